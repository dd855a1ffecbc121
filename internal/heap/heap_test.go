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
		for n := r.IntN(4); pushed < 5000 && (n > 0 || h.Next() == Never); n, pushed = n-1, pushed+1 {
			h.Push(last.At+1+time.Duration(r.IntN(20)), r.Uint64(), pushed)
		}
		item := h.Pop()
		if item.before(&last) {
			t.Fatalf("%v came after %v", item, last)
		}
		last = item
	}
	if h.Next() != Never {
		t.Error("items are left over")
	}
}
