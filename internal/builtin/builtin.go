// Package builtin lists the protocols that come with emu.
package builtin

import (
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols/aodv"
	"github.com/meshemu/meshemu/protocols/dsdv"
	"github.com/meshemu/meshemu/protocols/flood"
	"github.com/meshemu/meshemu/protocols/legacy"
	"github.com/meshemu/meshemu/protocols/loramesher"
	"github.com/meshemu/meshemu/protocols/meshcore"
	"github.com/meshemu/meshemu/protocols/meshtastic"
	"github.com/meshemu/meshemu/protocols/olsrv2"
	"github.com/meshemu/meshemu/protocols/tavrn"
)

// Protocols returns them in the order that `emu list` shows.
func Protocols() scenario.Catalog {
	return scenario.Catalog{
		flood.Definition,
		legacy.Definition,
		dsdv.Definition,
		olsrv2.Definition,
		aodv.Definition,
		tavrn.Definition,
		loramesher.Definition,
		meshcore.Definition,
		meshcore.Backbone,
		meshtastic.Definition,
	}
}
