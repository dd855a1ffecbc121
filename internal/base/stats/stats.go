// Package stats describes sets of values as results give them: a figure that does not apply is nil.
package stats

import (
	"math"
	"slices"
)

// Distribution describes a set of values.
type Distribution struct {
	Mean *float64 `json:"mean"`
	P50  *float64 `json:"p50"`
	P95  *float64 `json:"p95"`
	Max  *float64 `json:"max"`
}

// Ratio is a sum over a count, or nil for a count of zero.
func Ratio[T int | int64](sum float64, count T) *float64 {
	if count == 0 {
		return nil
	}
	return new(sum / float64(count))
}

// Describe sorts its argument. Percentiles are by nearest rank.
func Describe(values []float64) Distribution {
	if len(values) == 0 {
		return Distribution{}
	}
	slices.Sort(values)
	var sum float64
	for _, v := range values {
		sum += v
	}
	at := func(percent float64) *float64 {
		return new(values[int(math.Ceil(percent*float64(len(values))/100))-1])
	}
	return Distribution{Mean: Ratio(sum, len(values)), P50: at(50), P95: at(95), Max: at(100)}
}
