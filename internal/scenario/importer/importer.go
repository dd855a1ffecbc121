// Package importer reads other tools' maps and movement files. docs/import.md describes each format.
package importer

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/scenario/mobility"
)

// Format is a kind of file, named as notes name it.
type Format string

// The formats.
const (
	MeshnetLab     Format = "meshnet-lab JSON"
	NetJSON        Format = "NetJSON"
	CoreScope      Format = "a CoreScope neighbour graph"
	GeoJSON        Format = "GeoJSON"
	GraphML        Format = "GraphML"
	Meshtasticator Format = "Meshtasticator's node list"
	PositionsCSV   Format = "a CSV of positions"
	LinksCSV       Format = "a CSV of links"
	NS2            Format = "ns-2 movement"
	BonnMotion     Format = "BonnMotion movement"
)

// Map is what a file says about a network.
type Map struct {
	Format Format
	Nodes  []*Node
	// Links is empty in a map of positions.
	Links []*Link
	// HopLimit is the file's own, or 0.
	HopLimit int
	// Notes say what was read, assumed and left out.
	Notes []string
}

// Node has at most one kind of position.
type Node struct {
	ID, Role string
	At       *space.Point
	Place    *space.LatLon
	Path     []mobility.Waypoint
	// Height is in metres above the ground, and Gain in dBi. Each is nil if the file gives none.
	Height, Gain *float64
}

// Link has Forward from A to B. Backward is nil if it is one-way.
type Link struct {
	A, B              *Node
	Forward, Backward *Quality
}

// Quality is how well one direction of a link works.
type Quality struct {
	Loss float64
	SNR  *float64
	// rated says that the file gave the loss; otherwise it is taken to be none.
	rated bool
}

func (q *Quality) rate(loss float64) { q.Loss, q.rated = loss, true }

// Options narrow a map.
type Options struct {
	// LinkTypes, if set, are the only ones kept.
	LinkTypes []string
	// MaxNodes is the limit, past which a file is refused.
	MaxNodes int
}

var (
	scenarioKey     = regexp.MustCompile(`(?im)^[ \t]*["']?topology["']?\s*:[ \t]*($|[{#&])|\A\s*\{(?s:.*)["']?topology["']?\s*:\s*\{`)
	numberedNodes   = regexp.MustCompile(`(?m)\A(?:\s*(?:#.*|---)?\n)*\s*["']?\d+["']?\s*:|^nodes\s*:[ \t]*\n\s+["']?\d+["']?\s*:`)
	ns2Statement    = regexp.MustCompile(`(?m)^\s*\$(node_\(|ns_ at)`)
	bonnMotionStart = regexp.MustCompile(`\A(?:\s*(?:#.*)?\n)*[ \t]*(?:[-+.\deE]+[ \t]+){2}[-+.\deE]+(?:[ \t]+[-+.\deE]+)*[ \t]*(?:\n|\z)`)
)

// reader picks by content, and gives nil for a scenario or for what it does not know.
func reader(text string) func(*builder) error {
	// The telling part of every format is at its start, and these patterns are slow on megabytes.
	head := text[:min(len(text), 64<<10)]
	switch start := strings.TrimSpace(head); {
	case strings.HasPrefix(start, "<"):
		return readGraphML
	case scenarioKey.MatchString(head):
		return nil
	case strings.HasPrefix(start, "{") && strings.HasPrefix(strings.TrimSpace(start[1:]), `"`):
		return readJSON
	case ns2Statement.MatchString(head):
		return readNS2
	case bonnMotionStart.MatchString(head):
		return readBonnMotion
	case numberedNodes.MatchString(head):
		return readMeshtasticator
	case findHeader(head) != nil:
		return readCSV
	}
	return nil
}

// Recognises says whether a text looks like another tool's file.
func Recognises(text string) bool { return reader(text) != nil }

// Read reads a file of any of the formats.
func Read(text textfile.Text, options Options) (*Map, error) {
	if len(text.Content) > textfile.MaxSize {
		return nil, textfile.TooLarge(text.Name)
	}
	read := reader(text.Content)
	if strings.TrimSpace(text.Content) == "" {
		return nil, fmt.Errorf("%s:1: the file is empty; check that it was saved whole", text.Name)
	} else if read == nil {
		return nil, fmt.Errorf("%s:1: this is none of the formats that can be imported: meshnet-lab JSON, NetJSON, CoreScope, GeoJSON, "+
			"GraphML, Meshtasticator, ns-2 or BonnMotion movement, or CSV with a header such as id,x,y or id,lat,lon or source,target", text.Name)
	}
	b := newBuilder(text, options)
	if err := read(b); err != nil {
		return nil, err
	}
	return b.finish()
}
