package assemble

import (
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/base/space"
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
	events := config.ListOf()
	for _, n := range m.Nodes {
		if n.Moves() {
			paths.With("", pathOf(waypointsOf(n, globe), n.ID))
		}
		addSwitches(events, n.Switches, n.ID)
	}
	addMovement(root, paths.From(name), events.From(name))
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

// addSwitches takes the times at which a node goes down and comes up, in turn.
func addSwitches(events *config.Node, times []time.Duration, id string) {
	for i, at := range times {
		events.With("", config.MapOf("at", units.FormatDuration(at), []string{"down", "up"}[i%2], id))
	}
}

// addMovement puts a file's paths and events before the scenario's own.
func addMovement(root, paths, events *config.Node) {
	join := func(in *config.Node, key string, list *config.Node) {
		for _, own := range in.Take(key).Get(key).Each() {
			list.With("", own)
		}
		in.With(key, list)
	}
	if len(paths.Items) > 0 && root.Get("mobility") == nil {
		root.With("mobility", config.MapOf().From(root.Source()))
	}
	if m := root.Get("mobility"); len(paths.Items) > 0 && m.Kind == config.Map {
		join(m, "paths", paths)
	}
	if len(events.Items) > 0 {
		join(root, "events", events)
	}
}

// importMovement replaces `mobility.file` with paths and events for the scenario's own nodes.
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
	paths, events := config.ListOf(), config.ListOf()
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
		if n.Start > 0 {
			addSwitches(events, []time.Duration{0, n.Start}, id)
		}
		addSwitches(events, n.Switches, id)
	}
	if slices.ContainsFunc(m.Nodes, func(n *importer.Node) bool { return n.Height != nil }) {
		m.Notes = append(m.Notes, "left out the heights; under `mobility.file`, nodes keep the scenario's")
	}
	addMovement(a.root, paths.From(text.Name), events.From(text.Name))
	a.keepNotes(m, text.Name)
	return nil
}
