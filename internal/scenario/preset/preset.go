// Package preset holds the radio settings that come with MeshCore v1.17.1 and Meshtastic v2.7.26.
package preset

import (
	"fmt"
	"strings"

	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// Modem is the settings of a LoRa modem.
type Modem struct {
	SF         medium.SF
	Bandwidth  units.Hertz
	CodingRate medium.CodingRate
}

// Modems are Meshtastic's modem presets.
var Modems = map[string]Modem{
	"shortturbo":   {7, 500e3, 5},
	"shortfast":    {7, 250e3, 5},
	"shortslow":    {8, 250e3, 5},
	"mediumfast":   {9, 250e3, 5},
	"mediumslow":   {10, 250e3, 5},
	"longturbo":    {11, 500e3, 8},
	"longfast":     {11, 250e3, 5},
	"longmoderate": {11, 125e3, 8},
	"longslow":     {12, 125e3, 8},
}

// Radio gives the settings of a preset that `radio.preset` offers. The spreading factor is the one that the scenario
// sets beside it, if any, since MeshCore's firmware picks its preamble by that.
func Radio(name string, sf medium.SF) medium.Radio {
	r := medium.DefaultRadio(protocols.LoRa)
	switch name {
	case "meshcore-eu":
		r.Frequency = 869.618e6
		r.SF, r.CodingRate = 8, 8
		r.DutyCycle.Limit = 0.1
	case "meshcore-us":
		r.Frequency = 910.525e6
		r.SF, r.CodingRate = 7, 5
	default:
		return meshtasticRadio(name)
	}
	r.Bandwidth = 62.5e3
	r.Preamble = 32
	if sf > 8 {
		r.Preamble = 16
	}
	return r
}

// meshtasticRadio reads a name like meshtastic-longfast-eu.
func meshtasticRadio(name string) medium.Radio {
	parts := strings.Split(name, "-")
	modem, known := Modems[parts[1]]
	if !known {
		panic(fmt.Sprintf("the preset %s is offered, and has no settings", name))
	}
	r := medium.DefaultRadio(protocols.LoRa)
	r.SF = modem.SF
	r.Bandwidth = modem.Bandwidth
	r.CodingRate = modem.CodingRate
	r.Preamble = 16
	r.Power = 22 // most boards stop here, though both regions allow more
	r.Frequency = 906.875e6
	if parts[2] == "eu" {
		r.Frequency = 869.525e6
		r.DutyCycle.Limit = 0.1
	}
	return r
}
