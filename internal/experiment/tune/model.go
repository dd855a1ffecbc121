package tune

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// observation is a figure's mean over the seeds of one round, at one setting.
type observation struct {
	position []float64
	round    int
	value    float64
	// variance is that between its seeds, if it had several.
	variance float64
}

// model is a Gaussian process: it predicts a figure at any setting, and says how sure it is.
//
// Runs are so noisy that no one setting's few seeds tell much. The model pools the runs of all nearby settings. It also
// knows that the settings of a round share their seeds, and so takes out the luck that they had in common.
type model struct {
	// shape holds the logarithms of what is fitted: each parameter's length scale, and then the spreads of the figure
	// itself, of a round's common luck, and of the rest of the noise.
	shape     []float64
	data      []observation
	noisiness []float64
	// The figure is modelled as its logarithm if it varies widely, and in units of its spread about its mean.
	logarithmic  bool
	mean, spread float64
	factor       mat.Cholesky
	weights      mat.VecDense
}

// usualShape is where fitting starts, and what it is drawn towards while there is little data.
func usualShape(parameters int) []float64 {
	return append(slices.Repeat([]float64{math.Log(0.6)}, parameters), 0, math.Log(0.3), math.Log(0.3))
}

// oddness is the negative logarithm of how likely a shape is before there is any data. Many keys hardly matter to a figure, so
// a long length scale is far less odd than a short one.
func oddness(shape, usual []float64) (sum float64) {
	for i := range shape {
		distance := shape[i] - usual[i]
		if isLength := i < len(shape)-3; isLength && distance > 0 {
			distance /= 3
		}
		sum += distance * distance / 2
	}
	return sum
}

// update takes all the observations so far. Refitting the shape is the slow part, so it can be left as it is.
func (m *model) update(data []observation, refit bool) {
	values := make([]float64, len(data))
	for i, o := range data {
		values[i] = o.value
	}
	m.logarithmic = floats.Min(values) > 0 && floats.Max(values) > 4*floats.Min(values) && floats.Max(values) > 1
	for i := 0; m.logarithmic && i < len(values); i++ {
		values[i] = math.Log(values[i])
	}
	m.mean, m.spread = stat.PopMeanStdDev(values, nil)
	m.spread = max(m.spread, 1e-12*math.Abs(m.mean), 1e-100)
	for i := range values {
		values[i] = (values[i] - m.mean) / m.spread
	}
	m.data = data
	m.weighNoise()
	y := mat.NewVecDense(len(values), values)
	usual := usualShape(len(data[0].position))
	if m.shape == nil {
		m.shape = usual
	}
	if refit {
		cost := func(shape []float64) float64 {
			return m.solve(shape, y) + oddness(shape, usual)
		}
		m.shape = descend(m.shape, cost)
	}
	m.solve(m.shape, y)
}

// descend moves one coordinate at a time, in ever smaller steps, for as long as that lowers a cost. Gonum's optimisers would
// do as well, but they need a further module, which every program that embeds emu would have to add.
func descend(from []float64, cost func([]float64) float64) []float64 {
	const mostMoves = 4
	best, least := from, cost(from)
	for _, step := range []float64{0.8, 0.4, 0.2} {
		for i := range from {
			for _, direction := range []float64{1, -1} {
				for range mostMoves {
					next := slices.Clone(best)
					next[i] += direction * step
					c := cost(next)
					if !(c < least) {
						break
					}
					best, least = next, c
				}
			}
		}
	}
	return best
}

// spreads gives the variances of the figure, of a round's common luck, and of the rest of the noise. The last has a floor,
// which keeps the equations well conditioned for a figure that has no noise at all.
func spreads(shape []float64) (figure, common, own float64) {
	last := shape[len(shape)-3:]
	return math.Exp(2 * last[0]), math.Exp(2 * last[1]), math.Exp(2*last[2]) + 1e-4
}

