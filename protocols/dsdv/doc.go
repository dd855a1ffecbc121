// Package dsdv is Destination-Sequenced Distance-Vector routing for LoRa: no settling time, updates with an equal
// sequence number ignored, and tables split to fit a frame. docs/reference/protocols/dsdv.md describes it.
package dsdv

import (
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
	"github.com/meshemu/meshemu/protocols/internal/remedy"
)

// Definition is the protocol `dsdv`.
var Definition = &protocols.Definition{
	Name:    "dsdv",
	Summary: "Distance-vector routing, kept free of loops by sequence numbers.",
	Routing: protocols.Proactive,
	FrameTypes: []string{
		datagram.Data.String(), datagram.Incremental.String(), datagram.Triggered.String(), datagram.FullDump.String(),
	},
	Counters: []string{linkBreaks, rebootsSeen},
	Remedies: remedy.Keys{Robust: true, Timer: "full_update_period", Hops: "hop_limit"}.Table(),
	Describe: describe,
	Settings: defaults,
}

const (
	linkBreaks  = "link_breaks"
	rebootsSeen = "reboots_seen"
)
