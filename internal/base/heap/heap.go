// Package heap is a queue ordered by time. It stands in for container/heap, which allocates for every item.
package heap

import (
	"math"
	"slices"
	"time"
)

// Empty is what Next gives for a heap with no items. It is later than any item, and has room to add delays to it.
const Empty = time.Duration(math.MaxInt64 / 2)

// Item is a value that is due at a time. Rank breaks ties, lowest first.
type Item[T any] struct {
	At    time.Duration
	Rank  uint64
	Value T
}

func (a *Item[T]) before(b *Item[T]) bool { return a.At < b.At || a.At == b.At && a.Rank < b.Rank }

// Heap is a min-heap. Its zero value is empty.
type Heap[T any] struct {
	items []Item[T]
	// kept is how many items the last pruning left.
	kept int
}

// Next is when the first item is due, or Empty.
func (h *Heap[T]) Next() time.Duration {
	if len(h.items) == 0 {
		return Empty
	}
	return h.items[0].At
}

// Peek returns the first item of a heap that is not empty.
func (h *Heap[T]) Peek() *Item[T] { return &h.items[0] }

// Push adds an item.
func (h *Heap[T]) Push(at time.Duration, rank uint64, value T) {
	item := Item[T]{at, rank, value}
	i := len(h.items)
	h.items = append(h.items, item)
	for i > 0 && item.before(&h.items[(i-1)/2]) {
		h.items[i] = h.items[(i-1)/2]
		i = (i - 1) / 2
	}
	h.items[i] = item
}

// Pop removes the first item of a heap that is not empty.
func (h *Heap[T]) Pop() Item[T] {
	n := len(h.items) - 1
	first, last := h.items[0], h.items[n]
	h.items[n] = Item[T]{}
	h.items = h.items[:n]
	if n == 0 {
		return first
	}
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && h.items[child+1].before(&h.items[child]) {
			child++
		}
		if !h.items[child].before(&last) {
			break
		}
		h.items[i] = h.items[child]
		i = child
	}
	h.items[i] = last
	return first
}

// Prune drops stale items, if the heap has doubled since it last did. A user that cancels items by ignoring them calls it
// after each Push, or those that are due far off would pile up.
func (h *Heap[T]) Prune(stale func(Item[T]) bool) {
	const slack = 16
	if len(h.items) < 2*h.kept+slack {
		return
	}
	live := slices.DeleteFunc(h.items, stale)
	h.items, h.kept = live[:0], len(live)
	for _, item := range live {
		h.Push(item.At, item.Rank, item.Value)
	}
}
