package gate

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/explain"
	"github.com/meshemu/meshemu/internal/view/page"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/units"
)

const (
	wantedReachability = 0.99
	// The network has settlePeriods to converge and recoveryPeriods to recover, of which the last restPeriods must be still.
	settlePeriods, recoveryPeriods, restPeriods = 12, 18, 3
	churnTime                                   = time.Hour
)

func reachability(s *telemetry.Summary) *float64 { return s.Routing.Reachability }
func splitShare(s *telemetry.Summary) *float64   { return s.Routing.SplitShare }
func loopsSeen(s *telemetry.Summary) int64       { return orZero(s.Routing.LoopsSeen) }
func loopsFinal(s *telemetry.Summary) int64      { return orZero(s.Routing.LoopsFinal) }

// lateStart is when the last node starts, if that is after boot_spread, and otherwise 0.
func (p *Plan) lateStart() (last time.Duration) {
	for i := range p.base.Nodes {
		if boot := p.base.Nodes[i].Boot; boot > p.base.BootSpread {
			last = max(last, boot)
		}
	}
	return last
}

// settled is when the network has had time to converge, whichever seed boots it.
func (p *Plan) settled() time.Duration {
	return roundUp(max(p.base.BootSpread, p.lateStart())) + p.periods(settlePeriods)
}

// convergedAfter is when a run converged with all its nodes started. The summary's time may be that of the early ones alone.
func convergedAfter(lateStart time.Duration) figure {
	return func(s *telemetry.Summary) *float64 {
		if at := s.Routing.ConvergedS; at == nil || *at >= lateStart.Seconds() {
			return at
		}
		for _, sample := range s.Routing.Timeline {
			if sample.AtS > lateStart.Seconds() && orZero(sample.Reachability) >= wantedReachability {
				return &sample.AtS
			}
		}
		return nil
	}
}

// undisturbed keeps a scenario's traffic, and takes out its own faults and movement.
func undisturbed(duration time.Duration, more ...scenario.Override) []scenario.Override {
	return append([]scenario.Override{
		set("events", "[]"), set("churn", "[]"), set("mobility", "null"), set("warmup", "0s"), setTime("duration", duration),
	}, more...)
}

// overTime is the mean over seeds of a figure of the timeline.
func (s *series) overTime(name string, of func(now, before telemetry.BackboneSample) *float64) page.Series {
	line := page.Series{Name: name}
	for i, sample := range s.summaries[0].Routing.Timeline {
		mean := s.mean(func(summary *telemetry.Summary) *float64 {
			timeline := summary.Routing.Timeline
			if i == 0 {
				return of(timeline[0], telemetry.BackboneSample{})
			}
			return of(timeline[i], timeline[i-1])
		})
		if mean.Mean != nil {
			line.Points = append(line.Points, page.Point{X: sample.AtS / 60, Y: *mean.Mean})
		}
	}
	return line
}

func reachablePercent(now, _ telemetry.BackboneSample) *float64 {
	if now.Reachability == nil {
		return nil
	}
	return new(100 * *now.Reachability)
}

func changesPerMinute(now, before telemetry.BackboneSample) *float64 {
	return new(60 * float64(now.NextHopChanges-before.NextHopChanges) / (now.AtS - before.AtS))
}

func reachabilityPlot(marks []page.Mark, lines ...page.Series) plot {
	return plot{"Backbone pairs with a working route", page.Plot{
		XLabel: "minutes", YLabel: "reachable, %", Series: lines, Marks: marks, Levels: []page.Mark{{At: 100 * wantedReachability, Label: "99%"}},
	}}
}

func changesPlot(marks []page.Mark, lines ...page.Series) plot {
	return plot{"Next-hop changes", page.Plot{XLabel: "minutes", YLabel: "changes a minute", Series: lines, Marks: marks}}
}

type convergenceFigures struct {
	SeedsConverged  int                 `json:"seeds_converged"`
	ConvergedS      experiment.Estimate `json:"converged_s"`
	ConvergedMaxS   *float64            `json:"converged_max_s"`
	LoopsSeen       int64               `json:"loops_seen"`
	ReachabilityMin *float64            `json:"reachability_min"`
	SplitShare      *float64            `json:"split_share"`
	Stretch         *float64            `json:"stretch"`
}

func planConvergence(p *Plan) func() Gate {
	duration := p.settled()
	s := p.add("convergence", onBackbone, undisturbed(duration)...)
	return func() Gate { return judgeConvergence(s, p.lateStart(), duration) }
}

