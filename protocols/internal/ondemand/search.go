package ondemand

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
)

// search is a route discovery of this node's own (sections 6.3 and 6.4). It lasts while messages wait for it.
type search struct {
	destination protocols.Addr
	// ring is the next request's hop limit. It widens step by step if expanding, and else goes straight to a flood.
	ring      int
	expanding bool
	floods    int
	timer     protocols.Timer
	told      protocols.Search
}

type waiting struct {
	carrier.Packet
	held  protocols.Held
	until time.Duration
}

func (r *Router) await(p carrier.Packet) {
	r.queue = append(r.queue, waiting{p, r.node.Hold("wait for route"), r.node.Now() + r.MaxQueueTime})
	if len(r.queue) > r.MaxQueueLen {
		r.dropOldest(protocols.QueueFull)
	}
	if !r.queueTimer.Running() {
		r.queueTimer.Start(r.MaxQueueTime)
	}
	if s := r.searches[p.Destination]; s != nil {
		s.told.Join()
		return
	}
	s := &search{destination: p.Destination, told: protocols.BeginSearch(r.node, p.Destination)}
	if r.Extension != nil {
		s.ring = r.Extension.FirstRing(p.Destination)
	}
	if s.ring == 0 {
		s.ring, s.expanding = int(r.TTLStart), true
		if e := r.routes.Get(p.Destination); e != nil && e.state == invalid {
			s.ring = int(e.hops) + int(r.TTLIncrement)
		}
	}
	r.searches[p.Destination] = s
	r.node.Count(Searches)
	r.sendRing(s)
}

func (r *Router) sendRing(s *search) {
	again := func() { r.sendRing(s) }
	if s.floods == r.RreqRetries {
		r.node.Event("search failed", protocols.Address("destination", s.destination))
		s.told.Fail(protocols.NoRoute)
		r.endSearch(s, func(carrier.Packet) { r.node.Drop(protocols.NoRoute) })
		return
	}
	if wait := r.requestLimit.take(r.node.Now()); wait > 0 {
		s.timer = r.node.After(wait, again)
		return
	}
	ring := min(s.ring, int(r.NetDiameter))
	wait := 2 * r.NodeTraversalTime * time.Duration(ring+int(r.TimeoutBuffer))
	if ring == int(r.NetDiameter) {
		wait = r.NetTraversalTime << s.floods
		s.floods++
	}
	s.ring += int(r.TTLIncrement)
	if !s.expanding || s.ring > int(r.TTLThreshold) {
		s.ring = int(r.NetDiameter)
	}
	r.node.Event("ring", protocols.Address("destination", s.destination), protocols.Int("ttl", ring))
	r.request(s.told, Request{Destination: s.destination, UnknownSeq: true, DestinationOnly: *r.DestinationOnly}, uint8(ring))
	s.timer = r.node.After(wait, again)
}

// Probe sends one request that only its destination may answer, with a number above seq. If the rate limit forbids
// that, it returns how long to wait. The request is the next ring of the given search.
func (r *Router) Probe(of protocols.Search, to protocols.Addr, seq Seq, hopLimit uint8) time.Duration {
	wait := r.requestLimit.take(r.node.Now())
	if wait == 0 {
		r.request(of, Request{Destination: to, DestinationSeq: seq, DestinationOnly: true}, hopLimit)
	}
	return wait
}

func (r *Router) request(of protocols.Search, q Request, hopLimit uint8) {
	r.seq++
	r.requestID++
	q.Gratuitous = r.GratuitousReply
	q.ID = r.requestID
	q.Origin = r.node.Addr()
	q.OriginSeq = r.seq
	of.Widen(int(hopLimit))
	of.Do(func() { r.sendExtended(r.Request, protocols.Broadcast, hopLimit, r.raiseRequestedSeq(q).Encode()) })
}

// found sends what was waiting for a route.
func (r *Router) found(e *route) {
	if s := r.searches[e.destination]; s != nil {
		r.node.Event("route found", protocols.Address("destination", e.destination), protocols.Int("hops", e.hops))
		s.told.Found(int(e.hops))
		r.endSearch(s, r.dispatch)
	}
}

// endSearch sends or drops each of the messages that waited for the search, each in its own trace.
func (r *Router) endSearch(s *search, settle func(carrier.Packet)) {
	s.timer.Stop()
	delete(r.searches, s.destination)
	for _, w := range r.queue {
		if w.Destination == s.destination {
			w.held.Do(func() { settle(w.Packet) })
			w.held.Release()
		}
	}
	r.queue = slices.DeleteFunc(r.queue, func(w waiting) bool { return w.Destination == s.destination })
	if len(r.queue) == 0 {
		r.queueTimer.Stop()
	}
}

func (r *Router) dropOldest(why protocols.Reason) {
	oldest := r.queue[0]
	r.queue = slices.Delete(r.queue, 0, 1)
	oldest.held.Do(func() { r.node.Drop(why) })
	oldest.held.Release()
	if !slices.ContainsFunc(r.queue, func(w waiting) bool { return w.Destination == oldest.Destination }) {
		s := r.searches[oldest.Destination]
		s.timer.Stop()
		s.told.Fail(why)
		delete(r.searches, oldest.Destination)
	}
}

func (r *Router) expireQueue() {
	for len(r.queue) > 0 && r.queue[0].until <= r.node.Now() {
		r.dropOldest(protocols.Expired)
	}
	if len(r.queue) > 0 {
		r.queueTimer.Start(r.queue[0].until - r.node.Now())
	}
}
