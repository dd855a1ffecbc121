package survey

import (
	"cmp"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/event"
)

// edge is a two-way link, with the margin of its weaker direction.
type edge struct {
	a, b   event.Node
	margin float64
	// link is its number in the survey's links, if it is one of those.
	link int
}

func strongestFirst(a, b edge) int { return cmp.Compare(b.margin, a.margin) }

// mesh is the graph of two-way links, which sites can be tried on and added to.
type mesh struct {
	// own counts the scenario's nodes, which come before any that were added.
	own int
	// absent counts those of them that are not there.
	absent   int
	forwards func(event.Node) bool
	// neighbours holds the links between relays. homes lists, for each node that does not relay, the relays of its island that it hears.
	neighbours, homes [][]event.Node
	// tree is the strongest edges that hold each island together, the strongest first.
	tree []edge
}

// newMesh takes each node's island, and edges with the strongest first.
func newMesh(islandOf []int, forwards func(event.Node) bool, edges []edge) *mesh {
	nodes := len(islandOf)
	m := &mesh{own: nodes, forwards: forwards, neighbours: make([][]event.Node, nodes), homes: make([][]event.Node, nodes)}
	for _, island := range islandOf {
		if island < 0 {
			m.absent++
		}
	}
	edges = slices.DeleteFunc(edges, func(e edge) bool { return islandOf[e.a] != islandOf[e.b] })
	m.connect(edges)
	m.tree = m.span(slices.DeleteFunc(edges, func(e edge) bool { return !m.holds(e.a, e.b) || !m.holds(e.b, e.a) })).tree
	return m
}

// relays is true of every added site.
func (m *mesh) relays(node event.Node) bool { return int(node) >= m.own || m.forwards(node) }

// holds says whether a link to another node can hold a node in its island. One that does not relay hangs on its strongest relay alone.
func (m *mesh) holds(node, other event.Node) bool {
	return m.relays(node) || len(m.homes[node]) == 0 || m.homes[node][0] == other
}

func (m *mesh) connect(edges []edge) {
	for _, e := range edges {
		for _, way := range [...][2]event.Node{{e.a, e.b}, {e.b, e.a}} {
			switch node, other := way[0], way[1]; {
			case !m.relays(other):
			case m.relays(node):
				m.neighbours[node] = append(m.neighbours[node], other)
			default:
				m.homes[node] = append(m.homes[node], other)
			}
		}
	}
}

// next is the index that the next added node will have. Each edge of a site that is being tried has this index as its end a.
func (m *mesh) next() event.Node { return event.Node(len(m.neighbours)) }

// with is a copy that has one more node.
func (m *mesh) with(site []edge) *mesh {
	c := m.linkedTo(site)
	c.tree = m.spanWith(site).tree
	return c
}

// linkedTo is with, but leaves the tree as it was.
func (m *mesh) linkedTo(site []edge) *mesh {
	c := *m
	c.neighbours = append(slices.Clone(m.neighbours), nil)
	c.homes = append(slices.Clone(m.homes), nil)
	for _, e := range site {
		c.neighbours[e.b] = slices.Clip(c.neighbours[e.b])
		c.homes[e.b] = slices.Clip(c.homes[e.b])
	}
	c.connect(site)
	return &c
}

// spanningForest is the strongest edges that connect each island. Its counts are of the scenario's own nodes, and leave out
// added sites.
type spanningForest struct {
	tree    []edge
	islands int
	// apart counts the pairs of nodes that are on different islands.
	apart int
	// joins holds the margin of each edge that merges two groups of those nodes, the strongest first.
	joins []float64
	// parent is a union-find forest, in which each island has one root.
	parent []event.Node
}

func (s *spanningForest) island(node event.Node) event.Node {
	for s.parent[node] != node {
		s.parent[node] = s.parent[s.parent[node]]
		node = s.parent[node]
	}
	return node
}

// weakness is a sum over the joins, in which a join counts double for each 3 dB less margin. So the weakest joins weigh
// most.
func (s *spanningForest) weakness() (sum float64) {
	for _, margin := range s.joins {
		sum += math.Exp2(-margin / 3)
	}
	return sum
}

// span is Kruskal's algorithm, on edges with the strongest first.
func (m *mesh) span(edges []edge) *spanningForest {
	s := &spanningForest{islands: m.own - m.absent, apart: m.own * (m.own - 1) / 2, parent: make([]event.Node, m.next()+1)}
	owned := make([]int, len(s.parent))
	for node := range s.parent {
		s.parent[node] = event.Node(node)
		if node < m.own {
			owned[node] = 1
		}
	}
	for _, e := range edges {
		a, b := s.island(e.a), s.island(e.b)
		if a == b {
			continue
		}
		if owned[a] > 0 && owned[b] > 0 {
			s.islands--
			s.apart -= owned[a] * owned[b]
			s.joins = append(s.joins, e.margin)
		}
		s.parent[a] = b
		owned[b] = owned[a] + owned[b]
		s.tree = append(s.tree, e)
	}
	return s
}

func (m *mesh) spanWith(site []edge) *spanningForest {
	edges := slices.Clone(m.tree)
	for _, e := range site {
		if m.holds(e.b, e.a) {
			edges = append(edges, e)
		}
	}
	slices.SortStableFunc(edges, strongestFirst)
	return m.span(edges)
}

// stranded gives, for each node, how many of the scenario's own nodes its loss would part from the largest piece of
// their island (Hopcroft and Tarjan). With a site's edges, it is for the mesh as it would be with that site.
func (m *mesh) stranded(site []edge) []int {
	linked := m.linkedTo(site)
	neighbours := linked.neighbours
	// A node that does not relay is a piece of its own, if it has only one relay. If it has more, it is left out.
	hanging := make([]int, len(neighbours))
	for _, relays := range linked.homes {
		if len(relays) == 1 {
			hanging[relays[0]]++
		}
	}
	// For each node: when the search came to it, the earliest that its subtree links back to, the subtree's own nodes,
	// and the sum and the largest of the pieces that hang on it alone.
	type visit struct{ order, low, size, cutOff, largest int }
	visits := make([]visit, len(neighbours))
	stranded := make([]int, len(neighbours))
	var found []event.Node
	var search func(event.Node)
	search = func(node event.Node) {
		found = append(found, node)
		v := &visits[node]
		v.order, v.low = len(found), len(found)
		if int(node) < m.own {
			v.size = 1
		}
		v.size += hanging[node]
		v.cutOff = hanging[node]
		v.largest = min(hanging[node], 1)
		for _, next := range neighbours[node] {
			child := &visits[next]
			if child.order > 0 {
				v.low = min(v.low, child.order)
				continue
			}
			search(next)
			v.low, v.size = min(v.low, child.low), v.size+child.size
			if child.low >= v.order {
				v.cutOff += child.size
				v.largest = max(v.largest, child.size)
			}
		}
	}
	for root := range neighbours {
		if visits[root].order > 0 {
			continue
		}
		first := len(found)
		search(event.Node(root))
		for _, node := range found[first:] {
			others := visits[root].size
			if int(node) < m.own {
				others--
			}
			stranded[node] = others - max(visits[node].largest, others-visits[node].cutOff)
		}
	}
	return stranded
}
