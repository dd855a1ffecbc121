package gate

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/view/explain"
	"github.com/meshemu/meshemu/internal/view/page"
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
	// Figures is the gate's own struct.
	Figures any `json:"figures"`

	tables [][][]string
	plots  []plot
}

type plot struct {
	title string
	page.Plot
}

// Setup is a series of runs: the command of its first, and the digest of each.
type Setup struct {
	Label   string   `json:"label"`
	Command string   `json:"command"`
	Digests []string `json:"digests"`
}

// decide passes a gate that has no faults.
func (g *Gate) decide(faults []string, success string) {
	g.Pass, g.Verdict = len(faults) == 0, cmp.Or(strings.Join(faults, " "), success)
}

func (g *Gate) word() string {
	if g.Pass {
		return "PASS"
	}
	return "FAIL"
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

func (r *Result) method() string {
	method := fmt.Sprintf("Seeds 1 to %d. ± is the half-width of a 95%% Student-t interval, and ~ marks a paired difference whose interval holds zero.", r.Seeds)
	if r.Seeds == 1 {
		method = "One seed, so there are no intervals."
	}
	return strings.Join(append([]string{method}, r.Notes...), " ")
}

// Text is the result for the terminal.
func (r *Result) Text() string {
	text := r.Scenario + ": " + r.method() + "\n"
	for _, g := range r.Gates {
		text += fmt.Sprintf("\n%s %s\n  Rule:  %s\n  Found: %s\n", g.word(), g.Name, g.Rule, g.Verdict)
		for _, table := range g.tables {
			text += "\n"
			for line := range strings.Lines(explain.Table(table)) {
				text += "  " + line
			}
		}
	}
	return text
}

// Page is the result as a report.
func (r *Result) Page() *page.Page {
	p := &page.Page{Title: "MeshCore backbone gates: " + r.Scenario, Lead: r.method()}
	if !r.Pass {
		p.Warning = "Not passed: " + strings.Join(r.Failed(), ", ") + "."
	}
	for _, g := range r.Gates {
		p.Tiles = append(p.Tiles, page.Tile{Label: g.Name, Value: g.word(), Note: g.Verdict})
		p.AddWide(g.word()+" "+g.Name, g.Rule, page.Table(g.tables[0]))
		for _, table := range g.tables[1:] {
			p.AddWide("By "+table[0][0], g.Name, page.Table(table))
		}
		for _, plot := range g.plots {
			p.Add(plot.title, g.Name, plot.Block())
		}
	}
	commands := [][]string{{"runs", "command for seed 1"}}
	for _, s := range r.Setups {
		commands = append(commands, []string{s.Label, s.Command})
	}
	p.AddWide("To repeat a run", "", page.Table(commands))
	return p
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

// percent keeps two places, as verdicts turn on them.
func percent(share *float64) string {
	if share == nil {
		return "–"
	}
	return fmt.Sprintf("%.2f%%", 100**share)
}

func point(x float64, e experiment.Estimate, scale float64) page.Point {
	return page.Point{X: x, Y: scale * orZero(e.Mean), Error: scale * orZero(e.CI95)}
}
