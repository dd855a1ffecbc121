package truth

import (
	"fmt"
	"iter"
	"slices"

	"github.com/meshemu/meshemu/internal/event"
)

// LastFault is the latest change to the network.
func (r *RouteChecker) LastFault() Fault { return r.faults.Last }

// HasRoute says whether a node has a valid route to another, working or not.
func (r *RouteChecker) HasRoute(from, to event.Node) bool {
	return r.next(from, to.Addr()) != event.Everyone
}

// JoinedHopsTo counts the hops from every node to one, over the links on which its protocol can be expected to carry a
// message now: they work both ways, and lead through nodes that relay and that run the same protocol.
func (r *RouteChecker) JoinedHopsTo(target event.Node) []int32 {
	nodes := r.sc.Nodes
	return r.graph.DistancesTo(target, r.graph.Joining(target, func(from, to event.Node) bool {
		return nodes[from].Protocol == nodes[to].Protocol && r.graph.Intact(from, to)
	}))
}

// BrokenRoute is a pair of nodes that are joined, and that should have a working route but do not.
type BrokenRoute struct {
	From, To event.Node
	// Hops is the length of the shortest way.
	Hops int
}

// BrokenRoutes yields those of the protocols that keep a route to every node. In a large network it looks at the same
// sample of destinations as reachability does.
func (r *RouteChecker) BrokenRoutes() iter.Seq[BrokenRoute] {
	return func(yield func(BrokenRoute) bool) {
		for _, target := range r.targets {
			if !r.keepsAll[target] || !r.graph.up[target] {
				continue
			}
			r.follow(target.Addr(), r.next)
			for from, hops := range r.JoinedHopsTo(target) {
				if hops != Unreachable && r.hops[from] >= Unreachable && !yield(BrokenRoute{event.Node(from), target, int(hops)}) {
					return
				}
			}
		}
	}
}

// DescribeBreak says where a route that does not work goes wrong, as in "a's route to d ends at c, which has none".
func (r *RouteChecker) DescribeBreak(from, to event.Node) string {
	id := r.sc.ID
	route := fmt.Sprintf("%s's route to %s", id(from), id(to))
	for way := []event.Node{from}; ; {
		at := way[len(way)-1]
		switch next := r.next(at, to.Addr()); {
		case next == event.Everyone && at == from:
			return fmt.Sprintf("%s has no route to %s", id(from), id(to))
		case next == event.Everyone:
			return fmt.Sprintf("%s ends at %s, which has none", route, id(at))
		case !r.graph.up[next]:
			return fmt.Sprintf("%s leads to %s, which is down", route, id(next))
		case !r.graph.Intact(at, next):
			return fmt.Sprintf("%s crosses the cut link from %s to %s", route, id(at), id(next))
		case !r.graph.InRange(at, next):
			return fmt.Sprintf("%s goes from %s to %s, which can't hear it", route, id(at), id(next))
		case slices.Contains(way, next):
			return fmt.Sprintf("%s goes round %s", route, Cycle(r.sc, way[slices.Index(way, next):]))
		default:
			way = append(way, next)
		}
	}
}
