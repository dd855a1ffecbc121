package ondemand

import (
	"encoding/binary"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

// floodHeaderSize is the sequence number that only messages to all carry.
const floodHeaderSize = 2

// hopLimit is what a unicast starts with: IP's usual, unless the network is wider.
func (r *Router) hopLimit() uint8 { return max(64, r.NetDiameter) }

// Originate sends a message of the node's own, after a search if need be.
func (r *Router) Originate(m protocols.Message) {
	p := carrier.Packet{Service: carrier.Data, Source: r.node.Addr(), Destination: m.To, HopLimit: r.hopLimit(), Body: m.Payload}
	switch {
	case m.To == r.node.Addr():
		r.node.Deliver(m.Payload)
	case m.To == protocols.Broadcast:
		r.floodSeq++
		p.HopLimit = r.NetDiameter
		p.Body = append(binary.BigEndian.AppendUint16(nil, r.floodSeq), m.Payload...)
		r.flood(p)
	default:
		if *r.Resends > 0 || *r.Salvage {
			p.Serial = r.copies.Serial()
		}
		r.dispatch(p)
	}
}

// dispatch sends a packet along its route, after a search if there is none.
func (r *Router) dispatch(p carrier.Packet) {
	if e := r.active(p.Destination); e != nil {
		r.forward(p, e)
	} else {
		r.await(p)
	}
}

// HandleData takes a data packet, whose body must be free of any shim.
func (r *Router) HandleData(from protocols.Addr, p carrier.Packet) {
	if p.Destination == protocols.Broadcast {
		r.handleFlood(p)
		return
	}
	if back := r.active(p.Source); back != nil && back.nextHop == from {
		back.expiry.extend(r.RouteTimeout)
	}
	switch e := r.active(p.Destination); {
	case r.copies.Redundant(from, p):
		r.node.Drop(protocols.Duplicate)
	case p.Destination == r.node.Addr():
		r.node.Deliver(p.Body)
	case e == nil:
		if !r.salvage(p) {
			r.node.Drop(protocols.NoRoute)
		}
		r.refuse(from, p.Destination)
	case p.HopLimit == 1:
		// Only a route with a loop is this long, and the traffic on it would keep it alive for ever.
		r.node.Drop(protocols.HopLimit)
		r.invalidate(e, e.seq)
		r.refuse(from, p.Destination)
	default:
		e.addPrecursor(from)
		p.HopLimit--
		r.forward(p, e)
	}
}

func (r *Router) forward(p carrier.Packet, e *route) {
	e.expiry.extend(r.RouteTimeout)
	if next := r.active(e.nextHop); next != nil && next.hops == 1 {
		next.expiry.extend(r.RouteTimeout)
	}
	var shim []byte
	if r.Extension != nil {
		shim = r.Extension.Shim(p.Unused(r.radios[r.Data.Radio]))
	}
	p.Extended = len(shim) > 0
	if p.Extended {
		p.Body = append(shim, p.Body...)
	}
	f := p.Frame(r.Data.Name, r.radios, r.Data.Radio, e.nextHop)
	f.Piggyback = len(shim)
	r.node.Send(f)
}

func (r *Router) handleFlood(p carrier.Packet) {
	id := datagram.Identity{Source: p.Source, Seq: binary.BigEndian.Uint16(p.Body)}
	if p.Source == r.node.Addr() || !r.floods.Add(id, r.node.Now()) {
		r.node.Drop(protocols.Duplicate)
		return
	}
	r.node.Deliver(p.Body[floodHeaderSize:])
	p.HopLimit--
	if p.HopLimit > 0 {
		r.flood(p)
	}
}

func (r *Router) flood(p carrier.Packet) {
	f := p.Frame(r.Data.Name, r.radios, r.Data.Radio, protocols.Broadcast)
	f.Delay = r.jitter()
	r.node.Send(f)
}
