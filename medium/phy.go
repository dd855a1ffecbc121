package medium

import (
	"math"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// phy is a radio's settings with all that follows from them worked out. Radios with equal settings share one.
type phy struct {
	Radio
	width              units.Hertz
	noise, sensitivity units.DBm
	noiseMW            float64
	// lockRatio and holdRatio are the least signal to noise and interference, as plain ratios, to lock on a frame and
	// to keep it. LoRa uses rejection instead: the lead needed over each spreading factor.
	lockRatio, holdRatio float64
	rejection            [13]float64
	// softEdge is true if the thresholds are drawn for each reception. Then sensitivity is the mean.
	softEdge bool
	// bySF holds a LoRa gateway's demodulator for each spreading factor. It is nil for any other radio.
	bySF *[13]*phy

	maxSize, rawHeader, addressedHeader, ackSize int
	airtime, ackAirtime                          func(size int) time.Duration
	// lockAfter is how far into a frame the part starts that a receiver needs.
	lockAfter time.Duration
	// senseToSend is the time from finding the channel clear to being on it.
	senseToSend time.Duration
	slot        time.Duration
	ackDelay    time.Duration
	attempts    int
	// eifs is how long a Wi-Fi radio waits after a frame that it could not read.
	eifs time.Duration
	// minWindow and maxWindow bound the backoff, in slots.
	minWindow, maxWindow int
	sendCurrent          units.Amperes
}

func newPHY(r Radio) *phy {
	p := newDemodulator(r)
	if r.Kind == protocols.LoRa && !r.ReceiverLock {
		p.bySF = new([13]*phy)
		for r.SF = 5; r.SF <= 12; r.SF++ {
			p.bySF[r.SF] = newDemodulator(r)
		}
		p.bySF[p.SF] = p
	}
	return p
}

// receiverFor returns the settings with which the radio receives a sender. They differ from its own only for a gateway,
// which has a demodulator for every spreading factor on its channel.
func (p *phy) receiverFor(sender *phy) *phy {
	if p.bySF == nil || p.Frequency != sender.Frequency || p.width != sender.width {
		return p
	}
	return p.bySF[sender.SF]
}

func newDemodulator(r Radio) *phy {
	p := &phy{Radio: r}
	switch r.Kind {
	case protocols.LoRa:
		p.setUpLoRa()
	case protocols.WiFi:
		p.setUpWiFi()
	case protocols.IEEE802154:
		p.setUp802154()
	}
	if p.ackAirtime == nil {
		p.ackAirtime = p.airtime
	}
	if r.Energy.Send != 0 {
		p.sendCurrent = r.Energy.Send
	}
	return p
}

func (p *phy) setWidth(width units.Hertz) {
	p.width = width
	p.noise = units.DBm(-174 + 10*math.Log10(float64(width)) + float64(p.NoiseFigure))
	p.noiseMW = linear(p.noise)
}

func (p *phy) channel() protocols.Channel {
	return protocols.Channel{Frequency: p.Frequency, SF: int(p.SF)}
}

// decodes says whether the radio is tuned to a sender's channel and modulation.
func (p *phy) decodes(sender *phy) bool {
	return p == sender || p.Frequency == sender.Frequency && p.width == sender.width && p.SF == sender.SF
}

// overlap is the share of a sender's power that falls into this radio's channel.
func (p *phy) overlap(sender *phy) float64 {
	if p == sender {
		return 1
	}
	low := max(p.Frequency-p.width/2, sender.Frequency-sender.width/2)
	high := min(p.Frequency+p.width/2, sender.Frequency+sender.width/2)
	return max(0, float64((high-low)/sender.width))
}

// ackWait is how long after a frame its acknowledgement has ended, if there was one.
func (p *phy) ackWait() time.Duration { return p.ackDelay + p.ackAirtime(p.ackSize) }

// linear turns dBm into milliwatts, or dB into a plain ratio.
func linear[T units.DB | units.DBm | float64](v T) float64 { return math.Pow(10, float64(v)/10) }

// LeastSNR is that of the weakest frame that the radio decodes.
func (r Radio) LeastSNR() units.DB {
	p := newPHY(r)
	return units.DB(p.sensitivity - p.noise)
}

// MostKnownPower is the highest at which we trust the default current of sending.
func (r Radio) MostKnownPower() units.DBm {
	return map[protocols.RadioKind]units.DBm{protocols.LoRa: 22, protocols.WiFi: 20, protocols.IEEE802154: 0}[r.Kind]
}
