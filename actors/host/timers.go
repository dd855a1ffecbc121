package host

import (
	"time"

	"github.com/meshemu/meshemu/internal/event"
)

// timers is a heap of a node's running timers. Each knows its place, since protocols put timers off far more often than
// they let them fire.
type timers struct {
	entries []timerEntry
	// first saves a look at the entries, which most turns leave alone. It is stale while there are none.
	first time.Duration
}

// timerEntry is in order of its time, and then of when it was started.
type timerEntry struct {
	at    time.Duration
	rank  uint64
	timer *timer
}

func (a *timerEntry) before(b *timerEntry) bool {
	return a.at < b.at || a.at == b.at && a.rank < b.rank
}

func (q *timers) next() time.Duration {
	if len(q.entries) == 0 {
		return event.Never
	}
	return q.first
}

func (q *timers) start(e timerEntry) {
	if e.timer.place == 0 {
		q.entries = append(q.entries, e)
		e.timer.place = len(q.entries)
	}
	q.settle(e.timer.place-1, e)
}

func (q *timers) stop(t *timer) {
	hole, n := t.place-1, len(q.entries)-1
	if hole < 0 || hole > n || q.entries[hole].timer != t {
		return // it is stopped, or is from before a reboot
	}
	last := q.entries[n]
	t.place = 0
	q.entries[n] = timerEntry{}
	q.entries = q.entries[:n]
	if hole < n {
		q.settle(hole, last)
	}
}

// settle moves a hole up or down to where an entry belongs, and fills it.
func (q *timers) settle(hole int, e timerEntry) {
	all := q.entries
	fill := func(with timerEntry) { all[hole], with.timer.place = with, hole+1 }
	const fanOut = 4 // a shallow heap moves fewer timers
	for ; hole > 0 && e.before(&all[(hole-1)/fanOut]); hole = (hole - 1) / fanOut {
		fill(all[(hole-1)/fanOut])
	}
	for first := fanOut*hole + 1; first < len(all); first = fanOut*hole + 1 {
		least := first
		for child := first + 1; child < min(first+fanOut, len(all)); child++ {
			if all[child].before(&all[least]) {
				least = child
			}
		}
		if !all[least].before(&e) {
			break
		}
		fill(all[least])
		hole = least
	}
	fill(e)
	q.first = all[0].at
}
