package gate

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/telemetry"
)

// Result is gates.json.
type Result struct {
	Format   int    `json:"format"`
	Scenario string `json:"scenario"`
	Seeds    int    `json:"seeds"`
	Pass     bool   `json:"pass"`
	Gates    []Gate `json:"gates"`
	// Notes say how the scenario was changed to fit.
	Notes  []string `json:"notes"`
	Setups []Setup  `json:"setups"`
}

// Gate is one verdict.
type Gate struct {
	Name string `json:"name"`
	Pass bool   `json:"pass"`
	// Rule is what passes, and Verdict what was found.
	Rule    string `json:"rule"`
	Verdict string `json:"verdict"`
	// Figures is one of ConvergenceFigures, ChurnFigures, MixedFigures and BudgetFigures.
	Figures any `json:"figures"`
}

// Setup is a series of runs: the command of its first, and the digest of each.
type Setup struct {
	Label   string   `json:"label"`
	Command string   `json:"command"`
	Digests []string `json:"digests"`
}

// decide passes a gate that has no faults.
func (g *Gate) decide(faults []string, success string) {
	g.Pass = len(faults) == 0
	g.Verdict = cmp.Or(strings.Join(faults, " "), success)
}

// Failed names the gates that did not pass.
func (r *Result) Failed() (names []string) {
	for _, g := range r.Gates {
		if !g.Pass {
			names = append(names, g.Name)
		}
	}
	return names
}

// figure reads one number of a summary, or nil where it does not apply.
type figure func(*telemetry.Summary) *float64

func audited(name string) figure {
	return func(s *telemetry.Summary) *float64 { return s.Figures[name] }
}

func (s *series) values(of figure) (values []*float64) {
	for _, summary := range s.summaries {
		values = append(values, of(summary))
	}
	return values
}

func (s *series) mean(of figure) experiment.Estimate { return experiment.Mean(s.values(of)) }

// worst picks among the seeds' values. It is nil if any of them is.
func (s *series) worst(of figure, pick func([]float64) float64) *float64 {
	var values []float64
	for _, v := range s.values(of) {
		if v == nil {
			return nil
		}
		values = append(values, *v)
	}
	return new(pick(values))
}

func (s *series) least(of figure) *float64 { return s.worst(of, slices.Min) }
func (s *series) most(of figure) *float64  { return s.worst(of, slices.Max) }

func (s *series) total(of func(*telemetry.Summary) int64) (sum int64) {
	for _, summary := range s.summaries {
		sum += of(summary)
	}
	return sum
}

func orZero[T float64 | int64](v *T) T { return *cmp.Or(v, new(T)) }

// Percent keeps two places, as verdicts turn on them.
func Percent(share *float64) string {
	if share == nil {
		return "–"
	}
	return fmt.Sprintf("%.2f%%", 100**share)
}
