package tune

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/scenario"
)

// Result is what a tuning found.
type Result struct {
	Runs         int           `json:"runs"`
	Objective    string        `json:"objective"`
	Maximise     bool          `json:"maximise"`
	Requirements []Requirement `json:"requirements"`
	// Best is the winner, or nil if it could not be shown to meet the requirements. It is then Nearest instead.
	Best    *Measured `json:"best"`
	Nearest *Measured `json:"nearest,omitempty"`
	// Defaults is the scenario as it is, on the same seeds, or nil if it does not run so.
	Defaults *Measured `json:"defaults"`
	// Differences are the winner's figures less those of Defaults, paired by seed.
	Differences map[string]experiment.Difference `json:"differences,omitempty"`
	// FirstSeed is the first of the Seeds, in a row, on which those were measured.
	FirstSeed int `json:"first_seed"`
	Seeds     int `json:"seeds"`

	// Front lists the settings tried that no other beats on every figure, as the search's model estimates them.
	Front []Estimated `json:"front"`
	// Importance is, for each figure and key, how far the model's estimate moves across that key's values, on average over
	// those of the other keys.
	Importance map[string]map[string]float64 `json:"importance"`
	// Tried counts the settings that were run, Refused those that the scenario would not take, and Failed those of which a
	// run failed or lacked a figure.
	Tried   int                 `json:"tried"`
	Refused int                 `json:"refused"`
	Failed  int                 `json:"failed"`
	Notes   []string            `json:"notes"`
	Workers []experiment.Worker `json:"workers"`

	// Keys and Figures are in the order given, with the objective first.
	Keys, Figures []string `json:"-"`
	// All is every setting that was tried, as the model estimates it.
	All []Estimated `json:"-"`
	// Scenario is the winner's, with the seed that the scenario itself has.
	Scenario *scenario.Scenario `json:"-"`
}

// Winner is Best, or failing that Nearest.
func (r *Result) Winner() *Measured { return cmp.Or(r.Best, r.Nearest) }

// Measured is a setting on fresh seeds.
type Measured struct {
	Settings map[string]string              `json:"settings"`
	Figures  map[string]experiment.Estimate `json:"figures"`
	// Met says whether the intervals meet every requirement.
	Met bool `json:"met"`
}

// Estimated is a setting as the search's model sees it.
type Estimated struct {
	Settings map[string]string `json:"settings"`
	Figures  map[string]Guess  `json:"figures"`
	Runs     int               `json:"runs"`
}

// Guess is the model's estimate of a figure.
type Guess struct {
	Mean float64 `json:"mean"`
}

func (t *tuner) settingsOf(s *setting) map[string]string {
	values := map[string]string{}
	for i, value := range s.values {
		values[t.Parameters[i].Key] = value
	}
	return values
}

// confirm measures the first choice or, if that falls short, the safer one. Then it measures the scenario's own settings on the
// same seeds.
func (t *tuner) confirm(ctx context.Context, first, safer *setting) error {
	r := &t.result
	var winner *setting
	var won measurement
	for _, winner = range slices.Compact([]*setting{first, safer}) {
		r.FirstSeed, r.Seeds = t.nextSeed, t.confirmingSeeds
		measured, err := t.measure(ctx, []*setting{winner}, r.Seeds)
		if err != nil {
			return err
		}
		won = measured[0]
		r.Nearest = t.describe(winner, won)
		if r.Nearest.Met {
			r.Best, r.Nearest = r.Nearest, nil
		}
		if r.Best != nil || len(t.Requirements) == 0 {
			break
		}
	}
	if t.own != nil {
		t.nextSeed = r.FirstSeed
		measured, err := t.measure(ctx, []*setting{t.own}, r.Seeds)
		if err != nil {
			return err
		}
		r.Defaults = t.describe(t.own, measured[0])
		r.Differences = map[string]experiment.Difference{}
		for figure, path := range t.figures {
			r.Differences[path] = experiment.Paired(won[figure], measured[0][figure])
		}
	}
	own, err := t.Subject.Load(slices.Concat(t.Fixed, t.overrides(winner.values))...)
	if err == nil {
		r.Scenario, err = winner.load(int(own.Seed))
	}
	return err
}

