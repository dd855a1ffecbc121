package experiment

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Estimate is a mean and the half-width of its Student-t 95% interval. With no values there is no mean, and with one
// no interval.
type Estimate struct {
	Mean *float64 `json:"mean"`
	CI95 *float64 `json:"ci95"`
	N    int      `json:"n"`
}

// Mean estimates from the values that are not nil.
func Mean(values []*float64) Estimate {
	var x []float64
	for _, v := range values {
		if v != nil {
			x = append(x, *v)
		}
	}
	e := Estimate{N: len(x)}
	if e.N > 0 {
		e.Mean = new(stat.Mean(x, nil))
	}
	if n := float64(e.N); n > 1 {
		t := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975)
		e.CI95 = new(t * stat.StdErr(math.Sqrt(max(0, stat.Variance(x, nil))), n))
	}
	return e
}

// Difference is a paired difference.
type Difference struct {
	Estimate
	// WithinNoise is true unless the interval leaves out zero.
	WithinNoise bool `json:"within_noise"`
}

// Paired estimates values minus baseline, seed by seed, over the seeds for which both have a value.
func Paired(values, baseline []*float64) Difference {
	differences := make([]*float64, len(values))
	for i, v := range values {
		if v != nil && baseline[i] != nil {
			differences[i] = new(*v - *baseline[i])
		}
	}
	e := Mean(differences)
	return Difference{e, e.CI95 == nil || math.Abs(*e.Mean) <= *e.CI95}
}
