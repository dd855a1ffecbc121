// Package graph finds the connected parts of a network.
package graph

import "slices"

// Groups numbers the parts that two-way links hold together, and gives their sizes. Hearers lists, in order, the nodes
// that hear each node. Usable, if not nil, narrows the links.
func Groups[N ~int32](hearers [][]N, usable func(a, b N) bool) (groupOf, sizes []int) {
	groupOf = slices.Repeat([]int{-1}, len(hearers))
	var queue []N
	for start := range groupOf {
		if groupOf[start] >= 0 {
			continue
		}
		groupOf[start], queue = len(sizes), append(queue[:0], N(start))
		for i := 0; i < len(queue); i++ {
			for _, next := range hearers[queue[i]] {
				if groupOf[next] >= 0 || usable != nil && !usable(queue[i], next) {
					continue
				}
				if _, mutual := slices.BinarySearch(hearers[next], queue[i]); mutual {
					groupOf[next] = len(sizes)
					queue = append(queue, next)
				}
			}
		}
		sizes = append(sizes, len(queue))
	}
	return groupOf, sizes
}

// Mesh is the one definition of which nodes are connected. Two nodes are joined if links that work both ways lead from one
// to the other, through nodes that relay.
type Mesh[N ~int32] struct {
	// Hearers lists, in order, the nodes that hear each node.
	Hearers [][]N
	Relays  func(N) bool
}

// TwoWay says whether two nodes hear each other.
func (m Mesh[N]) TwoWay(a, b N) bool {
	_, there := slices.BinarySearch(m.Hearers[a], b)
	_, back := slices.BinarySearch(m.Hearers[b], a)
	return there && back
}

// Leads says whether a link can be a step on the way to a target.
func (m Mesh[N]) Leads(from, to, target N) bool {
	return (to == target || m.Relays(to)) && m.TwoWay(from, to)
}

// Islands numbers the parts that relays hold together, in the order of their first nodes, and gives their sizes. A node that
// does not relay may hear several parts, and counts with the largest. If it hears none, it is with the likes of it that it hears.
func (m Mesh[N]) Islands() (islandOf, sizes []int) {
	partOf, partSizes := Groups(m.Hearers, func(a, b N) bool { return m.Relays(a) && m.Relays(b) })
	placed := make([]bool, len(partOf))
	for node := range N(len(partOf)) {
		if m.Relays(node) {
			placed[node] = true
			continue
		}
		for _, other := range m.Hearers[node] {
			if m.Relays(other) && m.TwoWay(node, other) && (!placed[node] || partSizes[partOf[other]] > partSizes[partOf[node]]) {
				partOf[node] = partOf[other]
				placed[node] = true
			}
		}
	}
	for node := range N(len(partOf)) {
		if placed[node] {
			continue
		}
		placed[node] = true
		for _, other := range m.Hearers[node] {
			if !placed[other] && m.TwoWay(node, other) {
				partOf[other] = partOf[node]
				placed[other] = true
			}
		}
	}
	number := slices.Repeat([]int{-1}, len(partSizes))
	for node, part := range partOf {
		if number[part] < 0 {
			number[part] = len(sizes)
			sizes = append(sizes, 0)
		}
		partOf[node] = number[part]
		sizes[number[part]]++
	}
	return partOf, sizes
}
