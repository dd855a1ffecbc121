package scenario

import (
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
)

// preset names a set of radio settings, which the scenario's other keys override.
type preset string

const (
	meshcoreEU preset = "meshcore-eu"
	meshcoreUS preset = "meshcore-us"
)

// defaults gives the settings that an entry starts from. The presets are those of MeshCore v1.17.1.
func (e *bandEntry) defaults(from *config.Node) (medium.Radio, error) {
	r := medium.DefaultRadio(e.Kind)
	switch {
	case e.Preset == "":
		return r, nil
	case e.Kind != protocols.LoRa:
		return r, from.At("preset").Errorf("%s is for LoRa; remove it, or remove `kind`", e.Preset)
	case e.Preset == meshcoreEU:
		r.Frequency, r.SF, r.CodingRate, r.DutyCycle.Limit = 869.618e6, 8, 8, 0.1
	case e.Preset == meshcoreUS:
		r.Frequency, r.SF, r.CodingRate = 910.525e6, 7, 5
	}
	// The firmware picks its preamble by the spreading factor in use.
	if r.Bandwidth, r.Preamble = 62.5e3, 32; e.SF > 8 {
		r.Preamble = 16
	}
	return r, nil
}
