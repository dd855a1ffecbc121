package harnesstest

import (
	"fmt"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/harness"
)

// Graph is a connected network of nodes n0, n1 and so on, for property tests.
type Graph struct {
	IDs   []string
	Edges [][2]string
}

// RandomGraph draws a tree of so many nodes, and then up to as many links again.
func RandomGraph(t *rapid.T, fewest, most int) Graph {
	g := Graph{IDs: []string{"n0"}}
	count := rapid.IntRange(fewest, most).Draw(t, "nodes")
	linked := map[[2]int]bool{}
	link := func(a, b int) {
		if pair := [2]int{min(a, b), max(a, b)}; a != b && !linked[pair] {
			linked[pair] = true
			g.Edges = append(g.Edges, [2]string{g.IDs[pair[0]], g.IDs[pair[1]]})
		}
	}
	for i := 1; i < count; i++ {
		g.IDs = append(g.IDs, fmt.Sprint("n", i))
		link(i, i-1-rapid.IntRange(0, i-1).Draw(t, "parent"))
	}
	for range rapid.IntRange(0, count).Draw(t, "extra links") {
		link(rapid.IntRange(0, count-1).Draw(t, "a"), rapid.IntRange(0, count-1).Draw(t, "b"))
	}
	return g
}

// YAML is the graph as a scenario's `topology`.
func (g Graph) YAML() string {
	chains := make([]string, len(g.Edges))
	for i, e := range g.Edges {
		chains[i] = e[0] + " " + e[1]
	}
	return harness.Links(chains...)
}
