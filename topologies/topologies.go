// Package topologies holds the scenarios that emu ships.
package topologies

import "embed"

//go:generate go run ./meshcoregen

// Files has a YAML file for each, named as `emu run` knows it. A folder is a set.
//
//go:embed *.yaml */*.yaml
var Files embed.FS
