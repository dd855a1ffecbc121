package medium

import (
	"math"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/medium/terrain"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// Model names a propagation model.
type Model string

// The propagation models.
const (
	Disc           Model = "disc"
	LogDistance    Model = "log_distance"
	FreeSpace      Model = "free_space"
	TwoRay         Model = "two_ray"
	Links          Model = "links"
	Environment    Model = "environment"
	Terrain        Model = "terrain"
	Meshtasticator Model = "meshtasticator"
)

// TakesGains says whether antennas' gains count under a model.
func (m Model) TakesGains() bool { return m != Disc && m != Links }

// TakesHeights says the same of their heights.
func (m Model) TakesHeights() bool {
	return m == TwoRay || m == Environment || m == Terrain || m == Meshtasticator
}

// Frequencies is the span that a model holds for.
func (m Model) Frequencies() (low, high units.Hertz) {
	switch m {
	case Environment:
		return 150e6, 1500e6
	case Terrain:
		return 30e6, 6e9
	default:
		return 0, units.Hertz(math.Inf(1))
	}
}

// Propagation says how a signal weakens on its way. The `only` tag names the models that a key is for.
type Propagation struct {
	Model             Model        `oneof:"disc log_distance free_space two_ray links environment terrain meshtasticator" doc:"The model."`
	Range             units.Metres `only:"disc" min:"0.01m" max:"10000km" doc:"How far a frame is heard."`
	CarrierSenseRange units.Metres `only:"disc" min:"0.01m" max:"10000km" doc:"How far a frame is sensed and interferes; by default, the range."`
	ReferenceLoss     units.DB     `only:"log_distance" min:"0dB" max:"250dB" doc:"Path loss at the reference distance."`
	ReferenceDistance units.Metres `only:"log_distance" min:"0.01m" max:"1000km" doc:"Where the reference loss holds."`
	Exponent          float64      `only:"log_distance disc" min:"1" max:"10" doc:"Path loss exponent."`
	Place             Place        `only:"environment" oneof:"urban suburban open" doc:"The surroundings; urban by default."`
	Clutter           units.Metres `only:"terrain" min:"0m" max:"100m" doc:"Height of the buildings or trees around each node."`
	Shadowing         units.DB     `only:"log_distance free_space two_ray environment terrain meshtasticator" min:"0dB" max:"20dB" doc:"Deviation of a loss fixed per pair."`
	Fading            units.DB     `only:"log_distance free_space two_ray links environment terrain meshtasticator" min:"0dB" max:"20dB" doc:"Deviation of a loss drawn per frame."`
	Cutoff            units.DB     `only:"log_distance free_space two_ray environment terrain meshtasticator" min:"0dB" max:"60dB" doc:"How far below sensitivity a frame still interferes."`
	Loss              units.Ratio  `doc:"Share of otherwise good receptions lost at random."`
}

// DefaultPropagation returns a model's default settings for a kind of radio.
func DefaultPropagation(model Model, kind protocols.RadioKind) Propagation {
	// Free space for the first metre at 2.4 GHz, then a lightly obstructed path.
	p := Propagation{Model: model, Range: 120, ReferenceLoss: 40, ReferenceDistance: 1, Exponent: 2.7, Cutoff: 10}
	switch kind {
	case protocols.LoRa:
		p.Range = 2000
		p.ReferenceLoss = 7.7
		p.Exponent = 3.76 // as in ns-3's LoRaWAN examples
	case protocols.WiFi:
		p.Cutoff = 15 // its sensitivity is 12 dB above its noise
	case protocols.IEEE802154:
	}
	if model == Environment {
		p.Place = Urban
		p.Shadowing = 7
		p.Fading = 4 // as measured in cities; see docs/studies/validation.md
	}
	return p
}

// discReach is how far a frame has any effect under the disc model.
func (p Propagation) discReach() float64 { return float64(max(p.Range, p.CarrierSenseRange)) }

// discMargin is how far above sensitivity a signal is at the disc's edge.
const discMargin = 10

// shadowLimit truncates shadowing, in standard deviations, so that a signal's reach is bounded.
const shadowLimit = 3

// lossModel gives the median loss of a path, before gains and shadowing. It is the same both ways, but under threeGPP.
type lossModel interface {
	// between may save itself work, and give +Inf, where the loss is sure to be over a budget.
	between(a, b end, budget float64) float64
	// reach is a distance beyond which no pair's loss is within a budget.
	reach(budget float64, best extremes) float64
}

func (b *Band) lossModel(radio *phy) lossModel {
	switch p := b.Propagation; p.Model {
	case Disc:
		return logDistance{float64(radio.Power-radio.sensitivity) - discMargin, float64(p.Range), p.Exponent}
	case FreeSpace:
		return freeSpaceModel{}
	case TwoRay:
		return twoRay{}
	case Terrain:
		return terrainModel{terrain.NewTracer(b.Ground), p.Clutter}
	case Meshtasticator:
		return threeGPP{}
	case Environment:
		return hata{p.Place}
	default:
		return logDistance{float64(p.ReferenceLoss), float64(p.ReferenceDistance), p.Exponent}
	}
}

// logDistance is the lossModel that depends only on distance: a loss at a reference distance, and a slope from there.
type logDistance struct{ reference, distance, exponent float64 }

func freeSpace(f units.Hertz) logDistance {
	const lightSpeed = 299792458
	return logDistance{20 * math.Log10(4*math.Pi*float64(f)/lightSpeed), 1, 2}
}

// freeSpaceModel is free space on each pair's own frequency.
type freeSpaceModel struct{}

func (freeSpaceModel) between(a, b end, budget float64) float64 {
	return freeSpace(frequencyOf(a, b)).between(a, b, budget)
}

func (freeSpaceModel) reach(budget float64, best extremes) float64 {
	return freeSpace(best.frequency).reach(budget, best)
}

// Nodes closer than 10 cm count as that far apart, and no path has a gain.
func (l logDistance) between(a, b end, _ float64) float64 {
	return max(0, l.reference+10*l.exponent*math.Log10(max(a.At.Distance(b.At), 0.1)/l.distance))
}

func (l logDistance) reach(budget float64, _ extremes) float64 {
	return l.distance * math.Pow(10, (budget-l.reference)/(10*l.exponent))
}

// NominalRange is how far a radio is heard by another with the same settings: on level ground, with the default antenna
// and no shadowing.
func (p Propagation) NominalRange(r Radio) units.Metres {
	if p.Model == Disc {
		return p.Range
	}
	radio := newPHY(r)
	model := (&Band{Propagation: p}).lossModel(radio)
	budget := float64(radio.Power - radio.sensitivity)
	if p.Model == FreeSpace {
		model = freeSpace(r.Frequency)
	}
	if simple, ok := model.(logDistance); ok {
		return units.Metres(simple.reach(budget, extremes{}))
	}
	at := func(x float64) end {
		return end{&Site{At: space.Point{X: x}, Place: onEquator(x), Antenna: Antenna{Height: DefaultHeight}}, radio}
	}
	near, far := 0.01, 1e6
	for range 40 {
		if middle := math.Sqrt(near * far); model.between(at(0), at(middle), budget) <= budget {
			near = middle
		} else {
			far = middle
		}
	}
	return units.Metres(near)
}

// goodSNR is the signal of a listed link that gives none.
func goodSNR(kind protocols.RadioKind) units.DB {
	if kind == protocols.LoRa {
		return 10
	}
	return 30
}