// describe leaves a setting unmet if any run lacks a figure, since a mean of the other runs would mislead.
func (t *tuner) describe(s *setting, m measurement) *Measured {
	d := &Measured{Settings: t.settingsOf(s), Figures: map[string]experiment.Estimate{}, Met: m.whole()}
	for figure, path := range t.figures {
		d.Figures[path] = experiment.Mean(m[figure])
	}
	for _, requirement := range t.Requirements {
		d.Met = d.Met && requirement.MetBy(d.Figures[requirement.Path])
	}
	return d
}

func (t *tuner) describeSearch(candidates []candidate) {
	r := &t.result
	r.Objective, r.Maximise = t.Objective, t.Maximise
	r.Requirements = append([]Requirement{}, t.Requirements...)
	r.Figures = t.figures
	r.Tried = len(t.tried)
	for _, p := range t.Parameters {
		r.Keys = append(r.Keys, p.Key)
	}
	for _, c := range candidates {
		e := Estimated{Settings: t.settingsOf(c.setting), Figures: map[string]Guess{}, Runs: c.runs}
		for figure, path := range t.figures {
			e.Figures[path] = Guess{t.estimate(figure, c.figures[figure])}
		}
		r.All = append(r.All, e)
	}
	slices.SortStableFunc(r.All, func(a, b Estimated) int { return cmp.Compare(a.Figures[t.Objective].Mean, b.Figures[t.Objective].Mean) })
	for _, e := range r.All {
		if !slices.ContainsFunc(r.All, func(other Estimated) bool { return t.beats(other, e) }) {
			r.Front = append(r.Front, e)
		}
	}
	r.Importance = t.importance()
	r.Notes = []string{}
	if r.Refused > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("The scenario refused %s, which the search skipped. The first: %v", words.Count(r.Refused, "setting"), t.refusal))
	}
	if t.fewestNodes != t.mostNodes {
		r.Notes = append(r.Notes, fmt.Sprintf("The runs had from %d to %d nodes, so the winner may only have an easier network. "+
			"If that was not meant, leave out --largest-component, or import the map first.", t.fewestNodes, t.mostNodes))
	}
	if t.failure != nil {
		r.Notes = append(r.Notes, fmt.Sprintf("Some runs gave no figures, and their settings were left out. The first: %v", t.failure))
	}
}

// estimate keeps a prediction within what was seen, so that no share is ever said to be over 100%.
func (t *tuner) estimate(figure int, p prediction) float64 {
	byValue := func(a, b observation) int { return cmp.Compare(a.value, b.value) }
	seen := t.observations[figure]
	return min(max(t.models[figure].figure(p.mean), slices.MinFunc(seen, byValue).value), slices.MaxFunc(seen, byValue).value)
}

// beats says whether one setting is better than another on some figure, and worse on none.
func (t *tuner) beats(a, b Estimated) bool {
	higherIsBetter := map[string]bool{}
	for _, r := range t.Requirements {
		higherIsBetter[r.Path] = r.atLeast()
	}
	higherIsBetter[t.Objective] = t.Maximise
	better := false
	for path, higher := range higherIsBetter {
		if x, y := a.Figures[path].Mean, b.Figures[path].Mean; x != y && x > y != higher {
			return false
		} else if x != y {
			better = true
		}
	}
	return better
}

func (t *tuner) importance() map[string]map[string]float64 {
	const steps = 9
	// The other keys take the values of the first settings tried, which were spread evenly, and which the model knows.
	others := t.tried[:min(len(t.tried), 40)]
	importance := map[string]map[string]float64{}
	for figure, path := range t.figures {
		importance[path] = map[string]float64{}
		for i, p := range t.Parameters {
			means := make([]float64, steps)
			for step := range means {
				positions := make([][]float64, len(others))
				for j := range positions {
					positions[j] = slices.Clone(others[j].position)
					_, positions[j][i] = p.at(float64(step) / (steps - 1))
				}
				for _, predicted := range t.models[figure].predict(positions) {
					means[step] += t.estimate(figure, predicted) / float64(len(others))
				}
			}
			importance[path][p.Key] = floats.Max(means) - floats.Min(means)
		}
	}
	return importance
}
