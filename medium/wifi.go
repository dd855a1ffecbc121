package medium

import (
	"math"
	"slices"
	"time"

	"github.com/meshemu/meshemu/units"
)

type wifiRate struct {
	rate      units.Bitrate
	leastSINR units.DB
	ackRate   units.Bitrate
}

// The 802.11b ratios are those at which ns-3's error model loses half of all 1 kB frames, to the nearest 0.5 dB.
// The 802.11a ratios rise from 6 Mb/s by the steps of the standard's minimum sensitivities.
var wifiRates = []wifiRate{
	{1e6, -4, 1e6}, {2e6, 0.5, 2e6}, {5.5e6, 3, 2e6}, {11e6, 6, 2e6},
	{6e6, 4, 6e6}, {9e6, 5, 6e6}, {12e6, 7, 12e6}, {18e6, 9, 12e6},
	{24e6, 12, 24e6}, {36e6, 16, 24e6}, {48e6, 20, 24e6}, {54e6, 21, 24e6},
}

// Preamble detection, as in ns-3's defaults.
const (
	wifiPreamblePower units.DBm = -82
	wifiPreambleSINR  units.DB  = 4
)

// IsOFDM says whether a Wi-Fi radio is 802.11a, and not 802.11b.
func (r Radio) IsOFDM() bool { return r.Bitrate >= 6e6 && r.Bitrate != 11e6 }

func (p *phy) setUpWiFi() {
	mode := wifiRates[slices.IndexFunc(wifiRates, func(w wifiRate) bool { return w.rate == p.Bitrate })]
	if !p.IsOFDM() {
		p.setWidth(22e6)
		p.slot = 20 * time.Microsecond
		p.ackDelay = 10 * time.Microsecond
		p.minWindow = 32
		p.airtime, p.ackAirtime = dsssAirtime(mode.rate), dsssAirtime(mode.ackRate)
		p.eifs = p.ackDelay + dsssAirtime(1e6)(wifiAckSize) + p.difs()
		p.sendCurrent = 310e-3
	} else {
		p.setWidth(20e6)
		p.slot = 9 * time.Microsecond
		p.ackDelay = 16 * time.Microsecond
		p.minWindow = 16
		p.airtime, p.ackAirtime = ofdmAirtime(mode.rate), ofdmAirtime(mode.ackRate)
		p.eifs = p.ackDelay + p.ackAirtime(wifiAckSize) + p.difs()
		p.sendCurrent = 220e-3
	}
	p.sensitivity = max(wifiPreamblePower, p.noise+units.DBm(max(wifiPreambleSINR, mode.leastSINR)))
	p.lockRatio, p.holdRatio = linear(wifiPreambleSINR), linear(mode.leastSINR)
	p.lockAfter, p.senseToSend = 4*time.Microsecond, p.slot
	p.maxWindow, p.attempts = 1024, 7
	const largestMSDU, llc = 2304, 8
	p.rawHeader = wifiHeaderSize
	p.addressedHeader = wifiHeaderSize
	p.ackSize = wifiAckSize
	p.maxSize = largestMSDU - llc + wifiHeaderSize
}

// dsssAirtime is the long preamble and header of 192 µs, then the frame, rounded up to a microsecond.
func dsssAirtime(rate units.Bitrate) func(int) time.Duration {
	return func(size int) time.Duration {
		return time.Duration(192+math.Ceil(8e6*float64(size)/float64(rate))) * time.Microsecond
	}
}

// ofdmAirtime is a 20 µs preamble, then 4 µs symbols that hold 16 service bits, the frame and 6 tail bits.
func ofdmAirtime(rate units.Bitrate) func(int) time.Duration {
	bitsPerSymbol := int(rate / 250e3)
	return func(size int) time.Duration {
		symbols := (16 + 8*size + 6 + bitsPerSymbol - 1) / bitsPerSymbol
		return time.Duration(20+4*symbols) * time.Microsecond
	}
}
