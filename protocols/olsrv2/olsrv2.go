package olsrv2

import (
	"slices"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/seen"
)

// router runs a state on a node's first radio.
type router struct {
	state
	node   protocols.Node
	ticker protocols.Timer
	outbox *outbox
	// decoded is kept between frames to save allocating it.
	decoded []message

	floodSeq           uint16
	delivered, relayed seen.Cache[floodID]
	copies             carrier.Copies
}

func (s *settings) New(node protocols.Node) protocols.Protocol {
	r := &router{
		state: newState(s, node.Addr()), node: node, outbox: newOutbox(node, *s.MaxJitter),
		copies: carrier.NewCopies(node, copyIntervals*s.HelloInterval),
		// Random, so that a rebooted node's messages are not taken for its earlier ones.
		floodSeq:  uint16(node.Rand().Uint32()),
		delivered: seen.New[floodID](floodLifetime, floodCapacity), relayed: seen.New[floodID](floodLifetime, floodCapacity),
	}
	r.ticker = node.NewTimer(r.runRound)
	return r
}

// Start picks a phase, or nodes that boot together would crowd their HELLOs into one part of every interval.
func (r *router) Start() { r.ticker.Start(protocols.Jitter(r.node, 0, r.HelloInterval)) }

func (r *router) runRound() {
	r.ticker.Start(r.Tick)
	out := r.round(r.outbox.room)
	r.reportBreaks()
	r.report(out.changes, out.computed)
	if out.tc != nil {
		r.node.Count(tcsOriginated)
	}
	for _, part := range out.tc {
		r.outbox.add(part, true)
	}
	for _, part := range out.hello {
		r.outbox.add(part, false)
	}
}

func (r *router) report(changes []change, computed bool) {
	if computed {
		r.node.Count(pathComputations)
	}
	for _, c := range changes {
		if c.after.via == protocols.Nobody {
			r.node.Count(routeWithdrawals)
			r.node.RemoveRoute(c.before.to)
			continue
		}
		if c.before.via != protocols.Nobody && c.before.via != c.after.via {
			r.node.Count(routeChanges)
		}
		metric := int(c.after.cost+perfectWeight/2) / perfectWeight
		r.node.SetRoute(protocols.Route{Destination: c.after.to, NextHop: c.after.via, Metric: metric, Valid: true})
	}
}

func (r *router) reportBreaks() {
	for _, addr := range r.broken {
		r.node.Count(linkBreaks)
		r.node.Event("link broken", protocols.Address("neighbour", addr))
	}
	r.broken = r.broken[:0]
}

func (r *router) Receive(rx protocols.Reception) {
	if rx.Radio != 0 {
		return
	}
	var p carrier.Packet
	err := p.Read(r.node.Radios()[0].Kind, rx.Bytes)
	switch toAll := p.Destination == protocols.Broadcast; {
	case err != nil || !isNode(rx.From) || rx.From == r.self:
		r.node.Drop(protocols.Malformed)
	case p.Service == carrier.OLSR && toAll && p.Source == rx.From:
		r.receiveControl(&p)
	case p.Service == carrier.Data && toAll && len(p.Body) >= floodHeaderSize:
		r.receiveFlood(rx.From, p)
	case p.Service == carrier.Data && !toAll && rx.To == r.self:
		r.receiveData(rx.From, p)
	default:
		r.node.Drop(protocols.Malformed)
	}
}

func (r *router) receiveControl(p *carrier.Packet) {
	messages, err := decode(r.decoded[:0], p.Body)
	if err != nil {
		r.node.Drop(protocols.Malformed)
		return
	}
	r.decoded = messages
	// HELLOs come first, since one may elect this node to forward the TCs beside it.
	news := false
	for i := range messages {
		if messages[i].kind == hello {
			r.hearHello(p.Source, &messages[i])
			news = true
		}
	}
	r.reportBreaks()
	fromSelector := r.selectedBy(p.Source)
	for i := range messages {
		if messages[i].kind == tc {
			news = r.receiveTC(&messages[i], fromSelector, i == 0) || news
		}
	}
	if !news {
		r.node.Drop(protocols.Duplicate)
	}
}

func (r *router) receiveTC(m *message, fromSelector, lead bool) (news bool) {
	accepted, forward := r.hearTC(m, fromSelector)
	if forward {
		r.node.Count(tcsForwarded)
		r.outbox.add(m.bytes, lead)[hopLimitAt]--
	}
	return accepted || forward
}

// Sent heeds only what says something of a link: a busy channel or a full queue does not.
func (r *router) Sent(result protocols.SendResult) {
	if result.Failure == "" || result.Failure == protocols.RetryLimit {
		r.observe(result.Frame.To, result.Failure == "")
		r.reportBreaks()
	}
	if *r.Salvage && (result.Failure == protocols.RetryLimit || result.Failure == protocols.ChannelBusy) {
		r.salvage(result.Frame)
	}
}

func (r *router) Status() protocols.Status {
	s := protocols.Status{State: "up", KnownNodes: len(r.routes)}
	if slices.ContainsFunc(r.neighbours, func(n *neighbour) bool { return n.selector }) {
		s.State = "relay"
	} else if len(r.routes) == 0 {
		s.State = "isolated"
	}
	return s
}
