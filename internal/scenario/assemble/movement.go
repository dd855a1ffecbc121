package assemble

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/internal/scenario/importer"
	"github.com/meshemu/meshemu/internal/scenario/layout"
	"github.com/meshemu/meshemu/internal/scenario/mobility"
	"github.com/meshemu/meshemu/units"
)

func hasTrack(n *importer.Node) bool { return len(n.Track) > 1 }

// writeMovement is for a map whose own nodes move. Waypoints are in metres, so tracks need a fixed origin.
func writeMovement(root *config.Node, m *importer.Map, name string) error {
	var globe *space.Projection
	t := root.Get("topology")
	if slices.ContainsFunc(m.Nodes, hasTrack) {
		first := m.Nodes[0].Place
		if t.Get("origin") == nil {
			t.With("origin", config.MapOf("lat", config.Number(first.Lat), "lon", config.Number(first.Lon)).From(name))
		}
		var origin layout.Origin
		if err := t.Get("origin").Decode(&origin); err != nil {
			return err
		}
		globe = space.ProjectionAt(space.LatLon(origin))
	}
	paths := config.ListOf()
	for _, n := range m.Nodes {
		if n.Moves() {
			paths.With("", pathOf(waypointsOf(n, globe), n.ID))
		}
	}
	addPaths(root, paths.From(name))
	return nil
}

func waypointsOf(n *importer.Node, globe *space.Projection) []mobility.Waypoint {
	path := slices.Clip(n.Path)
	for _, fix := range n.Track {
		path = append(path, mobility.Waypoint{At: fix.At, Point: globe.Point(fix.LatLon)})
	}
	return path
}

func pathOf(path []mobility.Waypoint, id string) *config.Node {
	waypoints := config.ListOf()
	for _, w := range path {
		waypoints.With("", config.MapOf("at", units.FormatDuration(w.At), "x", rounded(w.X, 4), "y", rounded(w.Y, 4)))
	}
	return config.MapOf("node", id).With("waypoints", waypoints)
}

// staysOf gives a node's `present` key, or nil if it is there all the time.
func staysOf(n *importer.Node) *config.Node {
	if n.Start == 0 && len(n.Switches) == 0 {
		return nil
	}
	stays := config.ListOf()
	for times := range slices.Chunk(append([]time.Duration{n.Start}, n.Switches...), 2) {
		stay := config.MapOf("from", units.FormatDuration(times[0]))
		if len(times) == 2 {
			// Two steps of a file may have one time.
			stay.Put("until", units.FormatDuration(times[1]))
			if times[1] == times[0] {
				continue
			}
		}
		stays.With("", stay)
	}
	return stays
}

// addStays gives the scenario's own nodes the times at which a file has them, unless they say so themselves.
func addStays(topology *config.Node, ids []string, stays map[string]*config.Node, name string) {
	if len(stays) == 0 {
		return
	}
	nodes := config.ListOf()
	listed := map[string]*config.Node{}
	for _, entry := range topology.Take("nodes").Get("nodes").Each() {
		listed[textfile.Composed(entry.At("id").Text)] = entry
		nodes.With("", entry)
	}
	// Where only links name the nodes, listing one means listing all, and in their order.
	onlyLinks := len(listed) == 0 && !slices.ContainsFunc(layout.Keys, func(key string) bool { return topology.Get(key) != nil })
	for _, id := range ids {
		if listed[id] == nil && (stays[id] != nil || onlyLinks) {
			listed[id] = config.MapOf("id", id)
			nodes.With("", listed[id])
		}
		if stays[id] != nil && listed[id].Get("present") == nil {
			listed[id].With("present", stays[id])
		}
	}
	topology.With("nodes", nodes.From(name))
}

// addPaths puts a file's paths before the scenario's own.
func addPaths(root, paths *config.Node) {
	if len(paths.Items) == 0 {
		return
	}
	if root.Get("mobility") == nil {
		root.With("mobility", config.MapOf().From(root.Source()))
	}
	if m := root.Get("mobility"); m.Kind == config.Map {
		for _, own := range m.Take("paths").Get("paths").Each() {
			paths.With("", own)
		}
		m.With("paths", paths)
	}
}

// importMovement replaces `mobility.file` with paths and stays for the scenario's own nodes.
func (a *assembly) importMovement() error {
	key := a.root.Get("mobility").Get("file")
	if key == nil || key.Kind != config.Scalar || key.Text == "" {
		return nil
	}
	byID, globe, err := a.Loader.Nodes(a.root.Clone())
	if err != nil {
		return err
	}
	a.root.Get("mobility").Take("file")
	text, err := a.Loader.ReadFile(key, key.Text)
	if err != nil {
		return err
	}
	m, err := importer.Read(text, importer.Options{MaxNodes: a.MaxNodes, Roles: a.Roles, Movement: true})
	if err != nil {
		return err
	}
	m.Keep(func(n *importer.Node) bool { return len(n.Path)+len(n.Track) > 0 })
	if len(m.Nodes) == 0 {
		return key.Errorf("this is %s, which has no movement; name it as `topology.file`", m.Format)
	}
	paths := config.ListOf()
	stays := map[string]*config.Node{}
	for _, n := range m.Nodes {
		// A file's node 6 is the one called n6, or else the one called 6.
		id := n.ID
		if _, known := byID[id]; !known {
			id = strings.TrimPrefix(id, "n")
		}
		if _, known := byID[id]; !known {
			return key.Errorf("it moves node %s, and no node is called %s or %[1]s; add it, or name the file as `topology.file`, "+
				"which makes its nodes", id, n.ID)
		}
		if len(n.Track) > 0 && globe == nil {
			return key.Errorf("its tracks are in degrees, and the nodes are placed in metres; give them lat and lon, or add `topology.origin`")
		}
		path := waypointsOf(n, globe)
		if path[0].At > 0 {
			path = slices.Insert(path, 0, mobility.Waypoint{Point: path[0].Point})
		}
		paths.With("", pathOf(path, id))
		if own := staysOf(n); own != nil {
			stays[id] = own
		}
	}
	if slices.ContainsFunc(m.Nodes, func(n *importer.Node) bool { return n.Height != nil }) {
		m.Notes = append(m.Notes, "left out the heights; under `mobility.file`, nodes keep the scenario's")
	}
	addPaths(a.root, paths.From(text.Name))
	ids := slices.SortedFunc(maps.Keys(byID), func(a, b string) int { return int(byID[a] - byID[b]) })
	addStays(a.root.Get("topology"), ids, stays, text.Name)
	a.keepNotes(m, text.Name)
	return nil
}
