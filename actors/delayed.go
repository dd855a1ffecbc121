package actors

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/heap"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/medium"
)

// delayed holds the control frames that nodes have sent with a delay, until their time.
type delayed struct {
	waiting heap.Heap[*event.Command]
	// due is those of the window being run, and spare the room that they have left.
	due, spare []*event.Command
	merged     []*event.Command
}

func (d *delayed) add(c *event.Command) {
	var own *event.Command
	if n := len(d.spare) - 1; n >= 0 {
		own, d.spare = d.spare[n], d.spare[:n]
	} else {
		own = new(event.Command)
	}
	*own = *c
	d.waiting.Push(c.Issued, c.Rank, own)
}

// pop makes the first frame due, unless its node is no longer in the boot that sent it.
func (d *delayed) pop(running []uint32) {
	if c := d.waiting.Pop().Value; running[c.Node] == c.Boot {
		d.due = append(d.due, c)
	}
}

// submit gives the medium a window's commands: the nodes' own, and the frames that have fallen due.
func (d *delayed) submit(m *medium.Medium, replies []*Reply, end time.Duration) {
	d.merged = append(d.merged[:0], d.due...)
	for _, reply := range replies {
		for i := range reply.Commands {
			if c := &reply.Commands[i]; c.Issued >= end {
				d.add(c)
			} else {
				d.merged = append(d.merged, c)
			}
		}
	}
	// The medium takes a radio's commands of one instant in the order given.
	if len(d.due) > 0 && len(d.merged) > 1 {
		slices.SortStableFunc(d.merged, func(a, b *event.Command) int { return cmp.Compare(a.Rank, b.Rank) })
	}
	for _, c := range d.merged {
		m.Submit(c)
	}
	d.spare = append(d.spare, d.due...)
	d.due = d.due[:0]
}
