package medium

import (
	"math"

	"github.com/meshemu/meshemu/units"
)

// threeGPP is the 3GPP suburban formula as Meshtasticator applies it. The sender's height sets the slope and the
// receiver's the level, so unequal heights give unequal directions.
type threeGPP struct{}

// line gives the loss at 1 km, and what each tenfold distance adds.
func (threeGPP) line(f units.Hertz, sender, receiver units.Metres) (atOneKm, slope float64) {
	tx, rx := float64(max(sender, 0.1)), float64(max(receiver, 0.1))
	return 45.5 + (35.46-1.1*rx)*math.Log10(float64(f)/1e6) - 13.82*math.Log10(rx) + 0.7*rx, 44.9 - 6.55*math.Log10(tx)
}

func (m threeGPP) between(a, b end, _ float64) float64 {
	atOneKm, slope := m.line(frequencyOf(a, b), a.Height, b.Height)
	return max(0, atOneKm+slope*math.Log10(max(a.At.Distance(b.At), 0.1)/1000))
}

// reach is at least 1 km, within which a higher sender does worse.
func (m threeGPP) reach(budget float64, best extremes) float64 {
	atOneKm, slope := m.line(best.frequency, best.heights[0], best.heights[0])
	return 1000 * math.Pow(10, min(max((budget-atOneKm)/slope, 0), 6))
}
