package scenario

import (
	"slices"

	"github.com/meshemu/meshemu/internal/base/graph"
	"github.com/meshemu/meshemu/internal/event"
)

// Forwards says whether a node carries others' traffic.
func (s *Scenario) Forwards(node event.Node) bool { return s.Nodes[node].forwards }

// AllForward says whether every node does.
func (s *Scenario) AllForward() bool {
	return !slices.ContainsFunc(s.Nodes, func(n Node) bool { return !n.forwards })
}

// Mesh is the network as it starts.
func (s *Scenario) Mesh() graph.Mesh[event.Node] {
	return graph.Mesh[event.Node]{Hearers: s.Network.Hearers(), Relays: s.Forwards}
}

// Islands lists the parts of the network as it starts, the largest first. Nodes that are not there yet are in none.
func (s *Scenario) Islands() [][]event.Node {
	islandOf, sizes := s.Mesh().Islands()
	islands := make([][]event.Node, len(sizes))
	for node, island := range islandOf {
		if s.Nodes[node].PresentAt(0) {
			islands[island] = append(islands[island], event.Node(node))
		}
	}
	slices.SortStableFunc(islands, func(a, b []event.Node) int { return len(b) - len(a) })
	return slices.DeleteFunc(islands, func(nodes []event.Node) bool { return len(nodes) == 0 })
}
