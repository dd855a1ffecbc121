package hunt_test

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// vectorProtocol is a small distance-vector protocol with sequence numbers of one byte. Its setting `bug` plants one fault.
var vectorProtocol = &protocols.Definition{
	Name: "vector", Routing: protocols.Proactive, FrameTypes: []string{"ADVERT", "DATA"},
	Settings: func([]protocols.Radio) protocols.Settings { return new(vectorSettings) },
}

type vectorSettings struct{ Bug string }

func (*vectorSettings) Prepare([]protocols.Radio) error  { return nil }
func (*vectorSettings) MaxPayload([]protocols.Radio) int { return 100 }

func (s *vectorSettings) New(node protocols.Node) protocols.Protocol {
	return &vector{
		Node: node, bug: s.Bug, routes: map[protocols.Addr]route{},
		heard: map[protocols.Addr]time.Duration{}, renewed: map[protocols.Addr]time.Duration{},
	}
}

const (
	period   = 20 * time.Second
	infinite = 255
)

// released lets the calls of the bug "stuck" return, once their test is over.
var released = make(chan struct{})

type route struct {
	via         protocols.Addr
	metric, seq uint8
}

type vector struct {
	protocols.Node
	bug            string
	seq            uint8
	routes         map[protocols.Addr]route
	heard, renewed map[protocols.Addr]time.Duration
	chattering     bool
}

func (*vector) Sent(protocols.SendResult) {}
func (*vector) Status() protocols.Status  { return protocols.Status{State: "up"} }
func (v *vector) Start()                  { v.After(time.Duration(v.Rand().Int64N(int64(period/4))), v.advertise) }

func (v *vector) newer(a, b uint8) bool {
	if v.bug == "wrap" {
		return a > b
	}
	return int8(a-b) > 0
}

func (v *vector) set(to protocols.Addr, r route) {
	v.routes[to] = r
	v.renewed[to] = v.Now()
	v.SetRoute(protocols.Route{Destination: to, NextHop: r.via, Metric: int(r.metric), Valid: r.metric < infinite})
}

func (v *vector) advertise() {
	v.seq += 2
	frame := []byte{0, byte(v.Addr()), 0, v.seq}
	for _, to := range slices.Sorted(maps.Keys(v.routes)) {
		r := v.routes[to]
		// A rebooted relay can take a dead route back from a neighbour that routes through it. Only age ends that loop.
		stale := v.Now()-v.renewed[to] > 8*period && !slices.Contains([]string{"ageless", "wrap", "loop"}, v.bug)
		if r.metric < infinite && (stale || v.Now()-v.heard[r.via] > 9*period/2) && v.bug != "immortal" {
			v.lose(to, r)
		}
		frame = append(frame, byte(to), v.routes[to].metric, v.routes[to].seq)
	}
	v.Send(protocols.Frame{Type: "ADVERT", Bytes: frame, Addressed: true, To: protocols.Broadcast})
	wait := period*9/10 + time.Duration(v.Rand().Int64N(int64(period/5)))
	if v.bug == "unrepeatable" {
		wait += time.Duration(time.Now().UnixNano() % 1e6)
	}
	v.After(wait, v.advertise)
}

func (v *vector) lose(to protocols.Addr, r route) {
	v.set(to, route{r.via, infinite, r.seq + 1})
	switch {
	case v.bug == "panic" && to != r.via:
		panic("a route through a lost neighbour")
	case v.bug == "stuck":
		<-released
	case v.bug == "chatter" && !v.chattering:
		v.chattering = true
		var again protocols.Timer
		again = v.After(0, func() {
			v.Send(protocols.Frame{Type: "ADVERT", Bytes: []byte{0}, Addressed: true, To: protocols.Broadcast})
			again.Start(time.Second + time.Duration(v.Rand().Int64N(1e8)))
		})
	}
}

func (v *vector) Receive(rx protocols.Reception) {
	if rx.Bytes[0] == 0 {
		v.heard[rx.From] = v.Now()
		for entry := range slices.Chunk(rx.Bytes[1:], 3) {
			v.consider(protocols.Addr(entry[0]), route{rx.From, entry[1], entry[2]})
		}
		return
	}
	if to := protocols.Addr(binary.BigEndian.Uint16(rx.Bytes[2:])); to != v.Addr() {
		v.forward(to, rx.Bytes[1], rx.Bytes[4:])
		return
	}
	v.Deliver(rx.Bytes[4:])
	if v.bug == "twice" {
		v.Deliver(rx.Bytes[4:])
	}
}

func (v *vector) consider(to protocols.Addr, offer route) {
	if to == v.Addr() {
		if v.newer(offer.seq, v.seq) && v.bug != "amnesia" {
			v.seq = (offer.seq + 2) &^ 1
		}
		return
	}
	offer.metric++
	if offer.metric == 0 || offer.metric > 63 {
		offer.metric = infinite
	}
	switch old, known := v.routes[to]; {
	case !known && offer.metric == infinite:
	case !known || v.newer(offer.seq, old.seq) || offer.seq == old.seq && offer.metric < old.metric:
		v.set(to, offer)
	case v.bug == "loop" && old.metric == infinite && offer.metric < infinite:
		v.set(to, route{offer.via, offer.metric, old.seq})
	}
}

func (v *vector) Originate(m protocols.Message) {
	v.forward(m.To, 32, m.Payload)
}

func (v *vector) forward(to protocols.Addr, hops uint8, payload []byte) {
	switch r, known := v.routes[to]; {
	case !known || r.metric == infinite || v.bug == "blackhole" && r.metric > 2:
		v.Drop(protocols.NoRoute)
	case hops == 0:
		v.Drop(protocols.HopLimit)
	default:
		frame := append(binary.BigEndian.AppendUint16([]byte{1, hops - 1}, uint16(to)), payload...)
		v.Send(protocols.Frame{Type: "DATA", Bytes: frame, Data: true, Addressed: true, To: r.via})
	}
}
