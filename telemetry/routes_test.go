package telemetry_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/protocols"
)

// routeAlongLine gives nodes that stand in a line a route to each other.
func routeAlongLine(s *stream, at float64, ids ...string) {
	for i, id := range ids {
		if i > 0 {
			s.Route(at, id, ids[i-1], ids[:i]...)
		}
		if i < len(ids)-1 {
			s.Route(at, id, ids[i+1], ids[i+1:]...)
		}
	}
}

func TestReachabilityAndStretchFollowTheNextHops(t *testing.T) {
	s := newStream(t, "protocol: proactive\n"+chains("a b c d a", "alone"))
	// All routes go one way round the ring. Each node reaches the others in 1, 2 and 3 hops, where 1, 2 and 1 would do.
	s.Route(1, "a", "b", "b", "c", "d")
	s.Route(1, "b", "c", "c", "d", "a")
	s.Route(1, "c", "d", "d", "a", "b")
	s.Check(5, figures{
		// Of 12 connected pairs, a→b, a→c, a→d, b→c, b→d and c→d work. The rest start at d or go through it.
		"routing.reachability": 0.5,
		"routing.stretch":      8.0 / 6, // a→d has a stretch of 3, and the other five of 1
		"routing.converged_s":  nil,
		"routing.loops_seen":   0,
		"routing.split_share":  nil, "routing.next_hop_changes": nil,
	})
	s.Route(7.5, "d", "a", "a", "b", "c")
	s.Check(10, figures{"routing.reachability": 1, "routing.stretch": 5.0 / 3, "routing.converged_s": 7.5})

	// The cut leaves the line c d a b. The 6 routes from left to right work, and are now the shortest.
	s.Cut(20, "b", "c")
	s.Check(25, figures{"routing.reachability": 0.5, "routing.stretch": 1, "routing.converged_s": 7.5})
	s.Restore(30, "c", "b")
	s.Check(35, figures{"routing.reachability": 1, "routing.stretch": 5.0 / 3})

	// With d down, 6 pairs are left, of which a→b, a→c and b→c work.
	s.Down(40, "d")
	s.Check(45, figures{"routing.reachability": 0.5, "routing.stretch": 1})
	// It comes back with an empty table, so all is as it was at 5 s.
	s.Up(50, "d")
	s.Check(55, figures{"routing.reachability": 0.5, "routing.stretch": 8.0 / 6})
	checkEqual(t, "routes of a rebooted node", len(s.Collector.Routes(s.Node("d"))), 0)
}

func TestOnlyAValidRouteOverARealLinkWorks(t *testing.T) {
	for name, spoil := range map[string]func(*stream){
		"removed":      func(s *stream) { s.RemoveRoute(2, "a", "c") },
		"invalid":      func(s *stream) { s.SetRoute(2, "a", protocols.Route{Destination: s.Addr("c"), NextHop: s.Addr("b")}) },
		"out of range": func(s *stream) { s.Route(2, "a", "c", "c") },
		"by no such node": func(s *stream) {
			s.SetRoute(2, "a", protocols.Route{Destination: s.Addr("c"), NextHop: 4, Valid: true})
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStream(t, "protocol: proactive\n"+chains("a b c"))
			routeAlongLine(s, 1, "a", "b", "c")
			spoil(s)
			s.Check(5, figures{"routing.reachability": 5.0 / 6, "routing.stretch": 1, "routing.loops_final": 0})
		})
	}
}

func TestLoopsAreCountedWhenTheyCloseAndAtTheEnd(t *testing.T) {
	s := newStream(t, "protocol: on_demand\n"+chains("a b c d e f g", "b d"))
	// A loop of two closes and opens again.
	s.Route(1, "a", "b", "g")
	s.Route(2, "b", "a", "g")
	s.Route(2.000001, "b", "c", "g")
	s.Check(3, figures{"routing.loops_seen": 1, "routing.loops_final": 0})
	// A loop of three closes and stays. Neither a renewed route, nor one that leads into the loop, is another.
	s.Route(4, "c", "d", "g")
	s.Route(5, "d", "b", "g")
	s.Route(6, "d", "b", "g")
	s.Route(7, "f", "e", "g")
	s.Route(8, "e", "d", "g")
	// A second one stays, for another destination. A node's route to itself is none.
	s.Route(9, "f", "g", "a")
	s.Route(9, "g", "f", "a", "g")
	s.Route(9, "a", "b", "a")
	s.Route(9, "b", "a", "a")
	s.Check(10, figures{"routing.loops_seen": 3, "routing.loops_final": 2})
	s.Down(11, "c")
	s.Check(12, figures{"routing.loops_seen": 3, "routing.loops_final": 1})
	// The route that d has held all along closes the loop again, by way of the rebooted node.
	s.Up(13, "c")
	s.Route(14, "c", "d", "g")
	s.Check(15, figures{"routing.loops_seen": 4, "routing.loops_final": 2})
}

func TestRoutesOnDemandHaveOnlyAStretch(t *testing.T) {
	s := newStream(t, "protocol: on_demand\n"+chains("a b c a", "c d"))
	s.Route(1, "a", "b", "d") // 3 hops where 2 would do
	s.Route(1, "b", "c", "d")
	s.Route(1, "c", "d", "d")
	s.Route(1, "b", "a", "a")
	s.Route(1, "d", "c", "b") // c has no way on, so this is not counted
	s.Check(5, figures{"routing.stretch": (1.5 + 1 + 1 + 1) / 4, "routing.reachability": nil, "routing.converged_s": nil})
}

