package hunt

import "math/rand/v2"

// shapes are the kinds of network. Each is connected, and finds bugs that the others hide: a line has the longest routes,
// a ring has a way round, a star has hidden terminals, and a bridge makes a partition out of one fault.
var shapes = []string{"line", "ring", "star", "tree", "clique", "bridge", "random"}

// nodeID names the nodes a, b, c and so on.
func nodeID(i int) string { return string(rune('a' + i)) }

// shape returns a case that has a network and nothing else. Only a tree and a random graph need the random source.
func (s *subject) shape(name string, count int, r *rand.Rand) *testCase {
	c := &testCase{seed: 1}
	if s.keepTopology {
		return c
	}
	join := func(i, j int) { c.addLink(nodeID(i), nodeID(j)) }
	c.nodes = []node{{id: nodeID(0)}}
	for i := 1; i < count; i++ {
		c.nodes = append(c.nodes, node{id: nodeID(i)})
		switch name {
		case "line", "ring":
			join(i-1, i)
		case "star":
			join(0, i)
		case "tree", "random":
			join(r.IntN(i), i)
		case "clique":
			for j := range i {
				join(j, i)
			}
		case "bridge":
			half := count / 2
			join(i-1, i)
			for j := range i {
				if j < half == (i < half) {
					join(j, i)
				}
			}
		}
	}
	switch name {
	case "ring":
		join(count-1, 0)
	case "random":
		for range 1 + r.IntN(count) {
			join(r.IntN(count), r.IntN(count))
		}
	}
	return c
}
