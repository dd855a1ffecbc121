// Package tune searches a scenario's settings for the best that meets some requirements. docs/guides/tune.md describes it
// for users.
//
// Runs are noisy, and the best of many is lucky. So the search's own figures are never reported for the winner: it is
// measured again, beside the scenario's own settings, on seeds that the search never saw.
package tune

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/scenario"
)

// The limits on a tuning's runs.
const (
	FewestRuns = 20
	MostRuns   = experiment.MaxRuns
)

// Requirement is a bound on a figure's mean.
type Requirement struct {
	Path string `json:"figure"`
	// Operator is >=, >, <= or <.
	Operator string  `json:"operator"`
	Value    float64 `json:"value"`
}

var requirementForm = regexp.MustCompile(`^\s*([^<>=\s]+)\s*(>=|<=|>|<)\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(%?)\s*$`)

// ParseRequirement reads one such as "messages.delivery_ratio>=90%".
func ParseRequirement(text string) (Requirement, error) {
	if m := requirementForm.FindStringSubmatch(text); m != nil {
		if value, err := strconv.ParseFloat(m[3], 64); err == nil {
			if m[4] == "%" {
				value /= 100
			}
			return Requirement{m[1], m[2], value}, nil
		}
	}
	return Requirement{}, fmt.Errorf("%q is not a bound on a figure; write it in quotes, like 'messages.delivery_ratio>=0.9', with >=, >, <= or <", text)
}

func (r Requirement) atLeast() bool { return strings.HasPrefix(r.Operator, ">") }

// MetBy says whether the whole of an estimate's interval meets the requirement.
func (r Requirement) MetBy(e experiment.Estimate) bool {
	bound := scenario.Expectation{Operator: r.Operator, Value: r.Value}
	return e.CI95 != nil && bound.Holds(*e.Mean-*e.CI95) && bound.Holds(*e.Mean+*e.CI95)
}

// Plan says what to tune, and for what.
type Plan struct {
	Subject experiment.Subject
	// Fixed applies to every run.
	Fixed      []scenario.Override
	Parameters []Parameter
	// Objective is the path of the figure to minimise, or to maximise.
	Objective    string
	Maximise     bool
	Requirements []Requirement
	// Runs is the most to make in all.
	Runs int
	Seed uint64
	// OnProgress may be nil.
	OnProgress func(runs int, confirming bool)

	// blind makes the search a plain random one, to measure the real one against.
	blind bool
}

type tuner struct {
	Plan
	runner *experiment.Runner
	random *rand.Rand
	result Result
	// figures is the objective's path, and then those of the requirements.
	figures []string
	// own is the scenario as it is, or nil if it works only with the parameters set.
	own *setting

	// settings finds each that has been thought of, and tried lists those that were run.
	settings map[string]*setting
	tried    []*setting
	// observations and models have an entry for each figure.
	observations [][]observation
	models       []model

	searchRuns                     int
	nextSeed                       int
	seedsPerRound, confirmingSeeds int
	// fewestNodes and mostNodes are over all runs.
	fewestNodes, mostNodes int
	// refusal is why the first refused setting was, and failure why the first run that gave no figures did not.
	refusal, failure error
}

// Tuning is a plan that is ready to run.
type Tuning struct{ t *tuner }

// Prepare tries the scenario with some settings, so that a mistake shows before anything runs.
func (p Plan) Prepare() (*Tuning, error) {
	p.Parameters = slices.Clone(p.Parameters)
	t := &tuner{
		Plan: p, random: seed.Derive(p.Seed, "tune").Rand(), settings: map[string]*setting{}, figures: []string{p.Objective},
		// These seeds are far from those that people try by hand, and so are fresh to a scenario that was made with them.
		nextSeed: int(p.Seed%(1<<30))*MostRuns + 1001, confirmingSeeds: min(max(p.Runs/8, 4), 400),
	}
	for _, r := range p.Requirements {
		if !slices.Contains(t.figures, r.Path) {
			t.figures = append(t.figures, r.Path)
		}
	}
	t.observations = make([][]observation, len(t.figures))
	t.models = make([]model, len(t.figures))
	t.findWholeNumbers()
	if len(t.randomSettings(1)) == 0 {
		return nil, fmt.Errorf("the scenario takes none of the %d settings that were tried. The first: %w", t.result.Refused, t.refusal)
	}
	if load, err := p.Subject.Varied(p.Fixed, nil); err == nil {
		t.own = &setting{load: load}
	}
	return &Tuning{t}, nil
}

