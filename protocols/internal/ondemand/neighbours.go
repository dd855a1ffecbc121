package ondemand

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
)

type neighbour struct {
	route   *route
	fresh   bool
	silence deadline
	link    linkState
	// ignoredUntil is when it comes off the blacklist.
	ignoredUntil time.Duration
	// asked is the reply whose acknowledgement is awaited, and ackTimer runs once it has gone out.
	asked    protocols.SendID
	ackTimer protocols.Timer
}

// linkState is whether a neighbour hears this node.
type linkState uint8

const (
	untried linkState = iota
	twoWay
	// deaf means that the neighbour seems not to hear this node. It lasts until the neighbour acknowledges something,
	// and until then merely hearing the neighbour makes no route.
	deaf
)

func (r *Router) neighbour(a protocols.Addr) *neighbour {
	n := r.neighbours.Get(a)
	if n == nil {
		n = &neighbour{route: r.entry(a)}
		n.silence.init(r.node, func() { r.fellSilent(n) })
		n.ackTimer = r.node.NewTimer(func() { r.blacklist(n) })
		r.neighbours.Put(a, n)
	}
	return n
}

// Routes says whether a radio's links are the ones that routes are made of.
func (r *Router) Routes(radio int) bool { return radio == r.Data.Radio || radio == r.Request.Radio }

// Heard notes a well-formed frame from a neighbour. Call it before the frame's handler.
func (r *Router) Heard(rx protocols.Reception) {
	n := r.neighbour(rx.From)
	r.refresh(n)
	if n.link != deaf && r.Routes(rx.Radio) {
		r.adjoin(n.route)
	}
}

// HandleHello takes a neighbour's sequence number (section 6.9).
func (r *Router) HandleHello(rx protocols.Reception, seq Seq, lifetime time.Duration) {
	if n := r.neighbour(rx.From); n.link != deaf && r.Routes(rx.Radio) {
		r.offer(n.route, rx.From, 1, seq, lifetime)
	}
}

// Rebooted gives up the routes through a neighbour that has lost its own.
func (r *Router) Rebooted(a protocols.Addr) {
	if n := r.neighbours.Get(a); n != nil {
		n.link, n.ignoredUntil = untried, 0
		r.loseRoutesVia(a)
	}
}

// Neighbours counts the fresh neighbours.
func (r *Router) Neighbours() int { return r.fresh }

// Deaf says whether a neighbour seems not to hear this node.
func (r *Router) Deaf(a protocols.Addr) bool {
	n := r.neighbours.Get(a)
	return n != nil && n.link == deaf
}

func (r *Router) refresh(n *neighbour) {
	if !n.fresh {
		n.fresh = true
		r.fresh++
	}
	n.silence.set(r.NeighbourTimeout)
}

func (r *Router) expireNeighbour(n *neighbour) {
	if n.fresh {
		n.fresh = false
		r.fresh--
	}
	n.silence.stop()
}

func (r *Router) fellSilent(n *neighbour) {
	if n.link == twoWay {
		n.link = untried
	}
	r.expireNeighbour(n)
	if r.SilenceBreaks {
		r.breakLink(n, "silence")
	}
}

func (r *Router) breakLink(n *neighbour, why string) {
	if r.loseRoutesVia(n.route.destination) {
		r.node.Count(LinkBreaks)
		r.node.Event("link broken", protocols.Address("neighbour", n.route.destination), protocols.Text("by", why))
	}
}

// HandleAck takes a RREP-ACK.
func (r *Router) HandleAck(from protocols.Addr) { r.neighbour(from).confirm() }

func (n *neighbour) confirm() {
	n.link = twoWay
	n.asked = 0
	n.ignoredUntil = 0
	n.ackTimer.Stop()
}

// blacklist ignores a neighbour's requests for a while, so that the search's next ring finds another way (section 6.8).
func (r *Router) blacklist(n *neighbour) {
	n.link = deaf
	n.asked = 0
	n.ignoredUntil = r.node.Now() + r.BlacklistTimeout
	r.node.Count(Blacklistings)
	r.node.Event("blacklisted", protocols.Address("neighbour", n.route.destination))
	r.breakLink(n, "unacknowledged reply")
}

// Sent acts on how a frame ended. Only the retry limit tells against a link: a full queue or a busy channel doesn't.
func (r *Router) Sent(result protocols.SendResult) {
	to := result.Frame.To
	if to == protocols.Broadcast {
		return
	}
	n := r.neighbour(to)
	if r.resend(n, result) {
		return
	}
	asked := n.asked == result.ID
	switch {
	case result.Failure != "" && result.Failure != protocols.RetryLimit:
		if asked {
			n.asked = 0
		}
	case !r.LinkFeedback || !r.Routes(result.Frame.Radio):
		if asked {
			n.ackTimer.Start(2 * r.NodeTraversalTime)
		}
	case result.Failure == "":
		n.confirm()
		r.refresh(n)
	default:
		n.link = deaf
		r.expireNeighbour(n)
		r.breakLink(n, "retry limit")
		if result.Frame.Type == r.Reply.Name {
			r.blacklist(n)
		}
		if r.Extension != nil {
			r.Extension.Unanswered(to)
		}
		r.salvageFrame(result.Frame)
	}
}
