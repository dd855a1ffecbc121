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
