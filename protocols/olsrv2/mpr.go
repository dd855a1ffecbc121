package olsrv2

import "github.com/meshemu/meshemu/protocols"

// elect chooses the MPRs. By ETX, a neighbour covers a node only if it is on a cheapest way there, as in RFC 7181
// section 18.5. TCs then list the links that cheap paths need, and floods keep off lossy ones.
func (s *state) elect() {
	if !s.etx {
		electMPRs(s.neighbours, twoHopSet(s.self, s.neighbours))
		return
	}
	cheapest := cheapestWays(s.self, s.neighbours)
	candidates := make([]*neighbour, len(s.neighbours))
	ways := map[protocols.Addr]int{}
	for i, n := range s.neighbours {
		candidates[i] = &neighbour{addr: n.addr, in: n.in, out: n.out}
		for _, l := range n.twoHop {
			if n.symmetric() && cheapest[l.to] == (way{n.etx() + l.weight(), 2}) {
				candidates[i].twoHop = append(candidates[i].twoHop, l)
				ways[l.to]++
			}
		}
	}
	electMPRs(candidates, ways)
	for i, n := range s.neighbours {
		n.mpr = candidates[i].mpr
	}
}

func (n *neighbour) etx() int32 { return weigh(n.in.cost, n.out, true) }

type way struct{ weight, hops int32 }

// cheapestWays gives the best way of one or two hops to each node. A tie goes to the direct link.
func cheapestWays(self protocols.Addr, neighbours []*neighbour) map[protocols.Addr]way {
	cheapest := map[protocols.Addr]way{self: {}}
	offer := func(to protocols.Addr, w way) {
		if known, ok := cheapest[to]; !ok || w.weight < known.weight || w.weight == known.weight && w.hops < known.hops {
			cheapest[to] = w
		}
	}
	for _, n := range neighbours {
		if n.symmetric() {
			offer(n.addr, way{n.etx(), 1})
			for _, l := range n.twoHop {
				offer(l.to, way{n.etx() + l.weight(), 2})
			}
		}
	}
	return cheapest
}

// electMPRs marks enough of the neighbours, which are sorted by address, to reach every node in uncovered, which says
// how many of them lead to each.
func electMPRs(neighbours []*neighbour, uncovered map[protocols.Addr]int) {
	elect := func(n *neighbour) {
		n.mpr = true
		for _, l := range n.twoHop {
			delete(uncovered, l.to)
		}
	}
	for _, n := range neighbours {
		n.mpr = false
		if n.symmetric() && onlyWay(n, uncovered) {
			elect(n)
		}
	}
	for len(uncovered) > 0 {
		elect(bestCoverage(neighbours, uncovered))
	}
}

// twoHopSet gives, for each node that is exactly two hops away, how many symmetric neighbours lead to it.
func twoHopSet(self protocols.Addr, neighbours []*neighbour) map[protocols.Addr]int {
	ways := map[protocols.Addr]int{}
	for _, n := range neighbours {
		if n.symmetric() {
			for _, l := range n.twoHop {
				ways[l.to]++
			}
		}
	}
	delete(ways, self)
	for _, n := range neighbours {
		if n.symmetric() {
			delete(ways, n.addr)
		}
	}
	return ways
}

func onlyWay(n *neighbour, ways map[protocols.Addr]int) bool {
	for _, l := range n.twoHop {
		if ways[l.to] == 1 {
			return true
		}
	}
	return false
}

// bestCoverage picks the neighbour that covers the most nodes not yet covered, then by lower cost, then by lower
// address. The cost is that of both hops in both directions, since an MPR carries this node's floods outwards and
// advertises the way in.
func bestCoverage(neighbours []*neighbour, uncovered map[protocols.Addr]int) (best *neighbour) {
	var most, least int
	for _, n := range neighbours {
		if !n.symmetric() {
			continue
		}
		var covered, total int
		for _, l := range n.twoHop {
			if uncovered[l.to] > 0 {
				covered++
				total += int(n.in.cost + n.out + l.in + l.out)
			}
		}
		if covered > most || covered == most && total < least {
			best = n
			most = covered
			least = total
		}
	}
	return best
}
