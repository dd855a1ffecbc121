package survey

import (
	"math/bits"
	"slices"

	"github.com/meshemu/meshemu/internal/base/parallel"
	"github.com/meshemu/meshemu/internal/event"
)

// HotSpot is a node whose neighbours can't all hear each other. Those that can't will talk over each other there,
// however carefully they listen first.
type HotSpot struct {
	Node  string `json:"node"`
	Hears int    `json:"hears"`
	// HiddenPairs counts the pairs of those in which one or both can't hear the other, and Share is their part of all.
	HiddenPairs int     `json:"hidden_pairs"`
	Share       float64 `json:"share"`
}

// nodeSet is a sparse bit set. It holds only the words that have a bit set, in order.
type nodeSet []setWord

type setWord struct {
	index int
	bits  uint64
}

func setOf(nodes []event.Node) (set nodeSet) {
	for _, node := range slices.Sorted(slices.Values(nodes)) {
		if len(set) == 0 || set[len(set)-1].index != int(node)/64 {
			set = append(set, setWord{index: int(node) / 64})
		}
		set[len(set)-1].bits |= 1 << (node % 64)
	}
	return set
}

func (s *Survey) findHotSpots() {
	speakers := make([][]event.Node, s.Nodes)
	twoWay := make([]nodeSet, s.Nodes)
	for from, hearers := range s.hearers {
		twoWay[from] = setOf(slices.DeleteFunc(slices.Clone(hearers), func(to event.Node) bool { return !s.hears(to, event.Node(from)) }))
		for _, to := range hearers {
			speakers[to] = append(speakers[to], event.Node(from))
		}
	}
	spots := make([]HotSpot, s.Nodes)
	parallel.Each(s.Nodes, func() func(int) {
		heard := make([]uint64, s.Nodes/64+1)
		return func(node int) {
			clear(heard)
			for _, word := range setOf(speakers[node]) {
				heard[word.index] = word.bits
			}
			n, linked := len(speakers[node]), 0
			for _, speaker := range speakers[node] {
				for _, word := range twoWay[speaker] {
					linked += bits.OnesCount64(word.bits & heard[word.index])
				}
			}
			hidden := (n*(n-1) - linked) / 2
			spots[node] = HotSpot{s.sc.Nodes[node].ID, n, hidden, rounded(float64(2*hidden)/float64(max(n*(n-1), 1)), 4)}
		}
	})
	s.HotSpots = slices.DeleteFunc(spots, func(h HotSpot) bool { return h.HiddenPairs == 0 })
	slices.SortStableFunc(s.HotSpots, func(a, b HotSpot) int { return b.HiddenPairs - a.HiddenPairs })
}
