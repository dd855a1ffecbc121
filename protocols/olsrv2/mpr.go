package olsrv2

import "github.com/meshemu/meshemu/protocols"

// electMPRs marks enough of the neighbours, which are sorted by address, to reach every two-hop node.
func electMPRs(self protocols.Addr, neighbours []*neighbour) {
	uncovered := twoHopSet(self, neighbours)
	elect := func(n *neighbour) {
		n.mpr = true
		for _, l := range n.twoHop {
			delete(uncovered, l.to)
		}
	}
	for _, n := range neighbours {
		if n.mpr = false; n.symmetric() && onlyWay(n, uncovered) {
			elect(n)
		}
	}
	for len(uncovered) > 0 {
		elect(widest(neighbours, uncovered))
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

// widest picks by most newly covered, then lower cost, then lower address. The cost is that of both hops, both ways:
// an MPR carries this node's floods outwards, and advertises the way in.
func widest(neighbours []*neighbour, uncovered map[protocols.Addr]int) (best *neighbour) {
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
			best, most, least = n, covered, total
		}
	}
	return best
}
