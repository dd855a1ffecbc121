package telemetry

import (
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

type frameCounts struct {
	Frames
	outcomes       [event.Losses]int64
	sent, received []int64
}

func newFrameCounts(nodes int) frameCounts {
	return frameCounts{
		Frames: Frames{ByType: map[string]int64{}, Failed: map[protocols.Reason]int64{}},
		sent:   make([]int64, nodes), received: make([]int64, nodes),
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
	f.ByType[tx.Frame.Type]++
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
