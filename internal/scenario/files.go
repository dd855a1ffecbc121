package scenario

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/base/graph"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/internal/scenario/importer"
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
	m, err := importer.Read(text, importer.Options{LinkTypes: keys.LinkTypes, MaxNodes: MaxNodes, Roles: l.catalog.RoleNames()})
	if err != nil {
		return err
	}
	if l.source.Direct {
		l.suggestSetup(m)
	} else {
		l.offerRadio(m)
	}
	if keys.LargestComponent {
		if err := l.keepLargest(m, text.Name); err != nil {
			return err
		}
	}
	spliceNetwork(l.root, m, text.Name, l.carrySettings(m))
	if err := spliceMovement(l.root, m, text.Name); err != nil {
		return err
	}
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
	spliceNetwork(bare, m, name, nil)
	if err := probe.run(probe.readFile, probe.readBands, probe.readNodes, probe.readLinks, probe.fitRadios, probe.readGround, probe.buildNetwork); err != nil {
		return err
	}
	groupOf, sizes := graph.Groups(probe.Network.Hearers(), nil)
	largest := slices.Index(sizes, slices.Max(sizes))
	before := len(m.Nodes)
	m.Keep(func(n *importer.Node) bool { return groupOf[probe.byID[n.ID]] == largest })
	m.Notes = append(m.Notes, fmt.Sprintf("kept the largest of %d components: %d of the %d nodes", len(sizes), len(m.Nodes), before))
	return nil
}
