package hunt

import (
	"context"
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

const (
	// smallNodes is the largest network that gets the shorter of the two times to heal.
	smallNodes = 4
	// healMargin is how many times longer than in the plainest cases a network may take to heal.
	healMargin = 3
	// longestTrial is the longest time to heal that is tried. A protocol that needs more most likely never heals.
	longestTrial = 10 * time.Hour
)

// trial is a plain case that any protocol should cope with, given time. It is built anew for each time that is tried.
type trial func(heal time.Duration) *testCase

// largest is the most nodes in a case.
func (h *hunter) largest() int {
	if most := h.Scenario.Protocol.Promises.MostNodes; most > 0 {
		return max(2, min(most, mostNodes))
	}
	return mostNodes
}

func (h *hunter) healWithin(nodes int) time.Duration {
	if nodes <= smallNodes && !h.KeepTopology {
		return h.healSmall
	}
	return h.healLarge
}

// calibrate works the times to heal out from how long the protocol takes in the plainest cases: a line, and two joined cliques,
// that start from cold; a ring that loses a node or a link; and a pair of which one reboots at once, or dies. None of them runs for long before its
// fault, so a bug that needs an old network does not stretch the time, and is still found.
func (h *hunter) calibrate(ctx context.Context) error {
	if h.KeepTopology {
		need, err := h.slowestOf(ctx, longestTrial, h.ownTrials()...)
		h.healLarge = h.withMargin(need)
		return err
	}
	need, err := h.slowestOf(ctx, longestTrial, h.trial("line", 2, protocols.Heals))
	if err == nil {
		h.needed, err = h.slowestOn(ctx, min(smallNodes, h.largest()), need)
	}
	h.healSmall = h.withMargin(h.needed)
	return err
}

// calibrateLarge waits until the first large case is about to be drawn. A short hunt of a program may never come to that.
func (h *hunter) calibrateLarge(ctx context.Context) error {
	need, err := h.slowestOn(ctx, h.largest(), h.needed)
	if err == nil {
		h.healLarge = h.withMargin(need)
	}
	return err
}

// limit is the longest time to give a trial, beside what plainer ones have needed. Long trials are costly, and a protocol that
// is this much slower has a fault for the hunt to find.
func (h *hunter) limit(need time.Duration) time.Duration {
	return min(longestTrial, 32*max(need, h.shortestTrial()))
}

// slowestOn adds the trials of one size to what is needed already.
func (h *hunter) slowestOn(ctx context.Context, nodes int, need time.Duration) (time.Duration, error) {
	forming, err := h.slowestOf(ctx, h.limit(need), h.trial("line", nodes, protocols.Heals), h.trial("bridge", nodes, protocols.Heals))
	if err != nil {
		return 0, err
	}
	// A fault shows nothing unless there are routes for it to break.
	death := fault{at: roundUp(max(forming*3/2, h.shortestTrial())), do: down, a: nodeID(1)}
	trials := []trial{h.trial("ring", nodes, protocols.Heals, death)}
	if h.needed == 0 {
		reboot := fault{at: h.shortestTrial(), do: up, a: nodeID(1)}
		// Of a triangle's three links, the cut one is the first node's route to the last.
		broken := fault{at: death.at, do: cut, a: nodeID(0), b: nodeID(2)}
		trials = append(trials,
			h.trial("line", 2, protocols.Heals, reboot), h.trial("line", 2, protocols.Forgets, death), h.trial("ring", 3, protocols.Heals, broken))
	}
	repair, err := h.slowestOf(ctx, 4*h.limit(max(need, forming)), trials...)
	if err != nil {
		return 0, err
	}
	need = max(need, forming, repair)
	// News of a death may honestly travel more slowly than routes do. But if it is far slower, as when nodes count to
	// infinity, that is a finding, and no reason to wait longer.
	forgetting, err := h.slowestOf(ctx, 8*need, h.trial("ring", nodes, protocols.Forgets, death))
	if forgetting <= 2*need {
		need = max(need, forgetting)
	}
	return need, err
}

// withMargin gives a time even if no trial ever passed. The hunt then has such cases to find.
func (h *hunter) withMargin(need time.Duration) time.Duration {
	if need == 0 {
		need = 4 * h.shortestTrial()
	}
	return roundUp(max(healMargin*need, 2*h.subject.longestHold))
}

func (h *hunter) shortestTrial() time.Duration {
	return roundUp(max(5*time.Second, 200*h.subject.airtime))
}

// trial returns nil if the hunt is not about the check.
func (h *hunter) trial(shape string, nodes int, check protocols.Check, faults ...fault) trial {
	if check == protocols.Forgets && !slices.Contains(h.checks, check) {
		return nil
	}
	return func(heal time.Duration) *testCase {
		c := h.subject.shape(shape, nodes, nil)
		c.heal, c.require = heal, []protocols.Check{check}
		far := [2]string{nodeID(0), nodeID(nodes - 1)}
		c.faults = faults
		if len(faults) > 0 && faults[0].do != up {
			far[1] = nodeID(min(2, nodes-1)) // the route that the fault breaks, which some messages put in use
			at := faults[0].at
			c.flows = []flow{{from: far[0], to: far[1], start: at / 2, every: at / 8, count: 4, size: min(usualSize, h.subject.mostUnicast)}}
		}
		if check == protocols.Heals {
			c.probes = [][2]string{far}
		}
		return c
	}
}

// ownTrials are for a scenario's own network: as it is, and with its first linked node dead.
func (h *hunter) ownTrials() []trial {
	s := h.subject
	require := slices.DeleteFunc([]protocols.Check{protocols.Heals, protocols.Forgets}, func(check protocols.Check) bool {
		return check == protocols.Forgets && !slices.Contains(h.checks, check)
	})
	cold := func(heal time.Duration) *testCase {
		probes := [][2]string{{s.ids[0], s.ids[len(s.ids)-1]}}
		return &testCase{seed: s.sc.Seed, heal: heal, require: require, probes: probes, end: 3*heal + s.sc.BootSpread}
	}
	death := func(heal time.Duration) *testCase {
		c := cold(heal)
		c.faults = []fault{{at: heal + s.sc.BootSpread, do: down, a: s.ids[len(s.ids)/2]}}
		c.end += heal
		return c
	}
	return []trial{cold, death}
}

// slowestOf gives each trial more and more time until it passes, and returns the longest that any needed. One that never
// passes within a limit does not count.
func (h *hunter) slowestOf(ctx context.Context, limit time.Duration, trials ...trial) (slowest time.Duration, _ error) {
	trials = slices.DeleteFunc(trials, func(t trial) bool { return t == nil })
	routing := h.Scenario.Protocol.Routing
	tables := routing == protocols.Proactive || routing == protocols.Regional
	step := time.Duration(2)
	if tables {
		step = 4 // the tables tell exactly how long healing took, so coarse steps lose nothing
	}
	for heal := h.shortestTrial(); len(trials) > 0 && heal <= limit; heal *= step { //nolint:durationcheck // step is a factor
		cases := make([]*testCase, len(trials))
		for i, t := range trials {
			cases[i] = t(heal)
		}
		summaries, err := h.run(ctx, cases)
		if err != nil {
			return 0, err
		}
		var failing []trial
		for i, s := range summaries {
			switch {
			case !s.Complete: // more time would not help, and the hunt will meet the same fault
			case len(s.Violations) > 0:
				failing = append(failing, trials[i])
			case tables || cases[i].probes == nil:
				slowest = max(slowest, time.Duration(*s.Checks.SlowestHealS*float64(time.Second)), heal/step)
			default:
				slowest = max(slowest, heal*3/2) // a probe may have arrived as late as this
			}
		}
		trials = failing
	}
	return slowest, nil
}
