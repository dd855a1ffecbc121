package medium

import (
	"math"
	"time"

	"github.com/meshemu/meshemu/units"
)

// MaxLoRaFrame is the most bytes that a LoRa frame holds.
const MaxLoRaFrame = 255

// Symbol is the length of a LoRa symbol.
func (r Radio) Symbol() time.Duration { return r.quarterSymbols(4) }

func (r Radio) quarterSymbols(n int) time.Duration {
	return time.Duration(math.Round(float64(int64(n)<<r.SF) * (1e9 / 4) / float64(r.Bandwidth)))
}

// LowDataRate says whether LoRa's low-data-rate optimisation is on.
func (r Radio) LowDataRate() bool {
	return r.LDRO == LDROOn || r.LDRO == LDROAuto && r.Symbol() >= 16*time.Millisecond
}

// LoRaAirtime is the time on air of a LoRa frame of so many bytes (SX1261/2 datasheet, section 6.1.4).
func (r Radio) LoRaAirtime(bytes int) time.Duration {
	sf := int(r.SF)
	bits := 8*bytes - 4*sf + 8
	syncQuarters := 17
	bitsPerBlock := 4 * sf
	if sf < 7 {
		bits, syncQuarters = bits-8, 25
	}
	if r.CRC {
		bits += 16
	}
	if r.ExplicitHeader {
		bits += 20
	}
	if r.LowDataRate() {
		bitsPerBlock -= 8
	}
	blocks := (max(bits, 0) + bitsPerBlock - 1) / bitsPerBlock
	return r.quarterSymbols(4*(r.Preamble+8+blocks*int(r.CodingRate)) + syncQuarters)
}

// leastSIR is the lead in dB that a frame (row, SF7 to SF12) needs over an interferer (column), after Goursaud and
// Gorce 2015. The `capture` setting replaces the diagonal.
var leastSIR = [6][6]float64{
	{6, -16, -18, -19, -19, -20},
	{-24, 6, -20, -22, -22, -22},
	{-27, -27, 6, -23, -25, -25},
	{-30, -30, -30, 6, -26, -28},
	{-33, -33, -33, -33, 6, -29},
	{-36, -36, -36, -36, -36, 6},
}

func (p *phy) leadOver(interferer SF) float64 {
	row, column := max(p.SF-7, 0), max(interferer-7, 0)
	switch {
	case interferer == p.SF && p.Capture.Off:
		return math.Inf(1)
	case interferer == p.SF:
		return float64(p.Capture.Lead)
	case row == column:
		// The table starts at SF7. Among SF5 to SF7, take its least favourable figure for unlike frames.
		return leastSIR[0][1]
	}
	return leastSIR[row][column]
}

func (p *phy) setUpLoRa() {
	p.setWidth(p.Bandwidth)
	leastSNR := -7.5 - 2.5*float64(p.SF-7)
	p.sensitivity = p.noise + units.DBm(leastSNR)
	for sf := SF(5); sf <= 12; sf++ {
		p.rejection[sf] = linear(p.leadOver(sf))
	}
	if !p.Capture.Off {
		const neededPreamble = 5
		p.lockAfter = p.quarterSymbols(4 * (p.Preamble - neededPreamble))
	}
	p.maxSize = MaxLoRaFrame
	p.addressedHeader = loraHeaderSize
	p.ackSize = loraHeaderSize
	p.airtime = p.LoRaAirtime
	p.senseToSend = p.quarterSymbols(8)
	p.slot = p.senseToSend
	p.minWindow = 16
	p.maxWindow = 128
	p.ackDelay, p.attempts = p.Symbol(), 4
	p.sendCurrent = sx1262Current(p.Power)
}

// sx1262Current interpolates the SX1262's supply current, and holds the end values beyond them.
func sx1262Current(power units.DBm) units.Amperes {
	points := []struct{ dBm, mA float64 }{{0, 40.6}, {10, 70.5}, {14, 89.3}, {22, 117.9}}
	at := min(max(float64(power), 0), 22)
	i := 1
	for points[i].dBm < at {
		i++
	}
	a, b := points[i-1], points[i]
	return units.Amperes((a.mA + (b.mA-a.mA)*(at-a.dBm)/(b.dBm-a.dBm)) / 1000)
}
