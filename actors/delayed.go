package actors

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/heap"
	"github.com/meshemu/meshemu/internal/event"
)

// delayed holds the control frames that nodes have sent with a delay, until their time.
type delayed struct {
	waiting heap.Heap[*event.Command]
	// due is the frames of the window being run. Spare is those of earlier windows, whose memory is used again.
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

// collect lists a window's commands for the medium: the nodes' own, and the frames that have fallen due. It keeps back
// those that are for a later window. The list is good until the next call.
func (d *delayed) collect(replies []*Reply, end time.Duration) []*event.Command {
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
	d.spare = append(d.spare, d.due...)
	d.due = d.due[:0]
	return d.merged
}
