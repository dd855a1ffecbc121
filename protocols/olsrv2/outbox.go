package olsrv2

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
)

// outboxFrames is how many frames' worth of messages may wait. Once that many do, they go without waiting longer.
const outboxFrames = 8

// outbox gathers the control messages that fall due within one jitter, and packs them into frames.
//
// A frame has one trace but may hold many TCs, so a trace follows only a frame's first message, its lead. If it followed
// them all, it would pass from each TC to those that travel with it, and never end.
type outbox struct {
	node      protocols.Node
	maxJitter time.Duration
	room      int
	timer     protocols.Timer

	// waiting is the messages, end to end, and sizes their lengths.
	waiting []byte
	sizes   []int
	// lead is the cause of the first waiting message, if that is a TC whose trace goes on.
	lead protocols.Held
	// send sends frame. It is made once, where a closure for each frame would be an allocation.
	send  func()
	frame protocols.Frame
}

func newOutbox(node protocols.Node, maxJitter time.Duration) *outbox {
	o := &outbox{node: node, maxJitter: maxJitter, room: carrier.Room(node.Radios()[0])}
	o.timer, o.send = node.NewTimer(o.flush), func() { node.Send(o.frame) }
	return o
}

// add queues a copy of a message, and returns that. traced says that the current trace is this message's own.
func (o *outbox) add(encoded []byte, traced bool) (queued []byte) {
	if traced && o.lead == nil {
		o.lead = o.node.Hold("")
		o.waiting = slices.Insert(o.waiting, 0, encoded...)
		o.sizes = slices.Insert(o.sizes, 0, len(encoded))
		queued = o.waiting[:len(encoded)]
	} else {
		o.waiting = append(o.waiting, encoded...)
		o.sizes = append(o.sizes, len(encoded))
		queued = o.waiting[len(o.waiting)-len(encoded):]
	}
	if len(o.waiting) >= outboxFrames*o.room {
		o.timer.Start(0)
	} else if !o.timer.Running() {
		o.timer.Start(protocols.Jitter(o.node, 0, o.maxJitter))
	}
	return queued
}

func (o *outbox) flush() {
	for rest, sizes := o.waiting, o.sizes; len(sizes) > 0; {
		// A frame counts as a HELLO if it holds one.
		frameType, length := tcFrame, 0
		for ; len(sizes) > 0 && (length == 0 || length+sizes[0] <= o.room); sizes = sizes[1:] {
			if kindOf(rest[length:]) == hello {
				frameType = helloFrame
			}
			length += sizes[0]
		}
		p := carrier.Packet{Service: carrier.OLSR, Source: o.node.Addr(), Destination: protocols.Broadcast, HopLimit: 1, Body: rest[:length]}
		o.frame = p.Frame(frameType, o.node.Radios(), 0, protocols.Broadcast)
		rest = rest[length:]
		if o.lead == nil {
			o.send()
			continue
		}
		o.lead.Do(o.send)
		o.lead.Release()
		o.lead = nil
	}
	o.waiting, o.sizes = o.waiting[:0], o.sizes[:0]
}
