package compare

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/experiment/gate"
	"github.com/meshemu/meshemu/internal/view/page"
)

// evidence is the tables and plots that show one gate's figures.
type evidence struct {
	tables [][][]string
	plots  []plot
}

type plot struct {
	title string
	page.Plot
}

func evidenceOf(g gate.Gate, seeds int) evidence {
	switch f := g.Figures.(type) {
	case gate.ConvergenceFigures:
		return convergenceEvidence(f)
	case gate.ChurnFigures:
		return churnEvidence(f, seeds)
	case gate.MixedFigures:
		return mixedEvidence(f)
	case gate.BudgetFigures:
		return budgetEvidence(f)
	}
	panic(fmt.Sprintf("gate %s has figures that can't be shown: %T", g.Name, g.Figures))
}

func orZero(v *float64) float64 { return *cmp.Or(v, new(0.0)) }

func point(x float64, e experiment.Estimate, scale float64) page.Point {
	return page.Point{X: x, Y: scale * orZero(e.Mean), Error: scale * orZero(e.CI95)}
}

type namedTimeline struct {
	name    string
	moments []gate.TimelinePoint
}

func timelinePlots(marks []page.Mark, timelines ...namedTimeline) []plot {
	lines := func(scale float64, of func(gate.TimelinePoint) *float64) (all []page.Series) {
		for _, t := range timelines {
			line := page.Series{Name: t.name}
			for _, m := range t.moments {
				if v := of(m); v != nil {
					line.Points = append(line.Points, page.Point{X: m.AtS / 60, Y: scale * *v})
				}
			}
			all = append(all, line)
		}
		return all
	}
	return []plot{
		{"Backbone pairs with a working route", page.Plot{
			XLabel: "minutes", YLabel: "reachable, %", Marks: marks, Levels: []page.Mark{{At: 100 * gate.WantedReachability, Label: "99%"}},
			Series: lines(100, func(m gate.TimelinePoint) *float64 { return m.Reachability }),
		}},
		{"Next-hop changes", page.Plot{
			XLabel: "minutes", YLabel: "changes a minute", Marks: marks,
			Series: lines(1, func(m gate.TimelinePoint) *float64 { return m.ChangesPerMinute }),
		}},
	}
}

func convergenceEvidence(f gate.ConvergenceFigures) evidence {
	table := [][]string{
		{"converged at, s", "loops", "least reachability at the end", "pairs into split regions", "stretch"},
		{f.ConvergedS.Text(1), words.Number(f.LoopsSeen), gate.Percent(f.ReachabilityMin), gate.Percent(f.SplitShare), fmt.Sprintf("%.2f", orZero(f.Stretch))},
	}
	return evidence{[][][]string{table}, timelinePlots(nil, namedTimeline{"", f.Timeline})}
}

func churnEvidence(f gate.ChurnFigures, seeds int) evidence {
	const without = "without hardening"
	table := [][]string{{"", "as set", without}}
	row := func(name string, cell func(gate.ChurnRun) string) {
		table = append(table, []string{name, cell(f.ChurnRun), cell(f.Unhardened)})
	}
	row("loops left", func(r gate.ChurnRun) string { return words.Number(r.LoopsFinal) })
	row("least reachability at the end", func(r gate.ChurnRun) string { return gate.Percent(r.ReachabilityMin) })
	row("next-hop changes when at rest", func(r gate.ChurnRun) string { return words.Number(r.ChangesAtRest) })
	row("loops at any instant", func(r gate.ChurnRun) string { return words.Number(r.LoopsSeen) })
	row("back at 99% after, minutes", func(r gate.ChurnRun) string {
		if n := r.RecoveredS.N; n < seeds {
			return r.RecoveredS.Text(1.0/60) + " (" + strconv.Itoa(n) + " of " + strconv.Itoa(seeds) + " seeds)"
		}
		return r.RecoveredS.Text(1.0 / 60)
	})
	row("in churn: reachable, %", func(r gate.ChurnRun) string { return r.ReachabilityDuring.Text(100) })
	row("in churn: pairs into split regions, %", func(r gate.ChurnRun) string { return r.SplitShareDuring.Text(100) })
	row("in churn: changes per repeater and hour", func(r gate.ChurnRun) string { return r.ChangeRate.Text(1) })
	row("delivery from the start of churn, %", func(r gate.ChurnRun) string { return r.DeliveryRatio.Text(100) })
	row("mean DV duty, %", func(r gate.ChurnRun) string { return r.ControlDuty.Text(100) })
	marks := []page.Mark{{At: f.Start.Minutes(), Label: "churn"}, {At: f.Stop.Minutes(), Label: "stops"}, {At: f.Rest.Minutes(), Label: "at rest"}}
	return evidence{[][][]string{table}, timelinePlots(marks, namedTimeline{"as set", f.Timeline}, namedTimeline{without, f.Unhardened.Timeline})}
}

