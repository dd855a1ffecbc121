package medium

import (
	"math"

	"github.com/meshemu/meshemu/units"
)

// Place is a kind of surroundings, for the environment model.
type Place string

// The places.
const (
	Urban    Place = "urban"
	Suburban Place = "suburban"
	Open     Place = "open"
)

// hata is the Extended Hata model of Report ITU-R SM.2028, with nothing tuned. Its formulas take MHz and km, and the
// heights of the higher and the lower antenna in metres.
type hata struct{ place Place }

// Free space holds up to hataNear, and Hata's formula from hataFar.
const hataNear, hataFar = 0.04, 0.1

func hataHeights(a, b units.Metres) (hi, lo float64) {
	return float64(max(a, b, 1)), float64(max(min(a, b), 1))
}

func (h hata) between(a, b end, _ float64) float64 {
	f := float64(frequencyOf(a, b)) / 1e6
	d := max(a.At.Distance(b.At), 0.1) / 1000
	hi, lo := hataHeights(a.Height, b.Height)
	free := func(d float64) float64 {
		return max(0, 32.4+20*math.Log10(f)+10*math.Log10(d*d+(hi-lo)*(hi-lo)/1e6))
	}
	if d <= hataNear {
		return free(d)
	}
	atOneKm, slope := h.line(f, hi, lo)
	decades := math.Log10(max(d, hataFar))
	if d > 20 {
		decades = math.Pow(decades, 1+(0.14+0.000187*f+0.00107*hi)*math.Pow(math.Log10(d/20), 0.8))
	}
	loss := atOneKm + slope*decades
	if d < hataFar {
		loss = free(hataNear) + (loss-free(hataNear))*math.Log10(d/hataNear)/math.Log10(hataFar/hataNear)
	}
	return max(loss, free(d))
}

// line gives the loss at 1 km, and what each tenfold distance adds.
func (h hata) line(f, hi, lo float64) (atOneKm, slope float64) {
	logF := math.Log10(f)
	logH := math.Log10(min(max(hi, 30), 200))
	lower := (1.1*logF-0.7)*min(10, lo) - (1.56*logF - 0.8) + max(0, 20*math.Log10(lo/10))
	higher := min(0, 20*math.Log10(hi/30))
	atOneKm = 69.6 + 26.2*logF - 13.82*logH - lower - higher
	switch h.place {
	case Suburban:
		atOneKm -= 2*math.Pow(math.Log10(f/28), 2) + 5.4
	case Open:
		atOneKm -= 4.78*logF*logF - 18.33*logF + 40.94
	case Urban:
	}
	return atOneKm, 44.9 - 6.55*logH
}

// reach leaves out the steeper rise beyond 20 km, which grows with height: the highest pair might not be the best.
func (h hata) reach(budget float64, best extremes) float64 {
	f := float64(best.frequency) / 1e6
	hi, lo := hataHeights(best.heights[0], best.heights[1])
	atOneKm, slope := h.line(f, hi, lo)
	free := math.Pow(10, (budget-32.4-20*math.Log10(f))/20)
	return 1000 * min(free, max(hataFar, math.Pow(10, (budget-atOneKm)/slope)))
}
