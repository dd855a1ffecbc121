package medium

import (
	"math"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// Model names a propagation model.
type Model string

// The propagation models.
const (
	Disc        Model = "disc"
	LogDistance Model = "log_distance"
	FreeSpace   Model = "free_space"
	Links       Model = "links"
)

// Propagation says how a signal weakens on its way. The `only` tag names the models that a key is for.
type Propagation struct {
	Model             Model        `oneof:"disc log_distance free_space links" doc:"The model."`
	Range             units.Metres `only:"disc" min:"0.01m" max:"10000km" doc:"How far a frame is heard."`
	ReferenceLoss     units.DB     `only:"log_distance" min:"0dB" max:"250dB" doc:"Path loss at the reference distance."`
	ReferenceDistance units.Metres `only:"log_distance" min:"0.01m" max:"1000km" doc:"Where the reference loss holds."`
	Exponent          float64      `only:"log_distance disc" min:"1" max:"10" doc:"Path loss exponent."`
	Shadowing         units.DB     `only:"log_distance free_space" min:"0dB" max:"20dB" doc:"Deviation of a loss fixed per pair."`
	Fading            units.DB     `only:"log_distance free_space links" min:"0dB" max:"20dB" doc:"Deviation of a loss drawn per frame."`
	Cutoff            units.DB     `only:"log_distance free_space" min:"0dB" max:"60dB" doc:"How far below sensitivity a frame still interferes."`
	Loss              units.Ratio  `doc:"Share of otherwise good receptions lost at random."`
}

// DefaultPropagation returns a model's default settings for a kind of radio.
func DefaultPropagation(model Model, kind protocols.RadioKind) Propagation {
	// Free space for the first metre at 2.4 GHz, then a lightly obstructed path.
	p := Propagation{Model: model, Range: 120, ReferenceLoss: 40, ReferenceDistance: 1, Exponent: 2.7, Cutoff: 10}
	switch kind {
	case protocols.LoRa:
		p.Range, p.ReferenceLoss, p.Exponent = 2000, 7.7, 3.76 // as in ns-3's LoRaWAN examples
	case protocols.WiFi:
		p.Cutoff = 15 // its sensitivity is 12 dB above its noise
	case protocols.IEEE802154:
	}
	return p
}

// discMargin is how far above sensitivity a signal is at the disc's edge.
const discMargin = 10

// shadowLimit truncates shadowing, in standard deviations, so that a signal's reach is bounded.
const shadowLimit = 3

// pathLoss is every distance model in one form: a loss at a reference distance, and a slope from there.
type pathLoss struct{ reference, distance, exponent float64 }

func (p Propagation) pathLoss(radio *phy) pathLoss {
	switch p.Model {
	case Disc:
		return pathLoss{float64(radio.Power-radio.sensitivity) - discMargin, float64(p.Range), p.Exponent}
	case FreeSpace:
		const lightSpeed = 299792458
		return pathLoss{20 * math.Log10(4*math.Pi*float64(radio.Frequency)/lightSpeed), 1, 2}
	default:
		return pathLoss{float64(p.ReferenceLoss), float64(p.ReferenceDistance), p.Exponent}
	}
}

// at is the loss over a distance. Nodes closer than 10 cm count as that far apart, and no path has a gain.
func (l pathLoss) at(distance float64) float64 {
	return max(0, l.reference+10*l.exponent*math.Log10(max(distance, 0.1)/l.distance))
}

// reach is the distance at which the loss has used up a budget.
func (l pathLoss) reach(budget float64) float64 {
	return l.distance * math.Pow(10, (budget-l.reference)/(10*l.exponent))
}

// NominalRange is how far a radio is heard by its like, without shadowing.
func (p Propagation) NominalRange(r Radio) units.Metres {
	if p.Model == Disc {
		return p.Range
	}
	radio := newPHY(r)
	return units.Metres(p.pathLoss(radio).reach(float64(radio.Power - radio.sensitivity)))
}

// goodSNR is the signal of a listed link that gives none.
func goodSNR(kind protocols.RadioKind) units.DB {
	if kind == protocols.LoRa {
		return 10
	}
	return 30
}
