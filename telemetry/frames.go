package telemetry

import (
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

type frameCounts struct {
	Frames
	outcomes       [event.Losses]int64
	sent, received []int64
	types          map[string]*typeCount
}

type typeCount struct {
	sent int64
	// airtime is in nanoseconds, of which a large run has more than an int64 holds.
	airtime float64
}

func newFrameCounts(nodes int) frameCounts {
	return frameCounts{
		Frames: Frames{Failed: map[protocols.Reason]int64{}}, types: map[string]*typeCount{},
		sent: make([]int64, nodes), received: make([]int64, nodes),
	}
}

func (f *frameCounts) consume(e *event.Event) {
	switch e.Kind {
	case event.FrameStart:
		f.count(e.Air)
	case event.FrameEnd:
		for i := range e.Outcomes {
			o := &e.Outcomes[i]
			if f.outcomes[o.Loss]++; o.Loss == event.Received {
				f.received[o.Node]++
			}
		}
	default:
		f.Failed[e.Reason]++
	}
}

func (f *frameCounts) count(tx *event.Transmission) {
	f.Sent++
	f.sent[tx.From]++
	t := f.types[tx.Frame.Type]
	if t == nil {
		t = new(typeCount)
		f.types[tx.Frame.Type] = t
	}
	t.sent, t.airtime = t.sent+1, t.airtime+float64(tx.Airtime)
	switch own := int64(len(tx.Frame.Bytes) - tx.Frame.Carrier); {
	case tx.Ack:
	case tx.Attempt > 0:
		f.Retries++
	case tx.Frame.Data:
		f.DataBytes += own - int64(tx.Frame.Piggyback)
		f.ControlBytes += int64(tx.Frame.Piggyback)
	default:
		f.Control++
		f.ControlBytes += own
	}
}
