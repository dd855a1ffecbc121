package telemetry_test

import (
	"testing"

	"github.com/meshemu/meshemu/protocols"
)

func TestHopsBeyondTheShortestPath(t *testing.T) {
	play := func(keys string) *stream {
		s := newStream(t, keys+chains("a b c d a"))
		s.Send(0.5, "a", "b").Deliver(0.6, "b", 9) // in the warm-up
		s.Send(1, "a", "c").Deliver(1.1, "c", 2)
		s.Send(2, "a", "b").Deliver(2.1, "b", 4)
		s.Send(3, "a", "c").Lose(3.1, protocols.NoRoute)
		s.Cut(4, "a", "b")
		s.Send(5, "a", "b").Deliver(5.1, "b", 4) // the shortest now has 3 hops
		s.Send(6, "a", "b").Deliver(9.1, "b", 1) // it waited for the link
		s.Down(7, "d")
		s.Send(8, "a", "b").Deliver(9.2, "b", 1) // there was no path
		s.Restore(9, "a", "b")
		return s
	}
	play("warmup: 1s\nextra_hops: true\n").Check(10, figures{"messages.extra_hops_mean": 0.5}) // (0 + 3 + 1 − 2) / 4
	play("warmup: 1s\n").Check(10, figures{"messages.extra_hops_mean": nil})
}
