package experiment

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Precision is how narrow one figure's interval must be, in every row.
type Precision struct {
	Path string
	// HalfWidth is in the figure's own unit or, if Relative, a share of its mean.
	HalfWidth float64
	Relative  bool
}

// ParsePrecision reads PATH=HALF_WIDTH, where a % sign makes the half-width relative.
func ParsePrecision(text string) (Precision, error) {
	path, width, _ := strings.Cut(text, "=")
	width, relative := strings.CutSuffix(strings.TrimSpace(width), "%")
	v, err := strconv.ParseFloat(width, 64)
	if err != nil || !(v > 0) || math.IsInf(v, 0) {
		return Precision{}, fmt.Errorf("%s: write a figure and the half-width of its interval, like messages.delivery_ratio=0.02 or frames.airtime_s=5%%", text)
	}
	if relative {
		v /= 100
	}
	return Precision{strings.TrimSpace(path), v, relative}, nil
}

func (p Precision) String() string {
	if p.Relative {
		return fmt.Sprintf("± %.6g%% of its mean", 100*p.HalfWidth)
	}
	return fmt.Sprintf("± %.6g", p.HalfWidth)
}

// excess is how many times wider than asked an estimate's interval is.
func (p Precision) excess(e Estimate) float64 {
	switch {
	case e.CI95 == nil:
		return math.Inf(1)
	case *e.CI95 == 0:
		return 0
	case p.Relative:
		return *e.CI95 / math.Abs(*e.Mean*p.HalfWidth)
	}
	return *e.CI95 / p.HalfWidth
}

// widest finds the row that is furthest from a precision. It is nil if no row has the figure.
func (c *Comparison) widest(p Precision) (widest *Row, excess float64) {
	for _, row := range c.Rows {
		e, known := row.Metrics[p.Path]
		if !known && isSparse(p.Path) && len(row.Failures) == 0 {
			e = Mean(row.values(p.Path))
		}
		if e.N > 0 && (widest == nil || p.excess(e) > excess) {
			widest, excess = row, p.excess(e)
		}
	}
	return widest, excess
}

// seedsWanted estimates how many seeds the precisions need, from the rule that an interval narrows with the square root
// of their number. It at most doubles the seeds, since a few of them say little about the spread.
func (c *Comparison) seedsWanted() int {
	wanted := c.Seeds
	for _, p := range c.plan.Precisions {
		if _, excess := c.widest(p); excess > 1 {
			wanted = max(wanted, int(math.Ceil(float64(c.Seeds)*min(excess*excess, 2))))
		}
	}
	return max(c.Seeds, min(wanted, c.plan.MostSeeds, MaxRuns/len(c.Rows)))
}

func (c *Comparison) notePrecisions() {
	for _, p := range c.plan.Precisions {
		note := fmt.Sprintf("With %d seeds, %s is within %s in every row.", c.Seeds, p.Path, p)
		if row, excess := c.widest(p); row == nil {
			note = fmt.Sprintf("No row has a value for %s, so no seeds were added for it.", p.Path)
		} else if excess > 1 {
			note = fmt.Sprintf("After %d seeds, %s is NOT yet within %s: %s has %s. Raise --max-seeds to go on.",
				c.Seeds, p.Path, p, row.Label, row.Metrics[p.Path].Text(1))
		}
		c.Notes = append(c.Notes, note)
	}
}
