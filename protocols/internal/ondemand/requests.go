package ondemand

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

type requestKey struct {
	origin protocols.Addr
	id     uint32
}

// reversePath records the neighbour from which a node's request for a target came, so that the reply can retrace it.
// The reply then gets back even where the reverse route was refused, as it is when the origin has rebooted and its
// sequence numbers look old.
type reversePath struct {
	target, via protocols.Addr
	until       time.Duration
	// passed is the last reply to go back along it.
	passed Reply
}

const maxTrails = 64

// HandleRequest takes a RREQ (section 6.5), and says whether it was new.
func (r *Router) HandleRequest(from protocols.Addr, hopLimit uint8, q Request) bool {
	now := r.node.Now()
	if now < r.neighbour(from).ignoredUntil {
		r.node.Event("ignored: blacklisted", protocols.Address("neighbour", from))
		return false
	}
	if q.Origin == r.node.Addr() || !r.requests.Add(requestKey{q.Origin, q.ID}, now) {
		r.node.Drop(protocols.Duplicate)
		return false
	}
	q.Hops++
	back := r.entry(q.Origin)
	back.reversePaths = slices.DeleteFunc(back.reversePaths, func(t reversePath) bool { return t.target == q.Destination || t.until <= now })
	back.reversePaths = append(back.reversePaths[max(0, len(back.reversePaths)+1-maxTrails):], reversePath{target: q.Destination, via: from, until: now + r.PathDiscoveryTime})
	least := 2*r.NetTraversalTime - 2*time.Duration(q.Hops)*r.NodeTraversalTime
	r.offer(back, from, q.Hops, q.OriginSeq, max(least, r.RouteTimeout))

	q = r.raiseRequestedSeq(q)
	switch e := r.active(q.Destination); {
	case q.Destination == r.node.Addr():
		r.answer(from, q)
	case e != nil && e.seqStatus == current && e.seq == q.DestinationSeq && !q.DestinationOnly && e.nextHop != from:
		r.answerFor(e, from, q)
	case hopLimit > 1:
		r.sendExtended(r.Request, r.nextFor(q, e), hopLimit-1, q.Encode())
	}
	return true
}

// raiseRequestedSeq makes a request ask for a sequence number that is new enough for this node to accept the route.
func (r *Router) raiseRequestedSeq(q Request) Request {
	if e := r.routes.Get(q.Destination); e != nil && e.seqStatus != unknown && (q.UnknownSeq || e.seq.After(q.DestinationSeq)) {
		q.DestinationSeq, q.UnknownSeq = e.seq, false
	}
	// Just after boot, others' routes may still lead through this node. Taking one of them would close a loop.
	q.DestinationOnly = q.DestinationOnly || r.node.Now() < r.BootWait
	return q
}

// nextFor is who a relayed request goes to. That is everyone, but for TAVRN's unicast intercept.
func (r *Router) nextFor(q Request, e *route) protocols.Addr {
	if n := r.neighbours.Get(q.Destination); r.Intercept && n != nil && n.fresh && n.link != deaf && e != nil && e.hops == 1 {
		r.node.Count(Intercepts)
		return q.Destination
	}
	return protocols.Broadcast
}

// answer replies as the destination (section 6.6.1).
func (r *Router) answer(to protocols.Addr, q Request) {
	if !q.UnknownSeq {
		r.RaiseSeq(q.DestinationSeq)
	}
	if q.DestinationOnly {
		// The origin distrusts the routes that exist, so a new sequence number makes them all out of date.
		r.seq++
	}
	lifetime := 2 * r.RouteTimeout
	if r.CapLifetimes {
		lifetime = r.RouteTimeout
	}
	r.sendReply(to, r.hopLimit(), Reply{Destination: q.Destination, DestinationSeq: r.seq, Origin: q.Origin, Lifetime: lifetime})
}

// answerFor replies from the table (sections 6.6.2 and 6.6.3).
func (r *Router) answerFor(e *route, to protocols.Addr, q Request) {
	e.addPrecursor(to)
	r.sendReply(to, r.hopLimit(), e.reply(q.Origin))
	if back := r.active(q.Origin); back != nil && back.seqStatus == current {
		back.addPrecursor(e.nextHop)
		if q.Gratuitous {
			r.sendReply(e.nextHop, r.hopLimit(), back.reply(q.Destination))
		}
	}
}

func (e *route) reply(origin protocols.Addr) Reply {
	return Reply{Hops: e.hops, Destination: e.destination, DestinationSeq: e.seq, Origin: origin, Lifetime: e.expiry.left()}
}

// sendReply asks for an acknowledgement over a link that is not known to work both ways.
func (r *Router) sendReply(to protocols.Addr, hopLimit uint8, p Reply) {
	n := r.neighbour(to)
	p.AckWanted = n.link != twoWay
	f := r.Frame(r.Reply, to, hopLimit, r.extend(r.Reply, p.Encode()))
	if p.Destination == r.node.Addr() {
		f.Delay = *r.ReplyDelay // its neighbours are still relaying the request
	}
	id := r.node.Send(f)
	if p.AckWanted && n.asked == 0 {
		n.asked = id
	}
}

// HandleReply takes a RREP (section 6.7).
func (r *Router) HandleReply(from protocols.Addr, hopLimit uint8, p Reply) {
	if p.AckWanted {
		r.Send(r.Ack, from, 1, []byte{r.AckType, 0})
	}
	if p.Destination == r.node.Addr() {
		return
	}
	p.Hops++
	e := r.entry(p.Destination)
	r.offer(e, from, p.Hops, p.DestinationSeq, p.Lifetime)
	if p.Origin == r.node.Addr() {
		return
	}
	// A reply that taught this node nothing still goes on, or its origin would never get a route.
	switch next := r.wayBack(p); {
	case e.state != valid || next == protocols.Nobody || next == from:
		r.node.Drop(protocols.NoRoute)
	case hopLimit == 1:
		r.node.Drop(protocols.HopLimit)
	case *r.Resends > 0 && r.passedBefore(p):
		r.node.Drop(protocols.Duplicate)
	default:
		e.addPrecursor(next)
		if back := r.active(p.Origin); back != nil {
			back.addPrecursor(from)
			back.expiry.extend(r.RouteTimeout)
		}
		r.sendReply(next, hopLimit-1, p)
	}
}

// reversePathOf returns the reverse path of the request that a reply answers, or nil.
func (r *Router) reversePathOf(p Reply) *reversePath {
	if back := r.routes.Get(p.Origin); back != nil {
		for i, t := range back.reversePaths {
			if t.target == p.Destination && r.node.Now() < t.until {
				return &back.reversePaths[i]
			}
		}
	}
	return nil
}

func (r *Router) wayBack(p Reply) protocols.Addr {
	if t := r.reversePathOf(p); t != nil {
		return t.via
	}
	if back := r.active(p.Origin); back != nil {
		return back.nextHop
	}
	return protocols.Nobody
}
