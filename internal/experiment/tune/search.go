package tune

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/meshemu/meshemu/internal/scenario"
)

const (
	// mostObservations bounds the model, whose cost grows as their cube. With more runs, each observation has more seeds.
	mostObservations = 200
	// candidatesPerRound is how many settings the model is asked about, to choose a round's.
	candidatesPerRound = 300
	// confirmingMargin is how far inside a requirement the search aims, in standard errors of the final measurement. Two
	// are that measurement's own interval, and the third is for its luck.
	confirmingMargin = 3
)

// optimisms has an entry for each setting of a round: by how many times its doubt the model's prediction is taken to be
// too gloomy. Those near zero give more seeds to what looks best, the lowest learn of safer settings to fall back on, and
// the high ones look where something better may hide.
var optimisms = []float64{-0.5, 0, -1.2, 0.6, -2, 1.2, 2, 2.5}

// setting is a value for each parameter.
type setting struct {
	values   []string
	position []float64
	// load is nil for a setting that the scenario refuses.
	load func(seed int) (*scenario.Scenario, error)
	// runs counts the search's runs of it. Failed says that one of them gave no figures.
	runs   int
	failed bool
}

// settingAt returns the setting nearest to a position. It is loaded once, to see whether the scenario takes it.
func (t *tuner) settingAt(position []float64) *setting {
	s := new(setting)
	for i := range t.Parameters {
		value, exact := t.Parameters[i].at(position[i])
		s.values = append(s.values, value)
		s.position = append(s.position, exact)
	}
	key := strings.Join(s.values, "\x00")
	if known := t.settings[key]; known != nil {
		return known
	}
	t.settings[key] = s
	return s
}

// accepts says whether the scenario takes a setting, and has run with it without failing so far.
func (t *tuner) accepts(s *setting) bool {
	if s.load == nil && !s.failed {
		var err error
		s.load, err = t.Subject.Varied(t.Fixed, t.overrides(s.values))
		if err != nil {
			s.failed = true
			t.result.Refused++
			if t.refusal == nil {
				t.refusal = err
			}
		}
	}
	return !s.failed
}

func (t *tuner) overrides(values []string) (list []scenario.Override) {
	for i, value := range values {
		key := t.Parameters[i].Key
		list = append(list, scenario.Override{Path: key, Value: value, Source: "--vary " + key + "=" + value})
	}
	return list
}

// randomPosition reaches a little past the ends, so that the ends themselves are tried, where the best often lies.
func (t *tuner) randomPosition() []float64 {
	position := make([]float64, len(t.Parameters))
	for i := range position {
		position[i] = 1.1*t.random.Float64() - 0.05
	}
	return position
}

// randomSettings returns up to some number of different settings that the scenario takes.
func (t *tuner) randomSettings(count int) (chosen []*setting) {
	for tries := 0; len(chosen) < count && tries < 50*count; tries++ {
		if s := t.settingAt(t.randomPosition()); !slices.Contains(chosen, s) && t.accepts(s) {
			chosen = append(chosen, s)
		}
	}
	return chosen
}

// spreadSettings is randomSettings in which each parameter covers its range evenly, ends included: a Latin hypercube.
func (t *tuner) spreadSettings(count int) (chosen []*setting) {
	strata := make([][]int, len(t.Parameters))
	for i := range strata {
		strata[i] = t.random.Perm(count)
	}
	for n := range count {
		position := make([]float64, len(strata))
		for i := range position {
			position[i] = (float64(strata[i][n]) + t.random.Float64() - 0.5) / float64(max(1, count-1))
		}
		if s := t.settingAt(position); !slices.Contains(chosen, s) && t.accepts(s) {
			chosen = append(chosen, s)
		}
	}
	for _, s := range t.randomSettings(count - len(chosen)) {
		if !slices.Contains(chosen, s) {
			chosen = append(chosen, s)
		}
	}
	return chosen
}

// search spends some runs in rounds. The settings of a round share their seeds, and each round has new ones.
func (t *tuner) search(ctx context.Context, runs int) error {
	t.seedsPerRound = (runs + mostObservations - 1) / mostObservations
	left := runs / t.seedsPerRound
	// The first fifth is spread evenly, so that the model has seen the whole space.
	for round, spread := 0, left/5; left > 0; round++ {
		count := min(left, len(optimisms))
		var chosen []*setting
		switch {
		case t.blind:
			chosen = t.randomSettings(count)
		case spread > 0 || len(t.observations[0]) < 2:
			chosen = t.spreadSettings(count)
		default:
			t.updateModels(round%4 == 0 || t.models[0].shape == nil)
			chosen = t.choose(count)
		}
		if len(chosen) == 0 {
			break
		}
		if err := t.observe(ctx, chosen, round); err != nil {
			return err
		}
		left -= len(chosen)
		spread -= len(chosen)
	}
	if !slices.ContainsFunc(t.tried, func(s *setting) bool { return !s.failed }) {
		return errors.Join(errors.New("no setting gave all the figures"), t.failure)
	}
	t.updateModels(true)
	return nil
}

