package cluster

import (
	"cmp"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
)

// partition splits the nodes into equal parts that each hang together, so that most frames go to one worker.
func partition(sc *scenario.Scenario, parts int) []int {
	order := make([]event.Node, len(sc.Nodes))
	for i := range order {
		order[i] = event.Node(i)
	}
	if parts > 1 && slices.ContainsFunc(sc.Nodes, func(n scenario.Node) bool { return !n.Placed }) {
		order = breadthFirst(sc.Network.Hearers())
	} else {
		bisect(sc, order, 0, parts, parts)
	}
	owners := make([]int, len(order))
	for part := range parts {
		for _, node := range order[part*len(order)/parts : (part+1)*len(order)/parts] {
			owners[node] = part
		}
	}
	return owners
}

// bisect orders the nodes of parts first to last along their longer side, and then each half likewise.
func bisect(sc *scenario.Scenario, order []event.Node, first, last, parts int) {
	if last-first < 2 {
		return
	}
	nodes := order[first*len(order)/parts : last*len(order)/parts]
	x := func(n event.Node) float64 { return sc.Nodes[n].At.X }
	y := func(n event.Node) float64 { return sc.Nodes[n].At.Y }
	if extent(nodes, y) > extent(nodes, x) {
		x, y = y, x
	}
	slices.SortFunc(nodes, func(a, b event.Node) int { return cmp.Or(cmp.Compare(x(a), x(b)), cmp.Compare(y(a), y(b))) })
	bisect(sc, order, first, (first+last)/2, parts)
	bisect(sc, order, (first+last)/2, last, parts)
}

func extent(nodes []event.Node, along func(event.Node) float64) float64 {
	low, high := math.Inf(1), math.Inf(-1)
	for _, n := range nodes {
		low = min(low, along(n))
		high = max(high, along(n))
	}
	return high - low
}

func breadthFirst(hearers [][]event.Node) []event.Node {
	seen := make([]bool, len(hearers))
	var order []event.Node
	visit := func(n event.Node) {
		if !seen[n] {
			seen[n], order = true, append(order, n)
		}
	}
	next := 0
	for start := range hearers {
		for visit(event.Node(start)); next < len(order); next++ {
			for _, n := range hearers[order[next]] {
				visit(n)
			}
		}
	}
	return order
}
