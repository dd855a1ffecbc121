package hunt

import (
	"context"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/checks"
)

const (
	// mostTries bounds the runs that one shrinking may make.
	mostTries = 600
	// mostStuckTries is far lower, since each try that gets stuck keeps a core busy for as long as its process lasts.
	mostStuckTries = 3
	// otherSeeds is how many further seeds a smaller case gets, if it can't be made small on its own.
	otherSeeds = 2
)

// shrinker makes a failing case smaller for as long as it fails in the same way.
type shrinker struct {
	*hunter
	best      *testCase
	violation checks.Violation
	// tries and stuck count only the candidates up to each that is taken, so that they don't depend on how many ran at once.
	tries, stuck int
}

// shrink returns the smallest failing case that it found, even if the context ends first.
func (h *hunter) shrink(ctx context.Context, c *testCase, v checks.Violation) (*testCase, checks.Violation, error) {
	s := &shrinker{hunter: h, best: c.clone(), violation: v}
	s.best.require = []protocols.Check{v.Check}
	if v.Check == experiment.ExpectCheck {
		s.best.require = nil
	}
	first := s.best
	err := s.reduce(ctx)
	for _, tidy := range []func(*testCase) []*testCase{plainerNames, roundedTimes, s.earlierEnds} {
		if err == nil {
			_, err = s.pass(ctx, tidy)
		}
	}
	if s.best == first {
		// With fewer checks a case may be shorter, and no run has shown that it would still fail.
		first.end = h.subject.length(c)
	}
	return s.best, s.violation, err
}

func (s *shrinker) reduce(ctx context.Context) error {
	for _, steps := range [][]func(*testCase) []*testCase{
		{s.withoutTheFuture, fewerNodes, fewerFaults, lessTraffic, plainerNetwork, shorterGaps},
		{onOtherSeeds(fewerNodes), onOtherSeeds(fewerFaults), fewerNodes, fewerFaults, lessTraffic, plainerNetwork},
	} {
		for again := true; again; {
			again = false
			for _, step := range steps {
				changed, err := s.pass(ctx, step)
				if err != nil {
					return err
				}
				again = again || changed
			}
		}
		if s.best.isSmall() {
			break
		}
	}
	return nil
}

// pass tries each of a step's candidates in turn. When one still fails it becomes the best, and the pass carries on from
// the same place among the candidates of that one.
func (s *shrinker) pass(ctx context.Context, step func(*testCase) []*testCase) (changed bool, _ error) {
	candidates := step(s.best)
	for next := 0; next < len(candidates) && s.tries < mostTries && s.stuck < mostStuckTries; {
		width := s.Parallel
		if isStuck(s.violation) {
			width = 1
		}
		batch := candidates[next:min(next+width, next+mostTries-s.tries, len(candidates))]
		summaries, err := s.run(ctx, batch)
		if err != nil {
			return changed, err
		}
		for i, summary := range summaries {
			s.tries++
			breaches := experiment.Breaches(summary)
			same := slices.IndexFunc(breaches, func(v checks.Violation) bool { return symptom(v) == symptom(s.violation) })
			if same < 0 {
				next++
				continue
			}
			s.best, s.violation = batch[i], breaches[same]
			if isStuck(s.violation) {
				s.stuck++
			}
			changed = true
			candidates = step(s.best)
			break
		}
	}
	return changed, nil
}

// withoutTheFuture drops all that comes after the violation. That can't have caused it, but a run confirms so.
func (s *shrinker) withoutTheFuture(c *testCase) []*testCase {
	at := time.Duration(s.violation.AtS * float64(time.Second))
	d := c.clone()
	d.faults = slices.DeleteFunc(d.faults, func(f fault) bool { return f.at > at })
	d.flows = slices.DeleteFunc(d.flows, func(f flow) bool { return f.start > at })
	if probesStart(c) > at {
		d.probes = nil
	}
	if d.size() == c.size() {
		return nil
	}
	return []*testCase{d}
}

// earlierEnds stops the run soon after the violation, so that the end of a replay is the moment to look at.
func (s *shrinker) earlierEnds(c *testCase) (candidates []*testCase) {
	if c.end > 0 || s.violation.Check == experiment.ExpectCheck {
		return nil
	}
	at := time.Duration(s.violation.AtS * float64(time.Second))
	for _, after := range []time.Duration{c.heal / 8, c.heal} {
		d := c.clone()
		d.end = at + after + time.Second
		for _, step := range roundings {
			if step <= after {
				d.end = (d.end + step - 1).Truncate(step)
				break
			}
		}
		if d.end < s.subject.length(c) {
			candidates = append(candidates, d)
		}
	}
	return candidates
}
