package medium

import (
	"math"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// flight is a frame on the air.
type flight struct {
	tx       *event.Transmission
	from     *station
	phy      *phy
	lockAt   time.Duration
	arrivals []arrival
	cutShort bool
	// token changes when the flight lands, since it is then used again.
	token uint32
	// number counts the sender's frames, and keys this one's random draws.
	number uint64
}

// arrival is a frame at one radio.
type arrival struct {
	flight     *flight
	at         *station
	milliwatts float64
	// rssi includes this frame's fading, and mean does not.
	rssi, mean float32
	lossRate   float32
	// live is true while the frame can still be received, or could have been but for the receiver's lock.
	live bool
	// tuned is true if the receiver was on the frame's channel when it counted.
	tuned bool
	loss  event.Loss
	by    *event.Transmission
}

func (a *arrival) receiver() *phy { return a.at.phy.facing(a.flight.phy) }

func (a *arrival) lose(loss event.Loss, by *event.Transmission) {
	a.loss = loss
	a.by = by
	a.live = false
}

// launch puts a frame on the air.
func (m *Medium) launch(s *station, as *phy, tx *event.Transmission, airtime time.Duration) {
	m.lastFrame++
	s.framesSent++
	tx.ID = m.lastFrame
	tx.From = s.node
	tx.Start = m.now
	tx.Airtime = airtime
	tx.Kind = as.Kind
	tx.Channel = as.channel()
	tx.Bandwidth = as.width
	if tx.Cause.Trace == 0 {
		tx.Cause.Trace = tx.ID.Trace()
	}
	m.emit(event.Event{Kind: event.FrameStart, Node: s.node, Air: tx})

	f := m.flights.get()
	f.tx = tx
	f.from = s
	f.phy = as
	f.lockAt = m.now + as.lockAfter
	f.number = s.framesSent
	f.cutShort = false
	s.sending = f
	m.updateState(s)

	paths := m.net.pathsFrom(s.index)
	f.arrivals = slices.Grow(f.arrivals[:0], len(paths))[:len(paths)]
	for i := range paths {
		m.arrive(f, &f.arrivals[i], &paths[i])
	}
	m.schedule(f.lockAt, task{step: lockOn, station: s, flight: f, token: f.token})
	m.schedule(m.now+airtime, task{step: endFrame, station: s, flight: f, token: f.token})
}

// The purposes of a reception's random draws.
const (
	fadingDraw = iota
	lossDraw
)

// draw names a reception's draw, which depends on nothing that other nodes do.
func (a *arrival) draw(purpose uint64) seed.Key {
	return a.flight.from.key.With(uint64(a.at.key)).With(a.flight.number<<1 | purpose)
}

func (m *Medium) arrive(f *flight, a *arrival, p *path) {
	r := &m.stations[p.to]
	*a = arrival{flight: f, at: r, milliwatts: p.milliwatts, rssi: p.rssi, mean: p.rssi, lossRate: p.loss}
	if len(m.cut) > 0 && m.cut[pair(f.from.node, r.node)] {
		a.loss = event.LinkLoss
		return
	}
	if deviation := r.band.Propagation.Fading; deviation > 0 {
		fade := float64(deviation) * a.draw(fadingDraw).Normal()
		a.rssi, a.milliwatts = a.rssi+float32(fade), a.milliwatts*linear(fade)
	}
	r.air = append(r.air, a)
	m.watchCarrier(r)
}

// lock decides, as the needed part of a frame starts, which receivers take it up.
func (m *Medium) lock(f *flight) {
	for i := range f.arrivals {
		a := &f.arrivals[i]
		r := a.at
		a.tuned = a.receiver().decodes(f.phy)
		switch {
		case a.loss != event.Received:
		case !a.tuned && !r.up:
			a.loss = event.NodeDown
		case !a.tuned:
			a.loss = event.ReceiverBusy
		case !a.aboveNoise():
			a.loss = event.WeakSignal
		case r.meter.state != listening:
			a.lose(r.whyDeaf())
		default:
			a.live = true
			if len(r.air) > 1 {
				a.weigh(r.phy.lockRatio)
			}
			if !a.live || !r.phy.ReceiverLock {
				continue
			}
			if r.locked == nil {
				r.locked = a
			} else {
				a.loss, a.by = event.ReceiverBusy, r.locked.flight.tx
			}
		}
	}
}

// weigh loses a frame if it does not beat the sum of all else that is arriving.
func (a *arrival) weigh(leastRatio float64) {
	r := a.at
	lora := r.phy.Kind == protocols.LoRa
	var sum, worst float64
	var by *event.Transmission
	for _, other := range r.air {
		share := r.phy.overlap(other.flight.phy)
		if other == a || share == 0 {
			continue
		}
		power := other.milliwatts * share
		if lora {
			power *= a.receiver().rejection[other.flight.phy.SF]
		}
		sum += power
		if power > worst {
			worst, by = power, other.flight.tx
		}
	}
	if r.phy.softEdge {
		sum *= a.softRatio() // noise has a threshold of its own
	} else if !lora {
		sum = (sum + r.phy.noiseMW) * leastRatio
	}
	// The slack lets a lead of exactly the threshold win despite rounding.
	if by != nil && a.milliwatts*(1+1e-9) < sum {
		a.lose(event.Collision, by)
	}
}

// leave takes a frame out of a radio's air. Interference peaks just before some frame leaves, so weighing every live
// frame then, and only then, is exact.
func (m *Medium) leave(a *arrival) {
	r := a.at
	i := slices.Index(r.air, a)
	if i < 0 {
		return
	}
	if len(r.air) > 1 {
		for _, other := range r.air {
			if other.live {
				other.weigh(other.flight.phy.holdRatio)
			}
		}
	}
	r.air = slices.Delete(r.air, i, i+1)
	if r.locked == a {
		r.locked = nil
		if r.phy.Kind == protocols.WiFi {
			r.garbled = a.loss != event.Received
		}
	}
}

// sever ends what one node is receiving from another, as their link is cut.
func (m *Medium) sever(from, to event.Node) {
	for _, s := range m.stationsOf(from) {
		if s.sending == nil {
			continue
		}
		for i := range s.sending.arrivals {
			if a := &s.sending.arrivals[i]; a.at.node == to {
				m.leave(a)
				if a.loss == event.Received {
					a.lose(event.LinkLoss, nil)
				}
				m.watchCarrier(a.at)
			}
		}
	}
}

func (s *station) whyDeaf() (event.Loss, *event.Transmission) {
	switch s.meter.state {
	case transmitting:
		return event.HalfDuplex, s.sending.tx
	case sleeping:
		return event.Asleep, nil
	default:
		return event.NodeDown, nil
	}
}

// deafen loses whatever the radio is in the middle of receiving.
func (s *station) deafen(loss event.Loss, by *event.Transmission) {
	for _, a := range s.air {
		if a.live && len(s.air) > 1 {
			a.weigh(a.flight.phy.holdRatio) // a collision that has happened already comes first
		}
		if a.live && a.loss == event.Received {
			a.lose(loss, by)
		}
		a.live = false
	}
	s.locked = nil
}

// hearsCarrier is carrier sense. It looks at the air as it is now, so it can't go stale.
func (s *station) hearsCarrier() bool {
	for _, a := range s.air {
		if s.phy.decodes(a.flight.phy) && (s.band.audible(a.rssi, s.phy) || s.phy.Kind == protocols.WiFi &&
			a.rssi >= float32(max(wifiPreamblePower, s.phy.noise+units.DBm(wifiPreambleSINR)))) {
			return true
		}
	}
	return false
}

// land takes a frame off the air and hands it to those who got it.
func (m *Medium) land(f *flight) {
	if m.now <= f.lockAt {
		m.lock(f) // it was cut short in its preamble
	}
	tx, s := f.tx, f.from
	to := tx.To()
	outcomes := m.outcomes.take(f.expectedOutcomes())[:0]
	reached := to == event.Everyone
	for i := range f.arrivals {
		a := &f.arrivals[i]
		r := a.at
		m.leave(a)
		a.conclude()
		if r.hearsGarbled {
			m.reportGarbled(a)
		}
		meant := r.node == to
		reached = reached || meant
		if tx.Reserved > 0 && a.loss == event.Received {
			r.reservedUntil = max(r.reservedUntil, m.now+tx.Reserved)
		}
		if meant || a.counts() && (to == event.Everyone || !tx.Frame.Addressed) {
			rssi, snr := r.phy.report(a.rssi)
			outcomes = append(outcomes, event.Outcome{Node: r.node, Loss: a.loss, RSSI: rssi, SNR: snr, By: a.by})
			if a.loss == event.Received {
				m.receive(r, tx, rssi, snr)
			}
		}
		m.watchCarrier(r)
	}
	if !reached && int(to) < len(m.net.sites) {
		nothing := float32(math.NaN())
		outcomes = append(outcomes, event.Outcome{Node: to, Loss: event.WeakSignal, RSSI: nothing, SNR: nothing})
	}
	m.emit(event.Event{Kind: event.FrameEnd, Node: s.node, Air: tx, Outcomes: outcomes})

	s.sending = nil
	f.token++
	m.flights.put(f)
}

func (f *flight) expectedOutcomes() int {
	if f.tx.Frame.Addressed && f.tx.To() != event.Everyone {
		return 1
	}
	return len(f.arrivals)
}

// conclude applies the losses that can only befall a frame which got through everything else.
func (a *arrival) conclude() {
	switch {
	case a.loss != event.Received:
	case a.flight.cutShort:
		a.loss = event.NodeDown
	case a.lossRate > 0 && a.draw(lossDraw).Uniform() < float64(a.lossRate):
		a.loss = event.LinkLoss
	}
}

// counts says whether an arrival is a reception, won or lost. A frame on another channel, or from a node too far away
// to be a neighbour, is only interference; counting it would make the figures depend on the cut-off.
func (a *arrival) counts() bool {
	r := a.at
	return a.tuned && (a.loss == event.Received || r.band.Links != nil || r.band.audible(a.mean, a.receiver()))
}