func TestInAMixOnlyPairsOfProactiveNodesMustHaveRoutes(t *testing.T) {
	s := newStream(t, `protocol: proactive
topology:
  nodes: [{id: a}, {id: b}, {id: c, protocol: on_demand}, {id: d, protocol: flooding}]
  links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}]`)
	s.Route(1, "a", "b", "b")
	s.Check(5, figures{"routing.reachability": 0.5}) // of a→b and b→a
}

func TestRoutesFollowNodesThatMove(t *testing.T) {
	s := newStream(t, `protocol: proactive
radio: {propagation: {model: disc, range: 120m}}
topology: {nodes: [{id: a, x: 0, y: 0}, {id: b, x: 100, y: 0}, {id: c, x: 200, y: 0}]}`)
	routeAlongLine(s, 1, "a", "b", "c")
	s.Check(5, figures{"routing.reachability": 1, "routing.stretch": 1})
	// Now all hear each other, so a→c and c→a take 2 hops for 1.
	s.Move(10, "c", 50, 50)
	s.Check(15, figures{"routing.reachability": 1, "routing.stretch": 8.0 / 6})
	// Now c hears only a, and no route to or from it works.
	s.Move(20, "c", -100, 0)
	s.Check(25, figures{"routing.reachability": 2.0 / 6})
}

// star returns a network of a hub and some leaves, with the leaves' ids.
func star(leaves int) (topology string, ids []string) {
	var links []string
	for i := range leaves {
		ids = append(ids, fmt.Sprint("n", i))
		links = append(links, "hub "+ids[i])
	}
	return chains(links...), ids
}

// routeToLeaf gives all nodes of a star a route to one leaf.
func routeToLeaf(s *stream, at float64, leaves []string, leaf string) {
	s.Route(at, "hub", leaf, leaf)
	for _, from := range leaves {
		s.Route(at, from, "hub", leaf)
	}
}

func TestRoutesHaveConvergedAtNinetyNinePerCent(t *testing.T) {
	topology, leaves := star(24)
	s := newStream(t, "protocol: proactive\n"+topology)
	for _, leaf := range leaves {
		routeToLeaf(s, 1, leaves, leaf)
	}
	// Of 25 × 24 = 600 pairs, only the 24 that end at the hub lack a route. Then 7 do, then 6, which is 1%, and then 7.
	for _, leaf := range leaves[:17] {
		s.Route(3, leaf, "hub", "hub")
	}
	s.Route(6, leaves[17], "hub", "hub")
	s.RemoveRoute(9, leaves[17], "hub")
	s.Check(5, figures{"routing.converged_s": nil})
	s.Check(10, figures{"routing.reachability": 593.0 / 600, "routing.converged_s": 6})
}

func TestConvergenceIsCheckedAtIntervals(t *testing.T) {
	for _, c := range []struct {
		name, settings string
		// The routes are checked at start. They are complete from `from` until `until`, and again from 3000 s.
		start, from, until float64
		want               float64
	}{
		{"missed within a second", "protocol: proactive", 5, 5.2, 5.9, 3000},
		{"seen after a second", "protocol: proactive", 5, 5.2, 6.1, 5.2},
		{"missed within a thousandth of a long run", "protocol: proactive", 2000, 2000.2, 2001.9, 3000},
		{"seen after a thousandth of a long run", "protocol: proactive", 2000, 2000.2, 2002.1, 2000.2},
		{"missed within ten seconds in a backbone", "protocol: regional", 20, 21, 29.9, 3000},
		{"seen after ten seconds in a backbone", "protocol: regional", 20, 21, 30.1, 21},
		{"missed while nodes may still boot", "protocol: proactive\nboot_spread: 10s", 5, 6, 9, 3000},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newStream(t, c.settings+"\ntopology: {nodes: [{id: a, start: 0s}, {id: b, start: 0s}], links: [{a: a, b: b}]}")
			s.Route(c.start, "a", "b", "b")
			s.Route(c.from, "b", "a", "a")
			s.RemoveRoute(c.until, "b", "a")
			s.Route(3000, "b", "a", "a")
			s.Check(3001, figures{"routing.converged_s": c.want})
		})
	}
}

func TestAStateWithinOneInstantIsNotConvergence(t *testing.T) {
	s := newStream(t, "protocol: proactive\n"+chains("a b"))
	s.Route(1, "a", "b", "b")
	s.Route(5, "b", "a", "a")
	s.RemoveRoute(5, "b", "a")
	s.Check(10, figures{"routing.converged_s": nil})
}

func TestALargeNetworkIsSampledAtSixtyFourDestinations(t *testing.T) {
	for _, c := range []struct {
		protocol            string
		nodes, destinations int
	}{{"proactive", 256, 256}, {"proactive", 257, 64}, {"regional", 1024, 1024}, {"regional", 1025, 64}} {
		topology, leaves := star(c.nodes - 1)
		s := newStream(t, "protocol: "+c.protocol+"\n"+strings.Replace(topology, "{id: hub}", "{id: hub, region: one}", 1))
		// Only the hub has routes. When it loses one to a destination that is measured, reachability falls by one pair.
		for _, leaf := range leaves {
			s.Route(1, "hub", leaf, leaf)
		}
		before := *s.Summary(2).Routing.Reachability
		fall := 0.0
		for i := 0; fall == 0; i++ {
			s.RemoveRoute(float64(2+i), "hub", leaves[i])
			fall = before - *s.Summary(float64(3 + i)).Routing.Reachability
		}
		checkEqual(t, "pairs measured", math.Round(1/fall), float64(c.destinations*(c.nodes-1)))
	}
}
