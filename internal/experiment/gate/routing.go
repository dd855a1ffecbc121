package gate

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols/meshcore"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/truth"
	"github.com/meshemu/meshemu/units"
)

const (
	// WantedReachability is the share of connected pairs that must have a working route.
	WantedReachability = 0.99
	// The network has settlePeriods to converge and recoveryPeriods to recover. In the last restPeriods of those, no
	// next hop may change.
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
			if sample.AtS > lateStart.Seconds() && orZero(sample.Reachability) >= WantedReachability {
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

// TimelinePoint is a sample of the route checker's timeline, as the mean over seeds.
type TimelinePoint struct {
	AtS                            float64
	Reachability, ChangesPerMinute *float64
}

func (s *series) timeline() (moments []TimelinePoint) {
	for i, sample := range s.summaries[0].Routing.Timeline {
		moments = append(moments, TimelinePoint{
			AtS:          sample.AtS,
			Reachability: s.mean(func(s *telemetry.Summary) *float64 { return s.Routing.Timeline[i].Reachability }).Mean,
			ChangesPerMinute: s.mean(func(s *telemetry.Summary) *float64 {
				now := s.Routing.Timeline[i]
				before := truth.BackboneSample{}
				if i > 0 {
					before = s.Routing.Timeline[i-1]
				}
				return new(60 * float64(now.NextHopChanges-before.NextHopChanges) / (now.AtS - before.AtS))
			}).Mean,
		})
	}
	return moments
}

// ConvergenceFigures is what the convergence gate found.
type ConvergenceFigures struct {
	SeedsConverged  int                 `json:"seeds_converged"`
	ConvergedS      experiment.Estimate `json:"converged_s"`
	ConvergedMaxS   *float64            `json:"converged_max_s"`
	LoopsSeen       int64               `json:"loops_seen"`
	ReachabilityMin *float64            `json:"reachability_min"`
	SplitShare      *float64            `json:"split_share"`
	Stretch         *float64            `json:"stretch"`
	Timeline        []TimelinePoint     `json:"-"`
}

func planConvergence(p *Plan) func() Gate {
	duration := p.settled()
	s := p.add("convergence", onBackbone, undisturbed(duration)...)
	return func() Gate { return judgeConvergence(s, p.lateStart(), duration) }
}

func judgeConvergence(s *series, lateStart, duration time.Duration) Gate {
	convergedS := convergedAfter(lateStart)
	f := ConvergenceFigures{
		ConvergedS: s.mean(convergedS), ConvergedMaxS: s.most(convergedS), LoopsSeen: s.total(loopsSeen), ReachabilityMin: s.least(reachability),
		SplitShare: s.mean(splitShare).Mean, Stretch: s.mean(func(s *telemetry.Summary) *float64 { return s.Routing.Stretch }).Mean,
	}
	f.SeedsConverged, f.Timeline = f.ConvergedS.N, s.timeline()
	g := Gate{
		Rule:    "From cold, 99% of connected backbone pairs get a working route within " + units.FormatDuration(duration) + ", with no loop at any instant.",
		Figures: f,
	}
	var faults []string
	if f.ReachabilityMin == nil {
		faults = append(faults, noPairs)
	} else if seeds := len(s.summaries); f.SeedsConverged < seeds {
		faults = append(faults, fmt.Sprintf("%d of %d seeds never reached 99%%.", seeds-f.SeedsConverged, seeds))
	}
	if f.LoopsSeen > 0 {
		faults = append(faults, words.Count(f.LoopsSeen, "loop")+" formed.")
	}
	g.decide(faults, "Every seed converged by "+words.Seconds(orZero(f.ConvergedMaxS))+", with no loop.")
	g.Verdict += leftOut(f.SplitShare)
	return g
}

// leftOut describes the share of pairs that a verdict on reachability does not cover.
func leftOut(split *float64) string {
	if orZero(split) == 0 {
		return ""
	}
	return " " + Percent(split) + " of pairs are left out, as their destination's region is split."
}

const noPairs = "There are no connected backbone pairs outside split regions to judge."

// ChurnRun is the figures of one setup under churn. Counts are totals over the seeds.
type ChurnRun struct {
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
	Timeline           []TimelinePoint     `json:"-"`
}

// ChurnFigures is what the churn gate found.
type ChurnFigures struct {
	ChurnRun
	Unhardened ChurnRun `json:"without_hardening"`
	// Churn lasts from Start to Stop, and no next hop may change from Rest on.
	Start, Stop, Rest time.Duration `json:"-"`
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
		if p.base.Nodes[i].RelaysUnder(meshcore.Backbone) {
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

func (t churnTimes) during(of func(truth.BackboneSample) *float64) figure {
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
		if sample.AtS <= t.stop.Seconds() || orZero(sample.Reachability) < WantedReachability {
			break
		}
		after = new(sample.AtS - t.stop.Seconds())
	}
	return after
}

func (t churnTimes) measure(s *series, repeaters int) ChurnRun {
	return ChurnRun{
		LoopsSeen: s.total(loopsSeen), LoopsFinal: s.total(loopsFinal), ReachabilityMin: s.least(reachability), SplitShare: s.mean(splitShare).Mean,
		ChangesAtRest:      s.total(func(s *telemetry.Summary) int64 { return orZero(s.Routing.NextHopChanges) - changesBy(s, t.rest) }),
		RecoveredS:         s.mean(t.recoveredS),
		ReachabilityDuring: s.mean(t.during(func(s truth.BackboneSample) *float64 { return s.Reachability })),
		SplitShareDuring:   s.mean(t.during(func(s truth.BackboneSample) *float64 { return s.SplitShare })),
		ChangeRate: s.mean(func(s *telemetry.Summary) *float64 {
			return new(float64(changesBy(s, t.stop)-changesBy(s, t.start)) / float64(repeaters) / churnTime.Hours())
		}),
		DeliveryRatio: s.mean(delivery), ControlDuty: s.mean(audited("mean_dv_duty")), Timeline: s.timeline(),
	}
}

func judgeChurn(s, unhardened *series, t churnTimes, repeaters int) Gate {
	f := ChurnFigures{t.measure(s, repeaters), t.measure(unhardened, repeaters), t.start, t.stop, t.rest}
	g := Gate{
		Rule: fmt.Sprintf("%s after an hour of churn stops: no loops, 99%% reachability, and no next hop has changed for %s.",
			units.FormatDuration(t.end-t.stop), units.FormatDuration(t.end-t.rest)),
		Figures: f,
	}
	var faults []string
	if f.LoopsFinal > 0 {
		faults = append(faults, words.Count(f.LoopsFinal, "loop")+" remained.")
	}
	if f.ReachabilityMin == nil {
		faults = append(faults, noPairs)
	} else if *f.ReachabilityMin < WantedReachability {
		faults = append(faults, "Reachability ended as low as "+Percent(f.ReachabilityMin)+".")
	}
	if f.ChangesAtRest > 0 {
		faults = append(faults, fmt.Sprintf("Next hops were not at rest: %s, over all seeds.", words.Count(f.ChangesAtRest, "change")))
	}
	g.decide(faults, "Every seed recovered and came to rest.")
	g.Verdict += " " + words.Count(f.LoopsSeen, "loop") + " formed on the way." + leftOut(f.SplitShare)
	return g
}