func judgeConvergence(s *series, lateStart, duration time.Duration) Gate {
	convergedS := convergedAfter(lateStart)
	f := convergenceFigures{
		ConvergedS: s.mean(convergedS), ConvergedMaxS: s.most(convergedS), LoopsSeen: s.total(loopsSeen), ReachabilityMin: s.least(reachability),
		SplitShare: s.mean(splitShare).Mean, Stretch: s.mean(func(s *telemetry.Summary) *float64 { return s.Routing.Stretch }).Mean,
	}
	f.SeedsConverged = f.ConvergedS.N
	g := Gate{
		Rule:    "From cold, 99% of connected backbone pairs get a working route within " + units.FormatDuration(duration) + ", with no loop at any instant.",
		Figures: f,
		tables: [][][]string{{
			{"converged at, s", "loops", "least reachability at the end", "pairs into split regions", "stretch"},
			{f.ConvergedS.Text(1), explain.Number(f.LoopsSeen), percent(f.ReachabilityMin), percent(f.SplitShare), fmt.Sprintf("%.2f", orZero(f.Stretch))},
		}},
		plots: []plot{reachabilityPlot(nil, s.overTime("", reachablePercent)), changesPlot(nil, s.overTime("", changesPerMinute))},
	}
	var faults []string
	if f.ReachabilityMin == nil {
		faults = append(faults, noPairs)
	} else if seeds := len(s.summaries); f.SeedsConverged < seeds {
		faults = append(faults, fmt.Sprintf("%d of %d seeds never reached 99%%.", seeds-f.SeedsConverged, seeds))
	}
	if f.LoopsSeen > 0 {
		faults = append(faults, explain.Count(f.LoopsSeen, "loop")+" formed.")
	}
	g.decide(faults, "Every seed converged by "+explain.Seconds(orZero(f.ConvergedMaxS))+", with no loop.")
	g.Verdict += leftOut(f.SplitShare)
	return g
}

// leftOut words the share of pairs that a verdict on reachability says nothing of.
func leftOut(split *float64) string {
	if orZero(split) == 0 {
		return ""
	}
	return " " + percent(split) + " of pairs are left out, as their destination's region is split."
}

const noPairs = "There are no connected backbone pairs outside split regions to judge."

// churnRun is the figures of one setup under churn. Counts are totals over the seeds.
type churnRun struct {
	LoopsSeen       int64    `json:"loops_seen"`
	LoopsFinal      int64    `json:"loops_final"`
	ReachabilityMin *float64 `json:"reachability_min"`
	SplitShare      *float64 `json:"split_share"`
	ChangesAtRest   int64    `json:"changes_at_rest"`
	// RecoveredS is from the end of the churn until reachability is back at 99% for good.
	RecoveredS         experiment.Estimate `json:"recovered_s"`
	ReachabilityDuring experiment.Estimate `json:"reachability_during"`
	SplitShareDuring   experiment.Estimate `json:"split_share_during"`
	ChangeRate         experiment.Estimate `json:"changes_per_repeater_hour"`
	DeliveryRatio      experiment.Estimate `json:"delivery_ratio"`
	ControlDuty        experiment.Estimate `json:"mean_dv_duty"`
}

type churnFigures struct {
	churnRun
	Unhardened churnRun `json:"without_hardening"`
}

type churnTimes struct{ start, stop, rest, end time.Duration }

func planChurn(p *Plan) func() Gate {
	t := churnTimes{start: p.settled()}
	t.stop = t.start + churnTime
	t.end = t.stop + p.periods(recoveryPeriods)
	t.rest = t.end - p.periods(restPeriods)
	churn := undisturbed(t.end, setTime("warmup", t.start), set("churn", fmt.Sprintf("[{every: 30s, flip: [1%%, 3%%], share: 80%%, start: %s, stop: %s}]",
		units.FormatDuration(t.start), units.FormatDuration(t.stop))))
	s := p.add("churn", onBackbone, churn...)
	unhardened := p.add("churn without hardening", onBackbone, slices.Concat(churn, []scenario.Override{
		setBackbone("triggers", "false"), setBackbone("hold_down", "false"), setBackbone("region_feasibility", "false"),
	})...)
	return func() Gate { return judgeChurn(s, unhardened, t, p.repeaters()) }
}

func (p *Plan) repeaters() (count int) {
	for i := range p.base.Nodes {
		if p.base.Nodes[i].Relays() {
			count++
		}
	}
	return count
}

// changesBy counts the next-hop changes up to the last sample that is no later than a time.
func changesBy(s *telemetry.Summary, at time.Duration) (count int64) {
	for _, sample := range s.Routing.Timeline {
		if sample.AtS <= at.Seconds() {
			count = sample.NextHopChanges
		}
	}
	return count
}

func (t churnTimes) during(of func(telemetry.BackboneSample) *float64) figure {
	return func(s *telemetry.Summary) *float64 {
		var values []*float64
		for _, sample := range s.Routing.Timeline {
			if sample.AtS > t.start.Seconds() && sample.AtS <= t.stop.Seconds() {
				values = append(values, of(sample))
			}
		}
		return experiment.Mean(values).Mean
	}
}

