package olsrv2

import (
	"encoding/binary"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
)

const (
	// A message to all is remembered for longer than any queue holds a copy of it.
	floodLifetime = 30 * time.Minute
	floodCapacity = 4096
	// relayAirtimes is the longest wait before relaying one, in its own airtimes. MPRs often can't hear each other, so
	// only the wait keeps their copies apart.
	relayAirtimes = 32
	// copyIntervals is for how many HELLO intervals a message for one node is remembered, which outlasts its salvages.
	copyIntervals = 10
)

// floodID tells one message to all from another.
type floodID struct {
	source protocols.Addr
	seq    uint16
}

func (r *router) Originate(m protocols.Message) {
	p := carrier.Packet{Service: carrier.Data, Source: r.self, Destination: m.To, HopLimit: r.HopLimit, Body: m.Payload}
	if m.To != protocols.Broadcast {
		if *r.Salvage {
			p.Serial = r.copies.Serial()
		}
		r.forward(p)
		return
	}
	r.floodSeq++
	p.Body = append(binary.BigEndian.AppendUint16(nil, r.floodSeq), m.Payload...)
	r.node.Send(p.Frame(dataFrame, r.node.Radios(), 0, protocols.Broadcast))
}

// forward neither repairs nor holds: with no route, the message is lost at once.
func (r *router) forward(p carrier.Packet) {
	r.report(r.refreshRoutes())
	if via := routeTo(r.routes, p.Destination).via; via != protocols.Nobody {
		r.node.Send(p.Frame(dataFrame, r.node.Radios(), 0, via))
	} else {
		r.node.Drop(protocols.NoRoute)
	}
}

// salvage routes a failed frame's message again, once whatever it collided with has had time to pass. If the neighbour
// has gone, these further failures soon break the link, and the message takes another way.
func (r *router) salvage(f protocols.Frame) {
	radio := r.node.Radios()[0]
	p, err := carrier.Decode(radio, f.Bytes)
	p, ok := p.Salvaged()
	if err != nil || !ok || p.Destination == protocols.Broadcast {
		return
	}
	r.node.Count(salvaged)
	held := r.node.Hold("wait to try again")
	r.node.After(protocols.Jitter(r.node, 0, 2*relayAirtimes*radio.Airtime(len(f.Bytes))), func() {
		held.Do(func() { r.forward(p) })
		held.Release()
	})
}

func (r *router) receiveData(from protocols.Addr, p carrier.Packet) {
	switch {
	case r.copies.Redundant(from, p):
		r.node.Drop(protocols.Duplicate)
	case p.Destination == r.self:
		r.node.Deliver(p.Body)
	case p.HopLimit == 1:
		r.node.Drop(protocols.HopLimit)
	default:
		p.HopLimit--
		r.forward(p)
	}
}

// receiveFlood treats a message to all as it would a TC: taken once, and relayed once if a selector sends it.
func (r *router) receiveFlood(from protocols.Addr, p carrier.Packet) {
	id := floodID{p.Source, binary.BigEndian.Uint16(p.Body)}
	now := r.node.Now()
	own := p.Source == r.self
	fresh := !own && r.delivered.Add(id, now)
	if fresh {
		r.node.Deliver(p.Body[floodHeaderSize:])
	}
	if !own && p.HopLimit > 1 && r.selectedBy(from) && r.relayed.Add(id, now) {
		p.HopLimit--
		f := p.Frame(dataFrame, r.node.Radios(), 0, protocols.Broadcast)
		f.Delay = protocols.Jitter(r.node, 0, min(*r.MaxJitter, relayAirtimes*r.node.Radios()[0].Airtime(len(f.Bytes))))
		r.node.Send(f)
	} else if !fresh {
		r.node.Drop(protocols.Duplicate)
	}
}
