// Package topologies holds the scenarios that emu ships.
package topologies

import "embed"

// Files has a YAML file for each, named as `emu run` knows it.
//
//go:embed *.yaml
var Files embed.FS
