package medium

import (
	"math"
	"time"

	"github.com/meshemu/meshemu/internal/event"
)

// reportGarbled tells a node that has asked for it of a frame that its radio took up and could not decode. A radio
// takes up one frame at a time, so of several that overlap, only the first to end counts.
func (m *Medium) reportGarbled(a *arrival) {
	r, tx := a.at, a.airFrame.tx
	spoilt := a.loss == event.Collision || a.loss == event.LinkLoss && !m.cut[pair(tx.From, r.node)]
	if spoilt && r.locked == nil && r.meter.state == listening && tx.Start >= r.receivedUntil {
		m.Out.Inputs = append(m.Out.Inputs, event.Input{
			At: m.now + r.phy.RxLatency, Node: r.node, Boot: r.boot, Kind: event.GarbledInput, Radio: r.radio, Ended: m.now,
			Size: int32(min(tx.Airtime/time.Microsecond, math.MaxInt32)),
		})
	} else if a.loss != event.Received {
		return
	}
	r.receivedUntil = m.now
}
