package olsrv2

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
)

func mprsOf(s *state) (mprs []protocols.Addr) {
	for _, n := range s.neighbours {
		if n.mpr {
			mprs = append(mprs, n.addr)
		}
	}
	return mprs
}

func TestElection(t *testing.T) {
	for name, c := range map[string]struct {
		hellos [][]entry // of neighbours 1, 2 and so on
		want   string
	}{
		"nobody for one-hop nodes": {[][]entry{{sym(2), sym(me)}, {sym(1), sym(me)}}, "[]"},
		"the only ways come first, and make the widest needless": {[][]entry{
			{sym(11), sym(12), sym(13), sym(14), sym(me)}, {sym(11), sym(12), sym(15), sym(me)}, {sym(13), sym(14), sym(16), sym(me)},
		}, "[2 3]"},
		"most newly covered":   {[][]entry{{sym(11), sym(me)}, {sym(12), sym(me)}, {sym(11), sym(12), {me, symmetric, 5, 1}}}, "[3]"},
		"cheaper first hop":    {[][]entry{{sym(11), {me, symmetric, 2, 1}}, {sym(11), sym(me)}}, "[2]"},
		"cheaper second hop":   {[][]entry{{{11, symmetric, 2, 1}, sym(me)}, {sym(11), sym(me)}}, "[2]"},
		"lower address":        {[][]entry{{sym(11), sym(me)}, {sym(11), sym(me)}}, "[1]"},
		"only symmetric links": {[][]entry{{sym(11)}, {unproven(12), sym(me)}, {sym(1), sym(me)}}, "[3]"},
	} {
		s := testState(t)
		for i, entries := range c.hellos {
			greet(t, s, protocols.Addr(i+1), entries...)
		}
		s.round(room)
		want(t, name, fmt.Sprint(mprsOf(s)), c.want)
	}
}

// The neighbourhood changes at random, and the HELLOs that the node sends are held against the test's own record of it.
func TestMPRsCoverEveryTwoHopNeighbour(t *testing.T) {
	harnesstest.Property(t, 200, func(t *rapid.T) {
		s := testState(t)
		lists := map[protocols.Addr][]protocols.Addr{}
		heardAt := map[protocols.Addr]int{}
		for step := range rapid.IntRange(1, 12).Draw(t, "steps") {
			for _, from := range rapid.SliceOfN(rapid.Uint16Range(1, 10), 0, 6).Draw(t, "senders") {
				var list []protocols.Addr
				var entries []entry
				for _, a := range append(span(1, 24), me) {
					if odds := rapid.IntRange(0, 3).Draw(t, "listed"); a == me && odds < 3 || a != me && odds == 3 && a != protocols.Addr(from) {
						list = append(list, a)
						entries = append(entries, entry{a, symmetric, cost(rapid.IntRange(1, 3).Draw(t, "cost")), 1})
					}
				}
				greet(t, s, protocols.Addr(from), entries...)
				lists[protocols.Addr(from)] = list
				heardAt[protocols.Addr(from)] = step
			}
			sent := parse(t, s.round(room).hello...)[0]
			isNeighbour := func(a protocols.Addr) bool { return step-heardAt[a] < 4 && slices.Contains(lists[a], me) }
			checkCoverage(t, &sent, lists, isNeighbour)
			s.round(room)
		}
	})
}

func checkCoverage(t *rapid.T, sent *message, lists map[protocols.Addr][]protocols.Addr, isNeighbour func(protocols.Addr) bool) {
	var covered []protocols.Addr
	for _, a := range span(1, 10) {
		if sent.find(a).status == elected {
			covered = append(covered, lists[a]...)
			if !isNeighbour(a) {
				t.Fatalf("%d is an MPR but no symmetric neighbour", a)
			}
		}
	}
	for _, a := range span(1, 10) {
		for _, far := range lists[a] {
			if isNeighbour(a) && far != me && !isNeighbour(far) && !slices.Contains(covered, far) {
				t.Fatalf("no MPR covers %d, which is behind %d", far, a)
			}
		}
	}
}
