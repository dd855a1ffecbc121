package olsrv2

import (
	"slices"

	"github.com/meshemu/meshemu/protocols"
)

// candidate is a route that a search has yet to follow on from.
type candidate struct {
	rank rank
	to   protocols.Addr
}

// frontier gives out candidates, cheapest first. Most links weigh the same, so a new one's place is at or near the end,
// and a sorted list beats a heap. Those of one cost may come in any order, since none can better another.
type frontier struct {
	list  []candidate
	taken int
}

func (f *frontier) push(c candidate) {
	cost, n := c.rank>>32, len(f.list)
	if n == f.taken || f.list[n-1].rank>>32 <= cost {
		f.list = append(f.list, c)
		return
	}
	low := f.taken
	for low < n {
		if middle := (low + n) / 2; f.list[middle].rank>>32 <= cost {
			low = middle + 1
		} else {
			n = middle
		}
	}
	f.list = slices.Insert(f.list, low, c)
}

func (f *frontier) pop() (c candidate, ok bool) {
	if f.taken == len(f.list) {
		f.list, f.taken = f.list[:0], 0
		return c, false
	}
	f.taken++
	return f.list[f.taken-1], true
}
