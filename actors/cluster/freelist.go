package cluster

// mostKept bounds a freeList, so that one large step, as in a recovery, does not hold its memory for the rest of the run.
const mostKept = 1 << 14

// freeList hands out the same values again after each reset. Its user overwrites each one whole.
type freeList[T any] struct {
	items []*T
	used  int
}

func (p *freeList[T]) take() *T {
	if p.used == len(p.items) {
		p.items = append(p.items, new(T))
	}
	p.used++
	return p.items[p.used-1]
}

// taken lists what has been handed out since the reset, in order.
func (p *freeList[T]) taken() []*T { return p.items[:p.used] }

func (p *freeList[T]) reset() {
	p.used = 0
	if len(p.items) > mostKept {
		p.items = nil
	}
}
