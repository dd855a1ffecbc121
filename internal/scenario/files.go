package scenario

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/base/graph"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/internal/scenario/importer"
	"github.com/meshemu/meshemu/internal/scenario/mobility"
	"github.com/meshemu/meshemu/units"
)

// Other tools' files are read into the scenario's own keys before anything else looks at it. So a saved scenario
// stands alone, and a worker needs no files.

// importKeys are the keys of `topology` that say what to take from a file.
type importKeys struct {
	File             string   `doc:"A map or movement file of another tool, relative to the scenario."`
	LinkTypes        []string `doc:"Keep only the file's links of these types."`
	LargestComponent bool     `doc:"Keep only the file's largest connected part."`
}

// take decodes some of a map's keys, and removes them from it.
func take(from *config.Node, into any, keys ...string) (*config.Node, error) {
	taken := from.Take(keys...)
	return taken, taken.Decode(into)
}

// resolve finds a file that the scenario names. A path from the command line is relative to the working folder.
func (l *loader) resolve(ref *config.Node, path string) (string, error) {
	switch {
	case l.source.Dir == "":
		return "", ref.Errorf("this scenario may not name files; use the one saved in a run's folder, which needs none")
	case !filepath.IsAbs(path) && !ref.Overridden():
		path = filepath.Join(l.source.Dir, filepath.FromSlash(strings.ReplaceAll(path, `\`, "/")))
	}
	return path, nil
}

func (l *loader) readFileNamed(ref *config.Node, path string) (textfile.Text, error) {
	if l.source.Direct && path == l.source.Name {
		return l.source.Text, nil
	}
	path, err := l.resolve(ref, path)
	if err != nil {
		return textfile.Text{}, err
	}
	text, err := textfile.Read(path)
	if err != nil {
		return text, ref.Errorf("%v; the path is relative to the scenario file", err)
	}
	return text, nil
}

func (l *loader) importTopology() error {
	t := l.root.Get("topology")
	if t == nil || t.Kind != config.Map {
		return nil
	}
	var keys importKeys
	taken, err := take(t, &keys, "file", "link_types", "largest_component")
	if err != nil || len(taken.Items) == 0 {
		return err
	}
	if keys.File == "" {
		return taken.Items[0].Errorf("applies only to a map from `topology.file`; name one, or remove this")
	}
	for _, key := range append([]string{"links"}, layoutKeys...) {
		if other := t.Get(key); other != nil {
			return other.Errorf("can't go with `file`; remove one, or run `emu import` and edit what it gives")
		}
	}
	text, err := l.readFileNamed(taken.Get("file"), keys.File)
	if err != nil {
		return err
	}
	m, err := importer.Read(text, importer.Options{LinkTypes: keys.LinkTypes, MaxNodes: MaxNodes})
	if err != nil {
		return err
	}
	if l.source.Direct {
		l.suggestSetup(m)
	}
	if keys.LargestComponent {
		if err := l.keepLargest(m, text.Name); err != nil {
			return err
		}
	}
	splice(l.root, m, text.Name)
	l.defaultTraffic(m)
	for _, note := range m.Notes {
		l.Notes = append(l.Notes, text.Name+": "+note)
	}
	return nil
}

// keepLargest loads the bare network, since in a map of positions the radio decides what is connected.
func (l *loader) keepLargest(m *importer.Map, name string) error {
	bare := config.MapOf().With("topology", config.MapOf())
	for _, key := range []string{"seed", "radio", "radios"} {
		if value := l.root.Get(key); value != nil {
			bare.With(key, value.Clone())
		}
	}
	if origin := l.root.Get("topology").Get("origin"); origin != nil {
		bare.Get("topology").With("origin", origin.Clone())
	}
	probe := newLoader(bare, Source{Dir: l.source.Dir, Tiles: l.source.Tiles, Progress: l.source.Progress}, l.catalog)
	spliceNetwork(bare, m, name)
	if err := probe.run(probe.readFile, probe.readBands, probe.readNodes, probe.readLinks, probe.fitRadios, probe.readGround, probe.buildNetwork); err != nil {
		return err
	}
	groupOf, sizes := graph.Groups(probe.Network.Hearers(), nil)
	largest, before := slices.Index(sizes, slices.Max(sizes)), len(m.Nodes)
	m.Keep(func(n *importer.Node) bool { return groupOf[probe.byID[n.ID]] == largest })
	m.Notes = append(m.Notes, fmt.Sprintf("kept the largest of %d components: %d of the %d nodes", len(sizes), len(m.Nodes), before))
	return nil
}

func rounded(v float64, places int) string {
	return config.Number(math.Round(v*math.Pow10(places))/math.Pow10(places) + 0)
}

func splice(root *config.Node, m *importer.Map, name string) {
	spliceNetwork(root, m, name)
	paths := config.ListOf()
	for _, n := range m.Nodes {
		if len(n.Path) > 1 {
			paths.With("", pathOf(n, n.ID))
		}
	}
	addPaths(root, paths.From(name))
}

func spliceNetwork(root *config.Node, m *importer.Map, name string) {
	t := root.Get("topology")
	nodes, byID := config.ListOf(), map[string]*config.Node{}
	for _, n := range m.Nodes {
		entry := config.MapOf("id", n.ID, "role", n.Role)
		if n.At != nil {
			entry.Put("x", config.Number(n.At.X))
			entry.Put("y", config.Number(n.At.Y))
		} else if n.Place != nil {
			entry.Put("lat", config.Number(n.Place.Lat))
			entry.Put("lon", config.Number(n.Place.Lon))
		}
		putMeasure(entry, "height", n.Height, "m")
		putMeasure(entry, "gain", n.Gain, "dBi")
		byID[n.ID] = entry
		nodes.With("", entry)
	}
	nodes.From(name)
	// The scenario's own entries add to the file's, key by key.
	for _, own := range t.Take("nodes").Get("nodes").Each() {
		id := own.At("id").Text
		if imported := byID[id]; imported != nil {
			delete(byID, id)
			for _, item := range own.Items {
				imported.Take(item.Key)
				imported.With(item.Key, item)
			}
		} else {
			nodes.With("", own)
		}
	}
	if t.With("nodes", nodes); len(m.Links) == 0 {
		return
	}
	links := config.ListOf()
	for _, link := range m.Links {
		links.With("", linkOf(link).Packed())
	}
	t.With("links", links.From(name))
}

func putMeasure(entry *config.Node, key string, value *float64, unit string) {
	if value != nil {
		entry.Put(key, rounded(*value, 4)+unit)
	}
}

func linkOf(link *importer.Link) *config.Node {
	words := func(q *importer.Quality) (loss, snr string) {
		if q.SNR != nil {
			snr = rounded(*q.SNR, 2) + "dB"
		}
		return rounded(100*q.Loss, 4) + "%", snr
	}
	entry := config.MapOf("a", link.A.ID, "b", link.B.ID)
	put := func(key, value, unless string) {
		if value != unless && value != "" {
			entry.Put(key, value)
		}
	}
	loss, snr := words(link.Forward)
	put("loss", loss, "0%")
	if put("snr", snr, ""); link.Backward == nil {
		entry.Put("oneway", "true")
		return entry
	}
	lossBack, snrBack := words(link.Backward)
	put("loss_back", lossBack, loss)
	put("snr_back", snrBack, snr)
	return entry
}

func pathOf(n *importer.Node, id string) *config.Node {
	waypoints := config.ListOf()
	for _, w := range n.Path {
		waypoints.With("", config.MapOf("at", units.FormatDuration(w.At), "x", rounded(w.X, 4), "y", rounded(w.Y, 4)))
	}
	return config.MapOf("node", id).With("waypoints", waypoints)
}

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
	m, err := importer.Read(text, importer.Options{MaxNodes: MaxNodes})
	if err != nil {
		return err
	}
	if m.Format != importer.NS2 && m.Format != importer.BonnMotion {
		return ref.Errorf("this is %s, which has no movement; name it as `topology.file`", m.Format)
	}
	paths := config.ListOf()
	for _, n := range m.Nodes {
		id := n.ID
		if _, known := l.byID[id]; !known {
			id = strings.TrimPrefix(id, "n")
		}
		if _, known := l.byID[id]; !known {
			return ref.Errorf("it moves node %s, and no node is called %s or %[1]s; add it, or name the file as `topology.file`, "+
				"which makes its nodes", id, n.ID)
		}
		if n.Path[0].At > 0 {
			n.Path = slices.Insert(n.Path, 0, mobility.Waypoint{Point: *n.At})
		}
		paths.With("", pathOf(n, id))
	}
	addPaths(l.root, paths.From(text.Name))
	for _, note := range m.Notes {
		l.Notes = append(l.Notes, text.Name+": "+note)
	}
	return entry.Decode(entry)
}
