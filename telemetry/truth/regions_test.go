package truth_test

import (
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
)

// withRegions is a line a b c d in which a, b and c are the west, with a companion that links a to c.
func withRegions(t *testing.T, hops ...hop) *harness.Mesh {
	t.Helper()
	puppet := harnesstest.Puppet{Routing: protocols.Regional, Start: func(n protocols.Node) {
		for _, h := range hops {
			if h.from == n.Addr() {
				n.After(h.at, func() { n.SetRoute(protocols.Route{Destination: h.to, NextHop: h.via, Valid: true}) })
			}
		}
	}}
	m := harness.New(t, `boot_spread: 0
topology:
  nodes: [{id: a, region: west}, {id: b, region: west}, {id: c, region: west}, {id: d, region: east}, {id: e, role: companion}]
  links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}, {a: d, b: a}, {a: a, b: e}, {a: e, b: c}]`, puppet.Definition())
	m.Run(time.Minute)
	return m
}

var west, east = protocols.Region(1).Addr(), protocols.Region(2).Addr()

func TestBackboneReachabilityGoesByRegionThenByNode(t *testing.T) {
	m := withRegions(t, hop{0, a, b, b}, hop{0, a, c, b}, hop{0, b, a, a}, hop{0, b, c, c}, hop{0, c, a, b}, hop{0, c, b, b},
		hop{0, a, east, d}, hop{0, b, east, c}, hop{0, c, east, d}, hop{20 * time.Second, d, west, c})
	if r := m.Summary().Routing; *r.Reachability != 1 || *r.SplitShare != 0 || *r.ConvergedS != 20 {
		t.Errorf("reachability %v, split share %v, converged at %v", *r.Reachability, *r.SplitShare, *r.ConvergedS)
	}
	// Neither d nor the companion holds the west together, so only the three pairs that end at d count.
	m.Cut("b", "c")
	m.Run(time.Second)
	if r := m.Summary().Routing; *r.Reachability != 2.0/3 || *r.SplitShare != 0.75 {
		t.Errorf("with the west split: reachability %v, split share %v", *r.Reachability, *r.SplitShare)
	}
	if got := m.ID(east); got != "region east" {
		t.Errorf("a region is shown as %q", got)
	}
}

func TestLoopsInRegionRoutesAreSeenAndCharted(t *testing.T) {
	m := withRegions(t, hop{0, a, east, b}, hop{6 * time.Minute, b, east, a}, hop{11 * time.Minute, c, east, d})
	m.Run(11 * time.Minute)
	r := m.Summary().Routing
	if *r.LoopsSeen != 1 || *r.LoopsFinal != 1 || len(r.Timeline) != 2 {
		t.Fatalf("%d seen, %d left, timeline %+v", *r.LoopsSeen, *r.LoopsFinal, r.Timeline)
	}
	if early, late := r.Timeline[0], r.Timeline[1]; early.Loops != 0 || early.NextHopChanges != 1 || late.Loops != 1 || late.NextHopChanges != 2 {
		t.Errorf("timeline %+v", r.Timeline)
	}
}
