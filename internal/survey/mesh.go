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
	own        int
	neighbours [][]event.Node
	// tree is the strongest edges that hold each island together, the strongest first.
	tree []edge
}

// newMesh takes edges with the strongest first.
func newMesh(nodes int, edges []edge) *mesh {
	m := &mesh{own: nodes, neighbours: make([][]event.Node, nodes)}
	m.connect(edges)
	m.tree = m.span(edges).tree
	return m
}

func (m *mesh) connect(edges []edge) {
	for _, e := range edges {
		m.neighbours[e.a], m.neighbours[e.b] = append(m.neighbours[e.a], e.b), append(m.neighbours[e.b], e.a)
	}
}

// next is the number that the next node will have. The edges of a site that is tried or added have it as their a.
func (m *mesh) next() event.Node { return event.Node(len(m.neighbours)) }

// with is a copy that has one more node.
func (m *mesh) with(site []edge) *mesh {
	c := &mesh{own: m.own, tree: m.spanWith(site).tree}
	for _, list := range m.neighbours {
		c.neighbours = append(c.neighbours, slices.Clip(list))
	}
	c.neighbours = append(c.neighbours, nil)
	c.connect(site)
	return c
}

// spanning is what holds the scenario's own nodes together.
type spanning struct {
	tree    []edge
	islands int
	// apart counts the pairs of nodes that are on different islands.
	apart int
	// joins holds the margin at which each two groups of them come together, the strongest first.
	joins []float64
	// leader leads, step by step, to a node that stands for the island.
	leader []event.Node
}

func (s *spanning) island(node event.Node) event.Node {
	for s.leader[node] != node {
		s.leader[node] = s.leader[s.leader[node]]
		node = s.leader[node]
	}
	return node
}

// weakness sums over the joins, and counts each 3 dB less margin double. So the weakest weigh most.
func (s *spanning) weakness() (sum float64) {
	for _, margin := range s.joins {
		sum += math.Exp2(-margin / 3)
	}
	return sum
}

// span is Kruskal's algorithm, on edges with the strongest first.
func (m *mesh) span(edges []edge) *spanning {
	s := &spanning{islands: m.own, apart: m.own * (m.own - 1) / 2, leader: make([]event.Node, m.next()+1)}
	owned := make([]int, len(s.leader))
	for node := range s.leader {
		s.leader[node] = event.Node(node)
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
		s.leader[a] = b
		owned[b] = owned[a] + owned[b]
		s.tree = append(s.tree, e)
	}
	return s
}

func (m *mesh) spanWith(site []edge) *spanning {
	edges := slices.Concat(m.tree, site)
	slices.SortStableFunc(edges, strongestFirst)
	return m.span(edges)
}

// stranded gives, for each node, how many of the scenario's own nodes its loss would part from the largest piece of
// their island (Hopcroft and Tarjan). With a site's edges, it is for the mesh as it would be with that site.
func (m *mesh) stranded(site []edge) []int {
	neighbours := append(slices.Clone(m.neighbours), nil)
	for _, e := range site {
		neighbours[e.a], neighbours[e.b] = append(neighbours[e.a], e.b), append(slices.Clip(neighbours[e.b]), e.a)
	}
	// For each node: when the search came to it, the earliest that its subtree links back to, the subtree's own nodes,
	// and the sum and the largest of the pieces that hang on it alone.
	type visit struct{ order, low, size, hanging, largest int }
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
		for _, next := range neighbours[node] {
			child := &visits[next]
			if child.order > 0 {
				v.low = min(v.low, child.order)
				continue
			}
			search(next)
			v.low, v.size = min(v.low, child.low), v.size+child.size
			if child.low >= v.order {
				v.hanging += child.size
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
			stranded[node] = others - max(visits[node].largest, others-visits[node].hanging)
		}
	}
	return stranded
}
