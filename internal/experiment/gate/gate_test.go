package gate

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// healthy is a run that converges at once, is shaken from 10 to 20 minutes, and ends at 40.
func healthy() *telemetry.Summary {
	s := &telemetry.Summary{DurationS: 2400}
	s.Routing = truth.Routing{
		Reachability: new(1.0), ConvergedS: new(100.0), LoopsSeen: new(int64(0)), LoopsFinal: new(int64(0)), NextHopChanges: new(int64(70)),
	}
	for i, reachable := range []float64{1, 1, 0.5, 0.3, 1, 0.9, 1, 1} {
		s.Routing.Timeline = append(s.Routing.Timeline, truth.BackboneSample{
			AtS: float64(i+1) * 300, Reachability: &reachable, NextHopChanges: int64(10 * min(i+1, 7)),
		})
	}
	return s
}

var shaken = churnTimes{10 * time.Minute, 20 * time.Minute, 35 * time.Minute, 40 * time.Minute}

func TestOneBadSeedFailsARoutingGate(t *testing.T) {
	for name, c := range map[string]struct {
		spoil              func(*truth.Routing)
		convergence, churn bool
	}{
		"nothing wrong":      {func(*truth.Routing) {}, true, true},
		"never converged":    {func(r *truth.Routing) { r.ConvergedS = nil }, false, true},
		"a brief loop":       {func(r *truth.Routing) { *r.LoopsSeen = 1 }, false, true},
		"a lasting loop":     {func(r *truth.Routing) { *r.LoopsSeen, *r.LoopsFinal = 1, 1 }, false, false},
		"just under 99%":     {func(r *truth.Routing) { *r.Reachability = 0.9899 }, true, false},
		"one late change":    {func(r *truth.Routing) { *r.NextHopChanges++ }, true, false},
		"no pairs to follow": {func(r *truth.Routing) { r.Reachability = nil }, false, false},
	} {
		s := &series{summaries: []*telemetry.Summary{healthy(), healthy()}}
		c.spoil(&s.summaries[1].Routing)
		if got := judgeConvergence(s, 0, time.Hour); got.Pass != c.convergence {
			t.Errorf("%s: convergence says %q", name, got.Verdict)
		}
		if got := judgeChurn(s, &series{summaries: []*telemetry.Summary{healthy()}}, shaken, 10); got.Pass != c.churn {
			t.Errorf("%s: churn says %q", name, got.Verdict)
		}
	}
}

func TestConvergenceWaitsForNodesThatStartLate(t *testing.T) {
	for lateStart, want := range map[time.Duration]float64{time.Minute: 100, 10 * time.Minute: 1500, 40 * time.Minute: 0} {
		if got := orZero(convergedAfter(lateStart)(healthy())); got != want {
			t.Errorf("with a start at %v, converged at %v s", lateStart, got)
		}
	}
}

func TestVerdictsNameThePairsLeftOut(t *testing.T) {
	s := &series{summaries: []*telemetry.Summary{healthy()}}
	s.summaries[0].Routing.SplitShare = new(0.8)
	for _, g := range []Gate{judgeConvergence(s, 0, time.Hour), judgeChurn(s, s, shaken, 10)} {
		if !strings.Contains(g.Verdict, "80.00% of pairs are left out") {
			t.Error(g.Verdict)
		}
	}
}

func TestChurnFigures(t *testing.T) {
	got := shaken.measure(&series{summaries: []*telemetry.Summary{healthy()}}, 10)
	// The return to 100% at 25 minutes did not last.
	if *got.RecoveredS.Mean != 900 || *got.ReachabilityDuring.Mean != 0.4 || *got.ChangeRate.Mean != 2 {
		t.Errorf("recovered after %v, %v reachable in churn, %v changes", *got.RecoveredS.Mean, *got.ReachabilityDuring.Mean, *got.ChangeRate.Mean)
	}
}

// runs has a seed for each delivery ratio.
func runs(texts int64, airtime float64, delivered ...float64) *series {
	s := new(series)
	for _, ratio := range delivered {
		s.summaries = append(s.summaries, &telemetry.Summary{
			DurationS: 7200, WarmupS: 3600, Messages: telemetry.Messages{Sent: texts, DeliveryRatio: &ratio}, Frames: telemetry.Frames{AirtimeS: airtime},
		})
	}
	return s
}

func TestMixedFirmwareJudgesPairedDifferences(t *testing.T) {
	stock := runs(10, 100, 0.5, 0.7, 0.9)
	for name, c := range map[string]struct {
		half *series
		pass bool
	}{
		"always a little worse": {runs(10, 100, 0.48, 0.681, 0.879), false},
		"worse by chance":       {runs(10, 100, 0.4, 0.75, 0.85), true},
		"always better":         {runs(10, 100, 0.52, 0.721, 0.919), true},
	} {
		rows := []Versus{compare(0, stock, stock), compare(50, c.half, stock), compare(100, stock, stock)}
		if got := judgeMixed(MixedFigures{ByAdoption: rows, ByTraffic: rows[2:]}); got.Pass != c.pass {
			t.Errorf("%s: %s", name, got.Verdict)
		}
	}
}

func TestMixedFirmwareSaysWhatItsPassIsWorth(t *testing.T) {
	judge := func(stock, full *series) Gate {
		rows := []Versus{compare(0, stock, stock), compare(100, full, stock)}
		return judgeMixed(MixedFigures{ByAdoption: rows, ByTraffic: rows[1:]})
	}
	// The differences are -0.1 and 0, and Student's t for two is 12.706.
	if g := judge(runs(10, 100, 0.9, 0.9), runs(10, 100, 0.8, 0.9)); !g.Pass || !strings.Contains(g.Verdict, "a loss of 68.5 points at 100%") {
		t.Error(g.Verdict)
	}
	if g := judge(runs(10, 100, 0, 0), runs(10, 100, 0, 0)); g.Pass {
		t.Error(g.Verdict)
	}
}

func TestBreakEven(t *testing.T) {
	row := func(percent int, texts int64, airtime float64) Versus {
		return compare(percent, runs(texts, airtime, 1, 1), runs(texts, 100, 1, 1))
	}
	f := MixedFigures{
		ByAdoption: []Versus{row(0, 10, 100), row(10, 10, 99), row(50, 10, 101), row(75, 10, 90), row(100, 10, 80)},
		ByTraffic:  []Versus{row(100, 10, 130), row(100, 20, 110), row(100, 40, 70)},
	}
	text := f.breakEven()
	if *f.BreakEvenAdoption != 75 || math.Abs(*f.BreakEvenTexts-25) > 1e-9 {
		t.Error(text)
	}
	f = MixedFigures{ByAdoption: f.ByAdoption[:3], ByTraffic: f.ByTraffic[:2]}
	text = f.breakEven()
	if f.BreakEvenAdoption != nil || f.BreakEvenTexts != nil || !strings.Contains(text, "does not pay") {
		t.Error(text)
	}
}
