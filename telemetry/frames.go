package telemetry

import (
	"math"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

type frameCounts struct {
	Frames
	outcomes [event.Losses]int64
	nodes    []nodeFrames
	types    map[string]*typeCount
}

type nodeFrames struct {
	sent, received int64
	// air is the time on air of the frames that the node sent or heard. control is the part of that taken by control
	// frames.
	air, control time.Duration
}

func (n *nodeFrames) addAirtime(tx *event.Transmission) {
	n.air += tx.Airtime
	if !tx.Frame.Data && !tx.Ack {
		n.control += tx.Airtime
	}
}

type typeCount struct {
	sent int64
	// airtime is in nanoseconds. It is a float because a large run's total would overflow an int64.
	airtime float64
}

func newFrameCounts(nodes int) frameCounts {
	return frameCounts{
		Frames: Frames{Failed: map[protocols.Reason]int64{}}, types: map[string]*typeCount{},
		nodes: make([]nodeFrames, nodes),
	}
}

func (f *frameCounts) consume(e *event.Event) {
	switch e.Kind {
	case event.FrameStart:
		f.count(e.Air)
	case event.FrameEnd:
		for i := range e.Outcomes {
			o := &e.Outcomes[i]
			f.outcomes[o.Loss]++
			if o.Loss == event.Received {
				f.nodes[o.Node].received++
			}
			if arrived := !math.IsNaN(float64(o.RSSI)); arrived && o.Loss != event.WeakSignal {
				f.nodes[o.Node].addAirtime(e.Air)
			}
		}
	default:
		if e.AckRefused() {
			f.AcksRefused++
		} else {
			f.Failed[e.Reason]++
		}
	}
}

func (f *frameCounts) count(tx *event.Transmission) {
	f.Sent++
	f.nodes[tx.From].sent++
	f.nodes[tx.From].addAirtime(tx)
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

func (f *frameCounts) load(over time.Duration) (l ChannelLoad) {
	for i := range f.nodes {
		all := share(f.nodes[i].air, over)
		control := share(f.nodes[i].control, over)
		l.Mean, l.Max = l.Mean+all/float64(len(f.nodes)), max(l.Max, all)
		l.ControlMean += control / float64(len(f.nodes))
		l.ControlMax = max(l.ControlMax, control)
	}
	return l
}
