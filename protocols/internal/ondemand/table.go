package ondemand

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// route is an entry of the table. It is never freed: a node that forgot a sequence number could take its own old
// route back from upstream, and make a loop.
type route struct {
	destination, nextHop protocols.Addr
	hops                 uint8
	state                routeState
	seq                  Seq
	seqStatus            seqStatus
	precursors           []protocols.Addr
	// reversePaths lead back to this destination, for the replies to its searches.
	reversePaths []reversePath
	expiry       deadline
}

type routeState uint8

const (
	deleted routeState = iota
	invalid
	valid
)

// seqStatus says what a route's sequence number means.
type seqStatus uint8

const (
	unknown seqStatus = iota
	// wanted is the least number that the next route must have.
	wanted
	// current is the number of the route in use.
	current
)

// DeletePeriod is how long an invalid route stays in the table (section 10).
func DeletePeriod(routeTimeout time.Duration) time.Duration { return 5 * routeTimeout }

func (r *Router) entry(to protocols.Addr) *route {
	e := r.routes.Get(to)
	if e == nil {
		e = &route{destination: to}
		e.expiry.init(r.node, func() { r.expire(e) })
		r.routes.Put(to, e)
	}
	return e
}

// active returns the valid route to a node, or nil.
func (r *Router) active(to protocols.Addr) *route {
	if e := r.routes.Get(to); e != nil && e.state == valid {
		return e
	}
	return nil
}

// Hops is the length of the valid route to a node, or 0 if there is none.
func (r *Router) Hops(to protocols.Addr) uint8 {
	if e := r.active(to); e != nil {
		return e.hops
	}
	return 0
}

// Reachable counts the valid routes.
func (r *Router) Reachable() (count int) {
	for e := range r.routes.Values() {
		if e.state == valid {
			count++
		}
	}
	return count
}

func (r *Router) report(e *route) {
	r.node.SetRoute(protocols.Route{
		Destination: e.destination, NextHop: e.nextHop, Metric: int(e.hops), Seq: uint32(e.seq), Valid: e.state == valid,
	})
}

// offer takes a route if it is fresher, or as fresh and shorter (section 6.2).
func (r *Router) offer(e *route, via protocols.Addr, hops uint8, seq Seq, lifetime time.Duration) {
	if r.CapLifetimes {
		lifetime = min(lifetime, r.RouteTimeout)
	}
	switch {
	case e.seqStatus == unknown, seq.After(e.seq), seq == e.seq && (e.seqStatus == wanted || hops < e.hops):
		e.seq, e.seqStatus = seq, current
		r.install(e, via, hops, lifetime)
	case seq == e.seq && via == e.nextHop:
		e.expiry.extend(lifetime)
	}
}

// adjoin makes a route straight to a neighbour. That needs no sequence number, since it can be no part of a loop.
func (r *Router) adjoin(e *route) {
	if e.state == valid && e.nextHop == e.destination && e.hops == 1 {
		e.expiry.extend(r.RouteTimeout)
	} else {
		r.install(e, e.destination, 1, r.RouteTimeout)
	}
}

func (r *Router) install(e *route, via protocols.Addr, hops uint8, lifetime time.Duration) {
	if e.state == valid && e.nextHop == via {
		e.expiry.extend(lifetime)
	} else {
		e.expiry.set(lifetime)
	}
	e.state = valid
	e.nextHop = via
	e.hops = hops
	r.report(e)
	r.found(e)
}

// invalidate raises the number, so that only news from the destination itself can replace the route (section 6.1).
func (r *Router) invalidate(e *route, atLeast Seq) {
	if e.seqStatus == current {
		e.seq, e.seqStatus = e.seq+1, wanted
	}
	if atLeast.After(e.seq) {
		e.seq, e.seqStatus = atLeast, wanted
	}
	e.state, e.precursors = invalid, nil
	e.expiry.set(DeletePeriod(r.RouteTimeout))
	r.report(e)
}

func (r *Router) expire(e *route) {
	if e.state == valid {
		r.invalidate(e, e.seq)
		return
	}
	e.state = deleted
	r.node.RemoveRoute(e.destination)
}

func (e *route) addPrecursor(a protocols.Addr) {
	if !slices.Contains(e.precursors, a) {
		e.precursors = append(e.precursors, a)
	}
}
