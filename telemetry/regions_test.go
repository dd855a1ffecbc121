package telemetry_test

import (
	"testing"
)

// twoRegions is the ring a b c d e, in which a, b and c are the west, and d and e the east.
const twoRegions = `protocol: regional
topology:
  nodes: [{id: a, region: west}, {id: b, region: west}, {id: c, region: west}, {id: d, region: east}, {id: e, region: east}]
  links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}, {a: d, b: e}, {a: e, b: a}]
`

// routeByRegions sets 13 routes: 6 within the west, 2 within the east, and one from each node to the other region.
// All traffic between the regions crosses the link c–d.
func routeByRegions(s *stream, at float64) {
	routeAlongLine(s, at, "a", "b", "c")
	routeAlongLine(s, at, "d", "e")
	s.Route(at, "a", "b", "region east")
	s.Route(at, "b", "c", "region east")
	s.Route(at, "c", "d", "region east")
	s.Route(at, "d", "c", "region west")
	s.Route(at, "e", "d", "region west")
}

func TestRoutesByRegionLeadToTheRegionAndThenToTheNode(t *testing.T) {
	s := newStream(t, twoRegions)
	routeByRegions(s, 15)
	// Of the 20 pairs, a–e takes 4 hops for 1, and a–d and b–e take 3 for 2, each way. The other 14 are shortest.
	s.Check(20, figures{
		"routing.reachability":     1,
		"routing.stretch":          (2*4 + 4*1.5 + 14) / 20,
		"routing.split_share":      0,
		"routing.next_hop_changes": 13,
		"routing.converged_s":      15,
	})
	// A renewed route is no change, and a lost one is. Now a and b can't reach d or e.
	s.Route(21, "a", "b", "region east")
	s.RemoveRoute(22, "b", "region east")
	s.Check(25, figures{"routing.reachability": 16.0 / 20, "routing.next_hop_changes": 14})
	// A route to a node goes before the route to its region. These two bring back a→e and b→e, by their shortest ways.
	s.Route(26, "a", "e", "e")
	s.Route(26, "b", "a", "e")
	s.Check(30, figures{"routing.reachability": 18.0 / 20, "routing.stretch": (4 + 2*1.5 + 15) / 18}) // e→a, d→a and e→b
	// Within a region, a route to the region itself is no way to a member.
	s.RemoveRoute(31, "a", "b")
	s.Route(31, "a", "b", "region west")
	s.Check(35, figures{"routing.reachability": 17.0 / 20})
}

func TestPairsThatEndInASplitRegionAreLeftOut(t *testing.T) {
	s := newStream(t, twoRegions)
	routeByRegions(s, 1)
	// The 3 × 4 pairs that end in the west are left out. Of the 8 that end in the east, the 2 from a fail.
	s.Cut(10, "a", "b")
	s.Check(15, figures{"routing.split_share": 12.0 / 20, "routing.reachability": 6.0 / 8})
	// With a down, the rest of the west is whole again.
	s.Down(20, "a")
	s.Check(25, figures{"routing.split_share": 0, "routing.reachability": 1, "routing.stretch": 1})
	// Only connected pairs count, which are now b–c and d–e.
	s.Cut(30, "c", "d")
	s.Check(35, figures{"routing.split_share": 0, "routing.reachability": 1})
}

func TestOnlyTwoWayLinksBetweenBackboneNodesConnectAPair(t *testing.T) {
	s := newStream(t, `protocol: regional
topology:
  nodes: [{id: a, region: west}, {id: b, region: west}, {id: c, region: east}, {id: x, protocol: flooding}]
  links: [{a: a, b: b}, {a: b, b: c, oneway: true}, {a: a, b: x}, {a: x, b: c}]`)
	s.Route(1, "a", "b", "b")
	s.Check(5, figures{"routing.reachability": 0.5, "routing.split_share": 0}) // of a→b and b→a
}

func TestABackboneIsSampledEveryFiveMinutes(t *testing.T) {
	s := newStream(t, "duration: 21m\n"+twoRegions)
	routeByRegions(s, 100)
	// A change at the time of a sample belongs to the next one. This one closes the loop a b a for the east.
	s.Route(300, "b", "a", "region east")
	s.Cut(1000, "d", "e")
	s.Finish(1200)
	s.Check(1200, figures{
		"routing.loops_seen": 1, "routing.loops_final": 1,

		"routing.timeline.0.at_s": 300, "routing.timeline.0.reachability": 1, "routing.timeline.0.split_share": 0,
		"routing.timeline.0.loops": 0, "routing.timeline.0.next_hop_changes": 13,

		// Now a and b can't reach d or e.
		"routing.timeline.1.at_s": 600, "routing.timeline.1.reachability": 16.0 / 20,
		"routing.timeline.1.loops": 1, "routing.timeline.1.next_hop_changes": 14,

		"routing.timeline.2.at_s": 900, "routing.timeline.2.reachability": 16.0 / 20, "routing.timeline.2.split_share": 0,

		// The 8 pairs that end in the east are left out. Of the 12 that end in the west, the 3 from e fail.
		"routing.timeline.3.at_s": 1200, "routing.timeline.3.reachability": 9.0 / 12, "routing.timeline.3.split_share": 8.0 / 20,
	})
}

func TestALongRunsBackboneIsSampledLessOften(t *testing.T) {
	for duration, step := range map[string]float64{"23h59m": 300, "24h": 600, "48h": 900} {
		s := newStream(t, "duration: "+duration+"\n"+twoRegions)
		s.Finish(1800)
		s.Check(1800, figures{"routing.timeline.1.at_s": 2 * step})
		checkEqual(t, "samples", len(s.Summary(1800).Routing.Timeline), int(1800/step))
	}
}
