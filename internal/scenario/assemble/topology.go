package assemble

import (
	"fmt"
	"slices"

	"github.com/meshemu/meshemu/internal/base/graph"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/internal/scenario/importer"
	"github.com/meshemu/meshemu/internal/scenario/layout"
)

// TopologyKeys are the keys of `topology` that say what to take from a file. Assembling removes them.
type TopologyKeys struct {
	File             string   `doc:"A map or movement file of another tool, relative to the scenario."`
	LinkTypes        []string `doc:"Keep only the file's links of these types."`
	LargestComponent bool     `doc:"Keep only the file's largest connected part."`
}

// importTopology replaces `topology.file` with the nodes, links and movement of the map that it names.
func (a *assembly) importTopology() error {
	topology := a.root.Get("topology")
	if topology == nil || topology.Kind != config.Map {
		return nil
	}
	taken := topology.Take("file", "link_types", "largest_component")
	var keys TopologyKeys
	if err := taken.Decode(&keys); err != nil || len(taken.Items) == 0 {
		return err
	}
	if keys.File == "" {
		return taken.Items[0].Errorf("applies only to a map from `topology.file`; name one, or remove this")
	}
	for _, key := range append([]string{"links"}, layout.Keys...) {
		if other := topology.Get(key); other != nil {
			return other.Errorf("can't go with `file`; remove one, or run `emu import` and edit what it gives")
		}
	}
	text, err := a.Loader.ReadFile(taken.Get("file"), keys.File)
	if err != nil {
		return err
	}
	m, err := importer.Read(text, importer.Options{LinkTypes: keys.LinkTypes, MaxNodes: a.MaxNodes, Roles: a.Roles})
	if err != nil {
		return err
	}
	return a.addMap(m, text.Name, keys.LargestComponent)
}

// addMap writes a map into the document. The radio comes first, because it decides which component is the largest.
func (a *assembly) addMap(m *importer.Map, name string, largestOnly bool) error {
	if a.Direct {
		a.assumeSetup(m)
	} else {
		a.assumeRadio(m)
	}
	if largestOnly {
		if err := a.keepLargest(m, name); err != nil {
			return err
		}
	}
	writeNetwork(a.root, m, name, a.protocolSettings(m))
	if err := writeMovement(a.root, m, name); err != nil {
		return err
	}
	a.assumeTraffic(m)
	a.keepNotes(m, name)
	return nil
}

// keepLargest drops the nodes outside a map's largest component. In a map of positions the radio decides what is
// connected, so this loads a document that has only the map and the scenario's radios.
func (a *assembly) keepLargest(m *importer.Map, name string) error {
	bare := config.MapOf().With("topology", config.MapOf())
	for _, key := range []string{"seed", "radio", "radios"} {
		if value := a.root.Get(key); value != nil {
			bare.With(key, value.Clone())
		}
	}
	if origin := a.root.Get("topology").Get("origin"); origin != nil {
		bare.Get("topology").With("origin", origin.Clone())
	}
	writeNetwork(bare, m, name, nil)
	byID, hearers, err := a.Loader.Links(bare)
	if err != nil {
		return err
	}
	groupOf, sizes := graph.Groups(hearers, nil)
	largest := slices.Index(sizes, slices.Max(sizes))
	before := len(m.Nodes)
	m.Keep(func(n *importer.Node) bool { return groupOf[byID[n.ID]] == largest })
	m.Notes = append(m.Notes, fmt.Sprintf("kept the largest of %d components: %d of the %d nodes", len(sizes), len(m.Nodes), before))
	return nil
}
