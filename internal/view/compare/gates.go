package compare

import (
	"fmt"
	"strings"

	"github.com/meshemu/meshemu/internal/experiment/gate"
	"github.com/meshemu/meshemu/internal/view/page"
	"github.com/meshemu/meshemu/internal/view/text"
)

func verdictWord(g gate.Gate) string {
	if g.Pass {
		return "PASS"
	}
	return "FAIL"
}

func gateMethod(r *gate.Result) string {
	method := fmt.Sprintf("Seeds 1 to %d. ± is the half-width of a 95%% Student-t interval, and ~ marks a paired difference whose interval holds zero.", r.Seeds)
	if r.Seeds == 1 {
		method = "One seed, so there are no intervals."
	}
	return strings.Join(append([]string{method}, r.Notes...), " ")
}

// GatesText is the gates' result for the terminal.
func GatesText(r *gate.Result, screen text.Screen) string {
	screen.Width = max(0, screen.Width-2) // tables are indented
	out := r.Scenario + ": " + gateMethod(r) + "\n"
	for _, g := range r.Gates {
		out += fmt.Sprintf("\n%s %s\n  Rule:  %s\n  Found: %s\n", verdictWord(g), g.Name, g.Rule, g.Verdict)
		for _, table := range evidenceOf(g, r.Seeds).tables {
			out += "\n"
			for line := range strings.Lines(screen.Table(table, 1)) {
				out += "  " + line
			}
		}
	}
	return out
}

// GatesPage is the gates' result as a report.
func GatesPage(r *gate.Result) *page.Page {
	p := &page.Page{Title: "MeshCore backbone gates: " + r.Scenario, Lead: gateMethod(r)}
	if !r.Pass {
		p.Warnings = []string{"Not passed: " + strings.Join(r.Failed(), ", ") + "."}
	}
	for _, g := range r.Gates {
		shown := evidenceOf(g, r.Seeds)
		p.Tiles = append(p.Tiles, page.Tile{Label: g.Name, Value: verdictWord(g), Note: g.Verdict})
		p.AddWide(verdictWord(g)+" "+g.Name, g.Rule, page.Table(shown.tables[0]))
		for _, table := range shown.tables[1:] {
			p.AddWide("By "+table[0][0], g.Name, page.Table(table))
		}
		for _, plot := range shown.plots {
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