func (t *tuner) observe(ctx context.Context, chosen []*setting, round int) error {
	measured, err := t.measure(ctx, chosen, t.seedsPerRound)
	if err != nil {
		return err
	}
	for i, s := range chosen {
		if s.runs == 0 {
			t.tried = append(t.tried, s)
		}
		s.runs += t.seedsPerRound
		if !measured[i].whole() {
			s.failed = true
			t.result.Failed++
			continue
		}
		for figure, values := range measured[i] {
			t.observations[figure] = append(t.observations[figure], newObservation(s.position, round, values))
		}
	}
	return nil
}

func newObservation(position []float64, round int, values []*float64) observation {
	numbers := make([]float64, len(values))
	for i, value := range values {
		numbers[i] = *value
	}
	o := observation{position: position, round: round, value: stat.Mean(numbers, nil)}
	if len(numbers) > 1 {
		o.variance = stat.Variance(numbers, nil)
	}
	return o
}

func (t *tuner) updateModels(refit bool) {
	for figure := range t.models {
		t.models[figure].update(t.observations[figure], refit)
	}
}

// candidate is a setting with what the models expect of each figure there.
type candidate struct {
	*setting
	figures []prediction
}

func (t *tuner) predict(settings []*setting) []candidate {
	candidates := make([]candidate, len(settings))
	positions := make([][]float64, len(settings))
	for i, s := range settings {
		candidates[i].setting = s
		positions[i] = s.position
	}
	for figure := range t.models {
		for i, p := range t.models[figure].predict(positions) {
			candidates[i].figures = append(candidates[i].figures, p)
		}
	}
	return candidates
}

// candidates are the settings tried so far, some near the best of them, and some from anywhere.
func (t *tuner) candidates() []candidate {
	pool := slices.Clone(t.tried)
	leader := t.best(t.predict(t.tried), 0)
	for i := 0; i < candidatesPerRound && leader != nil; i++ {
		position := t.randomPosition()
		for j := 0; i%2 == 0 && j < len(position); j++ {
			position[j] = leader.position[j] + 0.12*t.random.NormFloat64()
		}
		if s := t.settingAt(position); !slices.Contains(pool, s) {
			pool = append(pool, s)
		}
	}
	return t.predict(pool)
}

// choose picks a round's settings.
func (t *tuner) choose(count int) (chosen []*setting) {
	candidates := t.candidates()
	for _, optimism := range optimisms[:count] {
		next := t.best(candidates, optimism)
		if next == nil {
			break
		}
		chosen = append(chosen, next)
		// Settings that are almost the same would tell little more than one of them.
		const apart = 0.1
		candidates = slices.DeleteFunc(candidates, func(c candidate) bool { return floats.Distance(c.position, next.position, 2) < apart })
	}
	return chosen
}

// best returns the accepted setting that looks best, if each prediction is better by some multiple of its doubt. One that
// meets the requirements beats any that does not, and among those the nearest wins.
func (t *tuner) best(candidates []candidate, optimism float64) *setting {
	type ranked struct {
		*setting
		shortfall, cost float64
	}
	ranks := make([]ranked, len(candidates))
	for i, c := range candidates {
		cost := c.figures[0].mean
		if t.Maximise {
			cost = -cost
		}
		ranks[i] = ranked{c.setting, t.shortfall(c, optimism), cost - optimism*c.figures[0].doubt}
	}
	slices.SortStableFunc(ranks, func(a, b ranked) int {
		return slices.Compare([]float64{a.shortfall, a.cost}, []float64{b.shortfall, b.cost})
	})
	for _, r := range ranks {
		if t.accepts(r.setting) {
			return r.setting
		}
	}
	return nil
}

// shortfall adds up how far a setting is from meeting each requirement safely, in spreads of that figure.
func (t *tuner) shortfall(c candidate, optimism float64) (sum float64) {
	for _, r := range t.Requirements {
		figure := slices.Index(t.figures, r.Path)
		m, p := &t.models[figure], c.figures[figure]
		sign := 1.0 // of the direction in which the figure gets better
		if !r.atLeast() {
			sign = -1
		}
		noise := p.noise
		if t.seedsPerRound == 1 {
			noise = m.figure(p.mean+m.noise()/2) - m.figure(p.mean-m.noise()/2)
		}
		hoped := m.figure(p.mean + sign*optimism*p.doubt)
		margin := confirmingMargin * noise / math.Sqrt(float64(t.confirmingSeeds))
		sum += max(0, sign*(r.Value-hoped)+margin) / (m.figure(0.5) - m.figure(-0.5))
	}
	return sum
}
