package medium

import (
	"math"

	"github.com/meshemu/meshemu/units"
)

// twoRay is the two-ray ground model, as ns-2 and ns-3 have it: free space up to the crossover distance of 4π·h₁·h₂/λ, and
// a loss of d⁴/(h₁·h₂)² beyond. The two are equal at the crossover, so the loss is always the greater of them.
type twoRay struct{}

// groundReflection is the loss beyond the crossover. An antenna counts as at least 10 cm high, since at 0 m none is heard.
func groundReflection(a, b units.Metres) logDistance {
	return logDistance{-20 * math.Log10(float64(max(a, 0.1)*max(b, 0.1))), 1, 4}
}

func (twoRay) between(a, b end, budget float64) float64 {
	return max(freeSpaceModel{}.between(a, b, budget), groundReflection(a.Height, b.Height).between(a, b, budget))
}

func (twoRay) reach(budget float64, best extremes) float64 {
	return min(freeSpaceModel{}.reach(budget, best), groundReflection(best.heights[0], best.heights[1]).reach(budget, best))
}
