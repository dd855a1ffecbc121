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

	waiting [][]byte
	size    int
	// lead is the cause of the first waiting message, if that is a TC whose trace goes on.
	lead protocols.Held
}

func newOutbox(node protocols.Node, maxJitter time.Duration) *outbox {
	o := &outbox{node: node, maxJitter: maxJitter, room: carrier.Room(node.Radios()[0])}
	o.timer = node.NewTimer(o.flush)
	return o
}

// add queues a message. traced says that the current trace is this message's own.
func (o *outbox) add(encoded []byte, traced bool) {
	if traced && o.lead == nil {
		o.lead, o.waiting = o.node.Hold(""), slices.Insert(o.waiting, 0, encoded)
	} else {
		o.waiting = append(o.waiting, encoded)
	}
	if o.size += len(encoded); o.size >= outboxFrames*o.room {
		o.timer.Start(0)
	} else if !o.timer.Running() {
		o.timer.Start(protocols.Jitter(o.node, 0, o.maxJitter))
	}
}

func (o *outbox) flush() {
	for rest := o.waiting; len(rest) > 0; {
		var frame protocols.Frame
		if frame, rest = o.pack(rest); o.lead == nil {
			o.node.Send(frame)
			continue
		}
		o.lead.Do(func() { o.node.Send(frame) })
		o.lead.Release()
		o.lead = nil
	}
	clear(o.waiting)
	o.waiting, o.size = o.waiting[:0], 0
}

// pack fills a frame from the front of some messages. It counts as a HELLO if it holds one.
func (o *outbox) pack(messages [][]byte) (frame protocols.Frame, rest [][]byte) {
	frameType, body := tcFrame, make([]byte, 0, min(o.size, o.room))
	for rest = messages; len(rest) > 0 && (len(body) == 0 || len(body)+len(rest[0]) <= o.room); rest = rest[1:] {
		if kindOf(rest[0]) == hello {
			frameType = helloFrame
		}
		body = append(body, rest[0]...)
	}
	p := carrier.Packet{Service: carrier.OLSR, Source: o.node.Addr(), Destination: protocols.Broadcast, HopLimit: 1, Body: body}
	return p.Frame(frameType, o.node.Radios(), 0, protocols.Broadcast), rest
}