// findWholeNumbers tells a count, such as 7..12 for a spreading factor, from a range that only has whole ends, such as
// 0..1 for a share. It is a count if the key refuses each of a few fractions.
func (t *tuner) findWholeNumbers() {
	for i := range t.Parameters {
		p := &t.Parameters[i]
		takes := func(number float64) bool {
			_, err := t.Subject.Load(append(slices.Clone(t.Fixed), scenario.Override{Path: p.Key, Value: p.format(number)})...)
			return err == nil
		}
		p.whole = p.mayBeWhole() && !slices.ContainsFunc([]float64{p.low + 0.5, p.high - 0.5, float64(int(p.low+p.high)/2) + 0.5}, takes)
	}
}

// Run searches, and measures the winner.
func (tuning *Tuning) Run(ctx context.Context, runner *experiment.Runner) (*Result, error) {
	t := tuning.t
	t.runner = runner
	// The last runs are for the winner, for the scenario as it is, and for a safer setting if the winner falls short.
	t.searchRuns = t.Runs - (2+min(1, len(t.Requirements)))*t.confirmingSeeds
	if err := t.search(ctx, t.searchRuns); err != nil {
		return nil, err
	}
	// A little gloom prefers a setting that is well known to one that may only have been lucky. It need not have been tried
	// itself, since the model knows it by its neighbours.
	candidates := t.candidates()
	if err := t.confirm(ctx, t.best(candidates, -0.5), t.best(candidates, -1.5)); err != nil {
		return nil, err
	}
	t.describeSearch(t.predict(slices.DeleteFunc(slices.Clone(t.tried), func(s *setting) bool { return s.failed })))
	t.result.Workers = runner.Workers()
	return &t.result, nil
}

// measurement holds each figure's value on each seed. A value is nil if the run failed, or the figure did not apply.
type measurement [][]*float64

func (m measurement) whole() bool {
	return !slices.ContainsFunc(m, func(values []*float64) bool { return slices.Contains(values, nil) })
}

// measure runs some settings on the same new seeds.
func (t *tuner) measure(ctx context.Context, settings []*setting, seeds int) ([]measurement, error) {
	var jobs []experiment.Job
	for _, s := range settings {
		for seed := t.nextSeed; seed < t.nextSeed+seeds; seed++ {
			jobs = append(jobs, func() (*scenario.Scenario, error) { return s.load(seed) })
		}
	}
	t.nextSeed += seeds
	summaries, err := t.runner.Run(ctx, jobs)
	if err != nil {
		return nil, err
	}
	measured := make([]measurement, len(settings))
	for i, summary := range summaries {
		if i%seeds == 0 {
			measured[i/seeds] = make(measurement, len(t.figures))
		}
		if summary.Complete {
			t.fewestNodes = min(cmp.Or(t.fewestNodes, summary.Nodes), summary.Nodes)
			t.mostNodes = max(t.mostNodes, summary.Nodes)
		}
		numbers := summary.Numbers(nil)
		for figure, path := range t.figures {
			value := experiment.Figure(numbers, path)
			if !summary.Complete {
				value = nil
			}
			if value == nil && t.failure == nil {
				t.failure = errors.New(path + " does not apply to some runs")
				if !summary.Complete {
					t.failure = errors.New(summary.Error)
				}
			}
			measured[i/seeds][figure] = append(measured[i/seeds][figure], value)
		}
	}
	t.result.Runs += len(jobs)
	if t.OnProgress != nil {
		t.OnProgress(t.result.Runs, t.result.Runs > t.searchRuns-t.seedsPerRound)
	}
	return measured, nil
}
