package scenario

import (
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/internal/scenario/importer"
	"github.com/meshemu/meshemu/internal/scenario/mobility"
	"github.com/meshemu/meshemu/units"
)

func timeOf(d time.Duration) string { return units.FormatDuration(d) }

func hasTrack(n *importer.Node) bool { return len(n.Track) > 1 }

// spliceMovement is for a map whose own nodes move. Waypoints are in metres, so tracks need a fixed origin.
func spliceMovement(root *config.Node, m *importer.Map, name string) error {
	var globe *space.Projection
	t := root.Get("topology")
	if slices.ContainsFunc(m.Nodes, hasTrack) {
		first := m.Nodes[0].Place
		if t.Get("origin") == nil {
			t.With("origin", config.MapOf("lat", config.Number(first.Lat), "lon", config.Number(first.Lon)).From(name))
		}
		var origin originEntry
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
		waypoints.With("", config.MapOf("at", timeOf(w.At), "x", rounded(w.X, 4), "y", rounded(w.Y, 4)))
	}
	return config.MapOf("node", id).With("waypoints", waypoints)
}

// addSwitches takes the times at which a node goes down and comes up, in turn.
func addSwitches(events *config.Node, times []time.Duration, id string) {
	for i, at := range times {
		events.With("", config.MapOf("at", timeOf(at), []string{"down", "up"}[i%2], id))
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

// importMovement runs once the nodes are known. A file's node 6 is the one called n6, or else 6.
func (l *loader) importMovement() error {
	entry := &l.file.Mobility
	if entry.File == "" {
		return nil
	}
	ref := entry.Take("file").Get("file")
	text, err := l.readFileNamed(ref, entry.File)
	if err != nil {
		return err
	}
	m, err := importer.Read(text, importer.Options{MaxNodes: MaxNodes, Roles: l.catalog.RoleNames(), Movement: true})
	if err != nil {
		return err
	}
	m.Keep(func(n *importer.Node) bool { return len(n.Path)+len(n.Track) > 0 })
	if len(m.Nodes) == 0 {
		return ref.Errorf("this is %s, which has no movement; name it as `topology.file`", m.Format)
	}
	paths := config.ListOf()
	events := config.ListOf()
	for _, n := range m.Nodes {
		id := n.ID
		if _, known := l.byID[id]; !known {
			id = strings.TrimPrefix(id, "n")
		}
		if _, known := l.byID[id]; !known {
			return ref.Errorf("it moves node %s, and no node is called %s or %[1]s; add it, or name the file as `topology.file`, "+
				"which makes its nodes", id, n.ID)
		}
		if len(n.Track) > 0 && l.Globe == nil {
			return ref.Errorf("its tracks are in degrees, and the nodes are placed in metres; give them lat and lon, or add `topology.origin`")
		}
		path := waypointsOf(n, l.Globe)
		if path[0].At > 0 {
			path = slices.Insert(path, 0, mobility.Waypoint{Point: path[0].Point})
		}
		paths.With("", pathOf(path, id))
		if n.Start > 0 {
			addSwitches(events, []time.Duration{0, n.Start}, id)
		}
		addSwitches(events, n.Switches, id)
		if n.Height != nil {
			m.Notes = append(slices.DeleteFunc(m.Notes, func(note string) bool { return note == heightsLeftOut }), heightsLeftOut)
		}
	}
	addMovement(l.root, paths.From(text.Name), events.From(text.Name))
	for _, note := range m.Notes {
		l.Notes = append(l.Notes, text.Name+": "+note)
	}
	if len(events.Items) > 0 {
		if err := events.Decode(&l.file.Events); err != nil {
			return err
		}
	}
	return entry.Decode(entry)
}

const heightsLeftOut = "left out the heights; under `mobility.file`, nodes keep the scenario's"
