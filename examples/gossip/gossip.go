package main

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// Gossip is flooding in which a node relays only with some chance, once the message is a few hops from its source
// (GOSSIP1 of Haas, Halpern and Li, 2002).
var definition = &protocols.Definition{
	Name:       "gossip",
	Summary:    "Flooding in which each node relays only with some chance.",
	FrameTypes: []string{"DATA"},
	Roles:      []protocols.Role{{Name: sink, Meaning: "Takes its own messages, and relays none.", Relays: false}},
	Reasons:    []protocols.Reason{keptQuiet, atSink},
	Meanings: map[protocols.Reason]string{
		keptQuiet: "the node that could have relayed it chose not to",
		atSink:    "it reached a sink, which relays nothing",
	},
	Remedies: map[protocols.Problem][]protocols.Remedy{
		protocols.DataLoad: {{Key: "chance", Change: "lower"}},
	},
	Settings: func([]protocols.Radio) protocols.Settings { return &settings{Chance: 0.7, SureHops: 2} },
	Describe: func(_ protocols.Radio, frame []byte) []protocols.Field {
		h, err := decode(frame)
		if err != nil {
			return nil
		}
		return []protocols.Field{protocols.Address("source", h.source), protocols.Int("hops", h.hops)}
	},
}

const sink = "sink"

// The reasons for which a node takes a message no further, beside those that all protocols share.
const (
	keptQuiet protocols.Reason = "kept_quiet"
	atSink    protocols.Reason = "at_sink"
)

const hopLimit = 64

// settings are what a scenario can set under protocols.gossip.
type settings struct {
	Chance   units.Ratio `doc:"Chance that a node relays."`
	SureHops uint8       `max:"32" doc:"Hops for which every node relays, so that a message does not die at birth."`
}

func (s *settings) Prepare([]protocols.Radio) error {
	if s.Chance == 0 && s.SureHops == 0 {
		return protocols.BadSetting("chance", "with no sure hops either, nothing is relayed; write a chance like 70%%")
	}
	return nil
}

func (*settings) MaxPayload(radios []protocols.Radio) int { return radios[0].MaxRaw - headerSize }

// Estimate is optional. It tells `emu check` how far a message can spread.
func (*settings) Estimate(in protocols.EstimateInput) protocols.Estimate {
	estimate := protocols.Estimate{Hops: hopLimit}
	if in.Role == sink {
		estimate.CancelAfter = 1
	}
	return estimate
}

func (s *settings) New(node protocols.Node) protocols.Protocol {
	// A random first number keeps a rebooted node's messages from looking like its old ones.
	return &gossip{settings: s, node: node, seq: uint16(node.Rand().Uint32())}
}

const headerSize = 7

type identity struct {
	source protocols.Addr
	seq    uint16
}

type header struct {
	identity
	destination protocols.Addr
	hops        uint8
}

func (h header) encode(payload []byte) []byte {
	var b []byte
	for _, field := range []uint16{uint16(h.source), h.seq, uint16(h.destination)} {
		b = binary.BigEndian.AppendUint16(b, field)
	}
	return append(append(b, h.hops), payload...)
}

func decode(frame []byte) (header, error) {
	if len(frame) < headerSize {
		return header{}, errors.New("short frame")
	}
	word := func(i int) uint16 { return binary.BigEndian.Uint16(frame[2*i:]) }
	return header{identity{protocols.Addr(word(0)), word(1)}, protocols.Addr(word(2)), frame[6]}, nil
}

// gossip is one node's state, which a reboot loses.
type gossip struct {
	*settings
	node protocols.Node
	seq  uint16
	seen []identity
}

func (*gossip) Start()                    {}
func (*gossip) Sent(protocols.SendResult) {}
func (*gossip) Status() protocols.Status  { return protocols.Status{State: "up"} }

func (g *gossip) Originate(m protocols.Message) {
	g.seq++
	h := header{identity{g.node.Addr(), g.seq}, m.To, 1}
	g.remember(h.identity)
	g.node.Send(protocols.Frame{Type: "DATA", Bytes: h.encode(m.Payload), Data: true})
}

func (g *gossip) Receive(rx protocols.Reception) {
	h, err := decode(rx.Bytes)
	switch {
	case err != nil:
		g.node.Drop(protocols.Malformed)
	case slices.Contains(g.seen, h.identity):
		g.node.Drop(protocols.Duplicate)
	default:
		g.remember(h.identity)
		if h.destination == g.node.Addr() || h.destination == protocols.Broadcast {
			g.node.Deliver(rx.Bytes[headerSize:])
		}
		if h.destination != g.node.Addr() {
			g.relay(h, rx.Bytes[headerSize:])
		}
	}
}

func (g *gossip) remember(id identity) {
	const most = 256
	g.seen = append(g.seen[max(0, len(g.seen)+1-most):], id)
}

func (g *gossip) relay(h header, payload []byte) {
	switch {
	case g.node.Role() == sink:
		g.node.Drop(atSink)
	case h.hops >= hopLimit:
		g.node.Drop(protocols.HopLimit)
	case h.hops > g.SureHops && g.node.Rand().Float64() >= float64(g.Chance):
		g.node.Drop(keptQuiet)
	default:
		h.hops++
		frame := h.encode(payload)
		// All who heard the frame decide at once, so each waits a little first.
		delay := protocols.Jitter(g.node, 0, 5*g.node.Radios()[0].Airtime(len(frame)))
		g.node.Send(protocols.Frame{Type: "DATA", Bytes: frame, Data: true, Delay: delay})
	}
}
