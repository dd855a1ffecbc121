package heap

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestPopsInOrder(t *testing.T) {
	var h Heap[int]
	r := rand.New(rand.NewPCG(1, 2))
	var last Item[int]
	pushed, popped := 0, 0
	for ; popped < 5000; popped++ {
		for n := r.IntN(4); pushed < 5000 && (n > 0 || h.Next() == Empty); n, pushed = n-1, pushed+1 {
			h.Push(last.At+1+time.Duration(r.IntN(20)), r.Uint64(), pushed)
		}
		item := h.Pop()
		if item.before(&last) {
			t.Fatalf("%v came after %v", item, last)
		}
		last = item
	}
	if h.Next() != Empty {
		t.Error("items are left over")
	}
}

func TestPruningBoundsTheHeapAndKeepsItsOrder(t *testing.T) {
	var h Heap[int]
	r := rand.New(rand.NewPCG(1, 2))
	var ranks [50]uint64
	stale := func(item Item[int]) bool { return ranks[item.Value] != item.Rank }
	for rank := range uint64(10_000) {
		owner := r.IntN(len(ranks))
		ranks[owner] = rank
		h.Push(time.Duration(r.IntN(1000)), rank, owner)
		h.Prune(stale)
		if len(h.items) > 3*len(ranks) {
			t.Fatalf("%d items for %d owners", len(h.items), len(ranks))
		}
	}
	live := 0
	for last := (Item[int]{}); h.Next() != Empty; {
		item := h.Pop()
		if item.before(&last) {
			t.Fatalf("%v came after %v", item, last)
		}
		last = item
		if !stale(item) {
			live++
		}
	}
	if live != len(ranks) {
		t.Errorf("%d of %d live items came out", live, len(ranks))
	}
}
