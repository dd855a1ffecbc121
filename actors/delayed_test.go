package actors

import (
	"slices"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
)

func TestDelayedFramesWaitForTheirWindowAndDieWithTheirBoot(t *testing.T) {
	var d delayed
	ranks := func(end time.Duration, commands ...event.Command) (ranks []uint64) {
		// Node 1 has rebooted by the time that anything falls due.
		for d.waiting.Next() < end {
			d.pop([]uint32{1, 2})
		}
		for _, c := range d.collect([]*Reply{{Commands: commands}}, end) {
			ranks = append(ranks, c.Rank)
		}
		return ranks
	}
	for _, c := range []struct {
		end      time.Duration
		commands []event.Command
		want     []uint64
	}{
		{10, []event.Command{
			{Issued: 9, Rank: 1, Boot: 1},
			{Issued: 10, Rank: 4, Boot: 1},
			{Issued: 15, Rank: 5, Boot: 1, Node: 1},
			{Issued: 25, Rank: 6, Boot: 1},
		}, []uint64{1}},
		// The frame that waited goes between the commands of timers that were started before it and after it.
		{20, []event.Command{{Issued: 10, Rank: 3, Boot: 1}, {Issued: 10, Rank: 7, Boot: 1}, {Issued: 40, Rank: 8, Boot: 1}}, []uint64{3, 4, 7}},
		{30, nil, []uint64{6}},
		{50, nil, []uint64{8}},
	} {
		if got := ranks(c.end, c.commands...); !slices.Equal(got, c.want) {
			t.Errorf("the window up to %d has the commands %v, want %v", c.end, got, c.want)
		}
	}
}
