package hunt

import (
	"math"
	"math/rand/v2"
	"time"
)

// roundings are the steps that a person would round a time to, the coarsest first.
var roundings = []time.Duration{time.Hour, 10 * time.Minute, time.Minute, 10 * time.Second, time.Second, 100 * time.Millisecond, 10 * time.Millisecond, time.Millisecond}

// roundUp gives a time that is easy to read, and at most a third longer.
func roundUp(d time.Duration) time.Duration {
	for _, step := range roundings {
		if rounded := (d + step - 1).Truncate(step); rounded-d <= d/3 {
			return rounded
		}
	}
	return d
}

// logUniform draws a number whose logarithm is uniform, so that each order of magnitude is as likely as the next.
func logUniform(r *rand.Rand, low, high float64) float64 {
	return low * math.Pow(max(high, low)/low, r.Float64())
}

// timeBetween is logUniform for times, to the millisecond.
func timeBetween(r *rand.Rand, low, high time.Duration) time.Duration {
	return max(time.Millisecond, time.Duration(logUniform(r, float64(low), float64(high))).Round(time.Millisecond))
}

// countBetween is logUniform for whole numbers, with both ends included.
func countBetween(r *rand.Rand, low, high int) int {
	return min(high, int(logUniform(r, float64(low), float64(high+1))))
}
