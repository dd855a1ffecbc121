package scenario

import (
	"fmt"
	"strings"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// preset names a set of radio settings, which the scenario's other keys override.
type preset string

const (
	meshcoreEU preset = "meshcore-eu"
	meshcoreUS preset = "meshcore-us"
)

// modems are Meshtastic's modem presets.
var modems = map[string]struct {
	sf         medium.SF
	bandwidth  units.Hertz
	codingRate medium.CodingRate
}{
	"shortturbo": {7, 500e3, 5}, "shortfast": {7, 250e3, 5}, "shortslow": {8, 250e3, 5}, "mediumfast": {9, 250e3, 5}, "mediumslow": {10, 250e3, 5},
	"longturbo": {11, 500e3, 8}, "longfast": {11, 250e3, 5}, "longmoderate": {11, 125e3, 8}, "longslow": {12, 125e3, 8},
}

// defaults gives the settings that an entry starts from. The presets are those of MeshCore v1.17.1 and Meshtastic v2.7.26.
func (e *bandEntry) defaults(from *config.Node) (medium.Radio, error) {
	r := medium.DefaultRadio(e.Kind)
	switch {
	case e.Preset == "":
		return r, nil
	case e.Kind != protocols.LoRa:
		return r, from.At("preset").Errorf("%s is for LoRa; remove it, or remove `kind`", e.Preset)
	case e.Preset == meshcoreEU:
		r.Frequency = 869.618e6
		r.SF = 8
		r.CodingRate = 8
		r.DutyCycle.Limit = 0.1
	case e.Preset == meshcoreUS:
		r.Frequency = 910.525e6
		r.SF = 7
		r.CodingRate = 5
	default:
		return meshtasticRadio(e.Preset), nil
	}
	// The firmware picks its preamble by the spreading factor in use.
	r.Bandwidth, r.Preamble = 62.5e3, 32
	if e.SF > 8 {
		r.Preamble = 16
	}
	return r, nil
}

// meshtasticRadio has the 22 dBm at which most boards stop, though both regions allow more.
func meshtasticRadio(p preset) medium.Radio {
	parts := strings.Split(string(p), "-")
	modem, known := modems[parts[1]]
	if !known {
		panic(fmt.Sprintf("the preset %s is offered, and has no settings", p))
	}
	r := medium.DefaultRadio(protocols.LoRa)
	r.SF = modem.sf
	r.Bandwidth = modem.bandwidth
	r.CodingRate = modem.codingRate
	r.Preamble = 16
	r.Power = 22
	r.Frequency = 906.875e6
	if parts[2] == "eu" {
		r.Frequency, r.DutyCycle.Limit = 869.525e6, 0.1
	}
	return r
}
