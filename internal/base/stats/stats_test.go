package stats

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

// countDown returns n, n − 1, … 1, in which each value is its own rank.
func countDown(n int) (values []float64) {
	for ; n > 0; n-- {
		values = append(values, float64(n))
	}
	return values
}

func TestDescribe(t *testing.T) {
	// A percentile is the value whose rank is that share of the count, rounded up.
	for _, c := range []struct {
		values              []float64
		mean, p50, p95, max float64
	}{
		{[]float64{7}, 7, 7, 7, 7},
		{[]float64{10, 2}, 6, 2, 10, 10},         // ranks 1 and 1.9
		{[]float64{-4, 9, -4, 1, 3}, 1, 1, 9, 9}, // ranks 2.5 and 4.75
		{countDown(20), 10.5, 10, 19, 20},        // ranks 10 and 19 exactly
		{countDown(21), 11, 11, 20, 21},          // ranks 10.5 and 19.95
		{countDown(1000), 500.5, 500, 950, 1000},
	} {
		want := Distribution{Mean: &c.mean, P50: &c.p50, P95: &c.p95, Max: &c.max}
		if diff := cmp.Diff(want, Describe(c.values)); diff != "" {
			t.Errorf("of %d values (-want +got):\n%s", len(c.values), diff)
		}
	}
	if got := Describe(nil); got != (Distribution{}) {
		t.Errorf("no values are described as %+v", got)
	}
}

func TestRatio(t *testing.T) {
	if got := Ratio(3, 4); *got != 0.75 {
		t.Errorf("3 over 4 is %v", *got)
	}
	if got := Ratio(3, 0); got != nil {
		t.Errorf("3 over 0 is %v", *got)
	}
}
