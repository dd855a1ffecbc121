package scenario_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
)

var regional = harnesstest.Puppet{Routing: protocols.Regional}.Definition()

func TestDerivedRegionsAreConnectedGroupsOfAboutTwenty(t *testing.T) {
	for seed := range 5 {
		sc, err := harness.Load(fmt.Sprintf("seed: %d\ntopology: {random: {count: 200}}", seed), regional)
		if err != nil {
			t.Fatal(err)
		}
		if n := len(sc.Regions); n < 7 || n > 13 {
			t.Errorf("seed %d: 200 nodes make %d regions", seed, n)
		}
		hearers := sc.Network.Hearers()
		reached := map[event.Node]bool{}
		pieces := 0
		var visit func(event.Node)
		visit = func(at event.Node) {
			reached[at] = true
			for _, next := range hearers[at] {
				if !reached[next] && sc.Nodes[next].Region == sc.Nodes[at].Region {
					visit(next)
				}
			}
		}
		for node := range event.Node(len(sc.Nodes)) {
			if !reached[node] {
				visit(node)
				pieces++
			}
		}
		if pieces != len(sc.Regions) {
			t.Errorf("seed %d: %d regions are in %d pieces", seed, len(sc.Regions), pieces)
		}
	}
}

func TestNamedRegionsTakeInTheirNeighbours(t *testing.T) {
	sc, err := harness.Load(`topology:
  line: {count: 5}
  nodes: [{id: n1, region: west}, {id: n2, region: east}, {id: n4, role: companion, region: east}]`, regional)
	if err != nil {
		t.Fatal(err)
	}
	var got []protocols.Region
	for _, n := range sc.Nodes {
		got = append(got, n.Region)
	}
	if !slices.Equal(got, []protocols.Region{1, 1, 2, 2, 0}) || !slices.Equal(sc.Regions, []string{"west", "east"}) {
		t.Errorf("regions %v, named %v", got, sc.Regions)
	}
}
