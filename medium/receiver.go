package medium

import (
	"math"

	"github.com/meshemu/meshemu/units"
)

type (
	// Reports says how a LoRa radio tells a frame's RSSI and SNR.
	Reports string
	// Edge says how an 802.15.4 radio goes from hearing all to hearing nothing.
	Edge string
)

// The values of Reports and Edge.
const (
	ExactReports Reports = "exact"
	ChipReports  Reports = "chip"
	SharpEdge    Edge    = "sharp"
	SoftEdge     Edge    = "soft"
)

// report is the RSSI and SNR that protocols and traces see of a signal. Nothing in the medium depends on it.
func (p *phy) report(signal float32) (rssi, snr float32) {
	snr = signal - float32(p.noise)
	if p.Reports != ChipReports {
		return signal, snr
	}
	// A chip measures signal and noise together, and its SNR levels off. The steps are those of the SX126x.
	inSteps := func(ratio, step float64) float32 { return float32(math.Round(10*math.Log10(ratio)/step) * step) }
	return inSteps(linear(float64(signal))+p.noiseMW, 0.5), inSteps(1/(linear(-float64(snr))+linear(-p.SNRCap)), 0.25)
}

// A soft edge's thresholds are normal in dB, and drawn for each reception. docs/studies/validation.md has the measurements.
const (
	// softSNR puts the mean sensitivity at −93 dBm, with the default noise figure.
	softSNR, softSNRDeviation   units.DB = 5, 3
	softLead, softLeadDeviation units.DB = 1, 1.3
)

// The draws of a soft edge, which branch off a reception's lossDraw.
const (
	sensitivityDraw = iota
	leadDraw
)

// aboveNoise says whether the receiver could decode this frame if nothing else were on the air.
func (a *arrival) aboveNoise() bool {
	rssi := a.rssi
	if a.at.phy.softEdge {
		rssi += float32(float64(softSNRDeviation) * a.draw(lossDraw).With(sensitivityDraw).Normal())
	}
	return !a.senseOnly && a.at.band.audible(rssi, a.receiver())
}

// softRatio is the lead over interference that this frame needs under a soft edge, as a plain ratio.
func (a *arrival) softRatio() float64 {
	return linear(float64(softLead) + float64(softLeadDeviation)*a.draw(lossDraw).With(leadDraw).Normal())
}
