package host

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
)

func TestTheFirstTimerIsTheEarliestAndThenTheOldest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var q timers
	var running []timerEntry
	all := make([]timer, 40)
	for rank := range uint64(5000) {
		one := &all[random.IntN(len(all))]
		running = slices.DeleteFunc(running, func(e timerEntry) bool { return e.timer == one })
		e := (timerEntry{time.Duration(random.IntN(20)), rank, one})
		if rank/500%2 == 0 && random.IntN(4) > 0 {
			q.start(e)
			running = append(running, e)
		} else {
			q.stop(one)
		}
		if len(running) == 0 {
			if q.next() != event.Never {
				t.Fatalf("step %d: a timer is due at %v, with none running", rank, q.next())
			}
			continue
		}
		want := slices.MinFunc(running, func(a, b timerEntry) int { return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.rank, b.rank)) })
		if q.entries[0] != want || q.next() != want.at || len(q.entries) != len(running) {
			t.Fatalf("step %d: the first of %d is %v, want %v of %d", rank, len(q.entries), q.entries[0], want, len(running))
		}
	}
}
