package medium

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/units"
)

type wifiRate struct {
	rate      units.Bitrate
	leastSINR units.DB
	ackRate   units.Bitrate
}

// The 802.11a ratios rise from 6 Mb/s by the steps of the standard's minimum sensitivities.
var wifiRates = []wifiRate{
	{1e6, -4, 1e6},
	{6e6, 4, 6e6}, {9e6, 5, 6e6}, {12e6, 7, 12e6}, {18e6, 9, 12e6},
	{24e6, 12, 24e6}, {36e6, 16, 24e6}, {48e6, 20, 24e6}, {54e6, 21, 24e6},
}

// Preamble detection, as in ns-3's defaults.
const (
	wifiPreamblePower units.DBm = -82
	wifiPreambleSINR  units.DB  = 4
)

func (p *phy) setUpWiFi() {
	mode := wifiRates[slices.IndexFunc(wifiRates, func(w wifiRate) bool { return w.rate == p.Bitrate })]
	if mode.rate == 1e6 {
		p.setWidth(22e6)
		p.slot = 20 * time.Microsecond
		p.ackDelay = 10 * time.Microsecond
		p.minWindow = 32
		p.airtime = func(size int) time.Duration { return time.Duration(192+8*size) * time.Microsecond }
		p.sendCurrent = 310e-3
	} else {
		p.setWidth(20e6)
		p.slot = 9 * time.Microsecond
		p.ackDelay = 16 * time.Microsecond
		p.minWindow = 16
		p.airtime, p.ackAirtime = ofdmAirtime(mode.rate), ofdmAirtime(mode.ackRate)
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

// ofdmAirtime is a 20 µs preamble, then 4 µs symbols that hold 16 service bits, the frame and 6 tail bits.
func ofdmAirtime(rate units.Bitrate) func(int) time.Duration {
	bitsPerSymbol := int(rate / 250e3)
	return func(size int) time.Duration {
		symbols := (16 + 8*size + 6 + bitsPerSymbol - 1) / bitsPerSymbol
		return time.Duration(20+4*symbols) * time.Microsecond
	}
}