func (t churnTimes) recoveredS(s *telemetry.Summary) (after *float64) {
	for _, sample := range slices.Backward(s.Routing.Timeline) {
		if sample.AtS <= t.stop.Seconds() || orZero(sample.Reachability) < wantedReachability {
			break
		}
		after = new(sample.AtS - t.stop.Seconds())
	}
	return after
}

func (t churnTimes) measure(s *series, repeaters int) churnRun {
	return churnRun{
		LoopsSeen: s.total(loopsSeen), LoopsFinal: s.total(loopsFinal), ReachabilityMin: s.least(reachability), SplitShare: s.mean(splitShare).Mean,
		ChangesAtRest:      s.total(func(s *telemetry.Summary) int64 { return orZero(s.Routing.NextHopChanges) - changesBy(s, t.rest) }),
		RecoveredS:         s.mean(t.recoveredS),
		ReachabilityDuring: s.mean(t.during(func(s telemetry.BackboneSample) *float64 { return s.Reachability })),
		SplitShareDuring:   s.mean(t.during(func(s telemetry.BackboneSample) *float64 { return s.SplitShare })),
		ChangeRate: s.mean(func(s *telemetry.Summary) *float64 {
			return new(float64(changesBy(s, t.stop)-changesBy(s, t.start)) / float64(repeaters) / churnTime.Hours())
		}),
		DeliveryRatio: s.mean(delivery), ControlDuty: s.mean(audited("mean_dv_duty")),
	}
}

func judgeChurn(s, unhardened *series, t churnTimes, repeaters int) Gate {
	f := churnFigures{t.measure(s, repeaters), t.measure(unhardened, repeaters)}
	const without = "without hardening"
	table := [][]string{{"", "as set", without}}
	row := func(name string, cell func(churnRun) string) {
		table = append(table, []string{name, cell(f.churnRun), cell(f.Unhardened)})
	}
	row("loops left", func(r churnRun) string { return explain.Number(r.LoopsFinal) })
	row("least reachability at the end", func(r churnRun) string { return percent(r.ReachabilityMin) })
	row("next-hop changes when at rest", func(r churnRun) string { return explain.Number(r.ChangesAtRest) })
	row("loops at any instant", func(r churnRun) string { return explain.Number(r.LoopsSeen) })
	row("back at 99% after, minutes", func(r churnRun) string {
		if n := r.RecoveredS.N; n < len(s.summaries) {
			return r.RecoveredS.Text(1.0/60) + " (" + strconv.Itoa(n) + " of " + strconv.Itoa(len(s.summaries)) + " seeds)"
		}
		return r.RecoveredS.Text(1.0 / 60)
	})
	row("in churn: reachable, %", func(r churnRun) string { return r.ReachabilityDuring.Text(100) })
	row("in churn: pairs into split regions, %", func(r churnRun) string { return r.SplitShareDuring.Text(100) })
	row("in churn: changes per repeater and hour", func(r churnRun) string { return r.ChangeRate.Text(1) })
	row("delivery from the start of churn, %", func(r churnRun) string { return r.DeliveryRatio.Text(100) })
	row("mean DV duty, %", func(r churnRun) string { return r.ControlDuty.Text(100) })
	marks := []page.Mark{{At: t.start.Minutes(), Label: "churn"}, {At: t.stop.Minutes(), Label: "stops"}, {At: t.rest.Minutes(), Label: "at rest"}}
	g := Gate{
		Rule: fmt.Sprintf("%s after an hour of churn stops: no loops, 99%% reachability, and no next hop has changed for %s.",
			units.FormatDuration(t.end-t.stop), units.FormatDuration(t.end-t.rest)),
		Figures: f, tables: [][][]string{table},
		plots: []plot{
			reachabilityPlot(marks, s.overTime("as set", reachablePercent), unhardened.overTime(without, reachablePercent)),
			changesPlot(marks, s.overTime("as set", changesPerMinute), unhardened.overTime(without, changesPerMinute)),
		},
	}
	var faults []string
	if f.LoopsFinal > 0 {
		faults = append(faults, explain.Count(f.LoopsFinal, "loop")+" remained.")
	}
	if f.ReachabilityMin == nil {
		faults = append(faults, noPairs)
	} else if *f.ReachabilityMin < wantedReachability {
		faults = append(faults, "Reachability ended as low as "+percent(f.ReachabilityMin)+".")
	}
	if f.ChangesAtRest > 0 {
		faults = append(faults, fmt.Sprintf("Next hops were not at rest: %s, over all seeds.", explain.Count(f.ChangesAtRest, "change")))
	}
	g.decide(faults, "Every seed recovered and came to rest.")
	g.Verdict += " " + explain.Count(f.LoopsSeen, "loop") + " formed on the way." + leftOut(f.SplitShare)
	return g
}