// likeness returns how alike the figure is at two settings, from 1 down to 0: Matérn's function of order 5/2.
func likeness(shape []float64) func(a, b []float64) float64 {
	perLength := make([]float64, len(shape)-3)
	for i := range perLength {
		perLength[i] = math.Exp(-shape[i])
	}
	return func(a, b []float64) float64 {
		var squared float64
		for i := range a {
			d := (a[i] - b[i]) * perLength[i]
			squared += 5 * d * d
		}
		r := math.Sqrt(squared)
		return (1 + r + squared/3) * math.Exp(-r)
	}
}

// solve conditions the model on its data, and returns the negative log likelihood of a shape.
func (m *model) solve(shape []float64, y *mat.VecDense) float64 {
	figure, common, own := spreads(shape)
	alike := likeness(shape)
	covariance := mat.NewSymDense(len(m.data), nil)
	for i, a := range m.data {
		for j, b := range m.data[:i] {
			c := figure * alike(a.position, b.position)
			if a.round == b.round {
				c += common
			}
			covariance.SetSym(i, j, c)
		}
		covariance.SetSym(i, i, figure+common+own*m.noisiness[i])
	}
	m.factor.Reset()
	m.weights.Reset()
	if !m.factor.Factorize(covariance) || m.factor.SolveVecTo(&m.weights, y) != nil {
		return math.Inf(1)
	}
	return (mat.Dot(y, &m.weights) + m.factor.LogDet()) / 2
}

// prediction is a figure's expected value at a setting and the doubt about it, in the model's own units.
type prediction struct {
	mean, doubt float64
	// noise is the standard deviation from seed to seed there, in the figure's units. It is 0 if no round had several seeds.
	noise float64
}

func (m *model) predict(positions [][]float64) []prediction {
	figure, _, _ := spreads(m.shape)
	alike := likeness(m.shape)
	between := mat.NewDense(len(m.data), len(positions), nil)
	for i, o := range m.data {
		for j, position := range positions {
			between.Set(i, j, figure*alike(o.position, position))
		}
	}
	var solved mat.Dense
	_ = m.factor.SolveTo(&solved, between) // it only warns of poor conditioning, which the floor on the noise limits
	predictions := make([]prediction, len(positions))
	for j := range predictions {
		explained := mat.Dot(between.ColView(j), solved.ColView(j))
		predictions[j] = prediction{mean: mat.Dot(between.ColView(j), &m.weights), doubt: math.Sqrt(max(0, figure-explained))}
		predictions[j].noise = math.Sqrt(m.varianceNear(positions[j]))
	}
	return predictions
}

// varianceNear is the variance from seed to seed around a setting. Poor settings are often by far the noisiest, so one figure
// for all would mislead.
func (m *model) varianceNear(position []float64) float64 {
	const reach = 0.12 // of each parameter's range
	var variance, weights float64
	for _, o := range m.data {
		distance := floats.Distance(o.position, position, 2) / reach
		weight := math.Exp(-distance*distance/2) + 0.5/float64(len(m.data)) // where little is near, it is the mean of all
		variance += weight * o.variance
		weights += weight
	}
	return variance / weights
}

// weighNoise works out how noisy each observation is beside the average, so that quiet settings count for more.
func (m *model) weighNoise() {
	m.noisiness = make([]float64, len(m.data))
	for i, o := range m.data {
		m.noisiness[i] = m.varianceNear(o.position)
		if m.logarithmic {
			m.noisiness[i] /= o.value * o.value
		}
	}
	mean := stat.Mean(m.noisiness, nil)
	for i := range m.noisiness {
		if mean > 0 {
			m.noisiness[i] = max(m.noisiness[i]/mean, 0.05)
		} else {
			m.noisiness[i] = 1
		}
	}
}

// noise is the standard deviation of one observation over all settings, in the model's units.
func (m *model) noise() float64 {
	_, common, own := spreads(m.shape)
	return math.Sqrt(common + own)
}

// figure turns a value in the model's units into the figure's own.
func (m *model) figure(value float64) float64 {
	value = m.mean + value*m.spread
	if m.logarithmic {
		return math.Exp(value)
	}
	return value
}
