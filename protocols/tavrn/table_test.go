package tavrn

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

func clockedTable() (*table, *time.Duration) {
	now := new(time.Duration)
	return newTable(1, func() time.Duration { return *now }, 100*second, 0.25), now
}

func TestQueriesAndEvents(t *testing.T) {
	tb, now := clockedTable()
	var gtt Table = tb
	var events []string
	gtt.Subscribe(func(a protocols.Addr, exists bool) { events = append(events, fmt.Sprint(a, exists, gtt.NodeCount())) })
	*now = 10 * second
	for _, a := range []protocols.Addr{4, 2, 1, 3, 2} {
		tb.observe(a, 0, 1)
	}
	*now = 40 * second
	tb.depart(3)
	tb.depart(3)
	if want := []string{"4 true 1", "2 true 2", "3 true 3", "3 false 2"}; !slices.Equal(events, want) {
		t.Errorf("events %q, want %q", events, want)
	}
	seen, exists := gtt.LastSeen(2)
	if !exists || seen != 10*second || gtt.TTLRemaining(2) != 70*second || !slices.Equal(gtt.EnumerateNodes(), []protocols.Addr{2, 4}) {
		t.Errorf("seen at %v, %v left, nodes %v", seen, gtt.TTLRemaining(2), gtt.EnumerateNodes())
	}
	if _, exists := gtt.LastSeen(3); exists || gtt.NodeExists(3) || gtt.TTLRemaining(3) != 0 {
		t.Error("a departed node still shows")
	}
}

func TestHearsayKeepsNobodyAlive(t *testing.T) {
	tb, _ := clockedTable()
	for _, step := range [][2]int{{30, 30}, {20, 30}, {60, 60}, {500, 100}} {
		tb.merge(record{node: 2, ttl: time.Duration(step[0]) * second, seq: 1<<32 - 1})
		if tb.TTLRemaining(2) != time.Duration(step[1])*second {
			t.Errorf("told %d s, the entry has %v", step[0], tb.TTLRemaining(2))
		}
	}
	tb.depart(2)
	tb.depart(9)
	tb.merge(record{node: 2, ttl: 100 * second})
	tb.merge(record{node: 2, ttl: 100 * second, seq: 1<<32 - 2})
	tb.merge(record{node: 9, ttl: 100 * second})
	tb.merge(record{node: 9, ttl: 100 * second, seq: 5}) // with no number held, this one can't be called newer
	tb.renewByRoute(2, 1)
	tb.replied(2, 1<<32-1, 1)
	if tb.NodeCount() != 0 {
		t.Fatalf("hearsay revived %v", tb.EnumerateNodes())
	}
	tb.merge(record{node: 2, ttl: 100 * second, seq: 3})
	if !tb.NodeExists(2) {
		t.Error("a newer number, across wrap-around, should revive it")
	}
	tb.depart(2)
	tb.observe(2, 1, 1)
	if !tb.NodeExists(2) {
		t.Error("its own frame should revive it, though a reboot has set its number back")
	}
}

func TestAskingGoesRoundWithACooldown(t *testing.T) {
	tb, now := clockedTable()
	for a := protocols.Addr(2); a <= 6; a++ {
		tb.observe(a, 0, 1)
	}
	for _, step := range []struct {
		at   int
		want []protocols.Addr
	}{
		{74, nil}, // more than a quarter is left
		{75, []protocols.Addr{2, 3}},
		{81, []protocols.Addr{4, 5}}, // the cursor, as 2 and 3 have cooled
		{82, []protocols.Addr{6, 2}},
		{83, []protocols.Addr{3}},
		{84, nil},
		{86, []protocols.Addr{4, 5}},
	} {
		*now = time.Duration(step.at) * second
		var got []protocols.Addr
		for _, c := range tb.ask(2, 5*second) {
			got = append(got, c.node)
		}
		if !slices.Equal(got, step.want) {
			t.Errorf("at %d s asked about %v, want %v", step.at, got, step.want)
		}
	}
	tb.ask(2, 5*second)
	tb.merge(record{node: 7, ttl: second})
	if len(tb.ask(2, 5*second)) != 1 {
		t.Error("a new soft-expired entry was passed over")
	}
}
