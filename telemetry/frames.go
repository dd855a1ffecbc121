package telemetry

import (
	"math"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

type frameCounts struct {
	Frames
	// warmup is when counting starts. A frame that began before then is not counted, but the rest of its airtime is.
	warmup   time.Duration
	outcomes [event.Losses]int64
	nodes    []nodeFrames
	types    map[string]*typeCount
}

type nodeFrames struct {
	sent, received int64
	// air is the time on air of the frames that the node sent or heard. control is the part of that taken by control
	// frames.
	air, control time.Duration
	// sending holds its frames that are on the air. Their airtime is added when they end, since a power cut may end one early.
	sending []*event.Transmission
}

func (n *nodeFrames) addAirtime(tx *event.Transmission, airtime time.Duration) {
	n.air += airtime
	if !tx.Frame.Data && !tx.Ack {
		n.control += airtime
	}
}

type typeCount struct {
	sent int64
	// airtime is in nanoseconds. It is a float because a large run's total would overflow an int64.
	airtime float64
}

func newFrameCounts(nodes int, warmup time.Duration) frameCounts {
	return frameCounts{
		Frames: Frames{Failed: map[protocols.Reason]int64{}}, types: map[string]*typeCount{},
		nodes: make([]nodeFrames, nodes), warmup: warmup,
	}
}

func (f *frameCounts) consume(e *event.Event) {
	switch {
	case e.Kind == event.FrameEnd:
		f.end(e)
	case e.Kind == event.FrameStart:
		sender := &f.nodes[e.Node]
		sender.sending = append(sender.sending, e.Air)
		if e.Time >= f.warmup {
			f.count(e.Air)
		}
	case e.Time < f.warmup:
	case e.AckRefused():
		f.AcksRefused++
	default:
		f.Failed[e.Reason]++
	}
}

// airtimeBy is the part of a frame's time on the air that counts, up to some time.
func (f *frameCounts) airtimeBy(tx *event.Transmission, at time.Duration) time.Duration {
	return max(0, at-max(tx.Start, f.warmup))
}

func (f *frameCounts) end(e *event.Event) {
	tx, sender := e.Air, &f.nodes[e.Node]
	sender.sending = slices.DeleteFunc(sender.sending, func(other *event.Transmission) bool { return other == tx })
	if e.Time < f.warmup {
		return
	}
	airtime := f.airtimeBy(tx, e.Time)
	sender.addAirtime(tx, airtime)
	f.typeOf(tx).airtime += float64(airtime)
	for i := range e.Outcomes {
		o := &e.Outcomes[i]
		if arrived := !math.IsNaN(float64(o.RSSI)); arrived && o.Loss != event.WeakSignal {
			f.nodes[o.Node].addAirtime(tx, airtime)
		}
		if tx.Start < f.warmup {
			continue
		}
		f.outcomes[o.Loss]++
		if o.Loss == event.Received {
			f.nodes[o.Node].received++
		}
	}
}

func (f *frameCounts) typeOf(tx *event.Transmission) *typeCount {
	t := f.types[tx.Frame.Type]
	if t == nil {
		t = new(typeCount)
		f.types[tx.Frame.Type] = t
	}
	return t
}

func (f *frameCounts) count(tx *event.Transmission) {
	f.Sent++
	f.nodes[tx.From].sent++
	f.typeOf(tx).sent++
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

// addLoad completes a summary at some time. A frame that is still on the air counts so far, and only at its sender, since
// who hears it is not yet known.
func (f *frameCounts) addLoad(s *Frames, at time.Duration) {
	l := &s.ChannelLoad
	for _, node := range f.nodes {
		for _, tx := range node.sending {
			if airtime := f.airtimeBy(tx, at); airtime > 0 {
				node.addAirtime(tx, airtime) // to a copy
				s.AirtimeByTypeS[tx.Frame.Type] += airtime.Seconds()
			}
		}
		all := share(node.air, at-f.warmup)
		control := share(node.control, at-f.warmup)
		l.Mean, l.Max = l.Mean+all/float64(len(f.nodes)), max(l.Max, all)
		l.ControlMean += control / float64(len(f.nodes))
		l.ControlMax = max(l.ControlMax, control)
	}
}