func mixedEvidence(f gate.MixedFigures) evidence {
	return evidence{
		tables: [][][]string{
			versusTable("adoption", f.ByAdoption, func(v gate.Versus) string { return strconv.Itoa(v.AdoptionPercent) + "%" }),
			versusTable("texts an hour, at 100%", f.ByTraffic, func(v gate.Versus) string { return fmt.Sprintf("%.0f", v.TextsPerHour) }),
		},
		plots: slices.Concat(
			versusPlots("adoption", "repeaters on the backbone, %", f.ByAdoption, func(v gate.Versus) float64 { return float64(v.AdoptionPercent) }),
			versusPlots("traffic, at full adoption", "texts an hour", f.ByTraffic, func(v gate.Versus) float64 { return v.TextsPerHour })),
	}
}

func versusTable(title string, rows []gate.Versus, name func(gate.Versus) string) [][]string {
	table := [][]string{{title, "delivery, %", "vs stock", "confirmed, %", "latency, s", "channel reach vs stock", "airtime, s/h", "DV, s/h", "vs stock, %"}}
	for _, v := range rows {
		deliveryChange := v.DeliveryChange.Text(100)
		reachChange := v.ReachChange.Text(100)
		airtimeChange := v.AirtimeChangeText()
		if v.AdoptionPercent == 0 {
			deliveryChange = ""
			reachChange = ""
			airtimeChange = ""
		}
		table = append(table, []string{
			name(v), v.Delivery.Text(100), deliveryChange, v.Confirmed.Text(100), v.LatencyMS.Text(1e-3), reachChange,
			v.Airtime.Text(1), v.ControlAirtime.Text(1), airtimeChange,
		})
	}
	return table
}

func versusPlots(by, xLabel string, rows []gate.Versus, x func(gate.Versus) float64) []plot {
	line := func(name string, scale float64, y func(gate.Versus) experiment.Estimate) page.Series {
		s := page.Series{Name: name, Dots: true}
		for _, v := range rows {
			s.Points = append(s.Points, point(x(v), y(v), scale))
		}
		return s
	}
	return []plot{
		{"Delivery against stock, by " + by, page.Plot{
			XLabel: xLabel, YLabel: "paired difference, points", Levels: []page.Mark{{Label: "stock"}},
			Series: []page.Series{line("", 100, func(v gate.Versus) experiment.Estimate { return v.DeliveryChange.Estimate })},
		}},
		{"Airtime of all frames, by " + by, page.Plot{XLabel: xLabel, YLabel: "seconds an hour", Series: []page.Series{
			line("with the backbone", 1, func(v gate.Versus) experiment.Estimate { return v.Airtime }),
			line("stock", 1, func(v gate.Versus) experiment.Estimate { return v.StockAirtime }),
			line("DV alone", 1, func(v gate.Versus) experiment.Estimate { return v.ControlAirtime }),
		}}},
	}
}

func budgetEvidence(f gate.BudgetFigures) evidence {
	table := [][]string{{"period, s", "busiest hour, all frames", "busiest hour, DV", "mean DV duty"}}
	all := page.Series{Name: "all frames", Dots: true}
	control := page.Series{Name: "DV alone", Dots: true}
	for _, r := range f.ByPeriod {
		table = append(table, []string{fmt.Sprint(r.PeriodS), gate.Percent(r.Duty), gate.Percent(r.ControlDuty), gate.Percent(r.MeanControl)})
		all.Points = append(all.Points, page.Point{X: r.PeriodS, Y: 100 * orZero(r.Duty)})
		control.Points = append(control.Points, page.Point{X: r.PeriodS, Y: 100 * orZero(r.ControlDuty)})
	}
	return evidence{[][][]string{table}, []plot{{"The busiest hour of any node", page.Plot{
		XLabel: "period, s", YLabel: "duty, %", Series: []page.Series{all, control}, Levels: []page.Mark{{At: 100 * f.Limit, Label: "limit"}},
	}}}}
}
