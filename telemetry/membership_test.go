package telemetry_test

import "testing"

func knowEachOther(s *stream, at float64, ids ...string) {
	for _, id := range ids {
		s.Know(at, id, ids...) // what a node says of itself is ignored
	}
}

func TestTablesOfMembersAreComparedWithTheNodesInReach(t *testing.T) {
	s := newStream(t, `protocol: membership
topology:
  nodes: [{id: a}, {id: b}, {id: c}, {id: d}, {id: far}, {id: dead}, {id: foreign, protocol: flooding}]
  links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}, {a: d, b: dead}, {a: d, b: foreign}, {a: foreign, b: far}]`)
	s.Down(1, "dead")
	s.Know(2, "a", "a", "b", "b", "c", "d") // 3 right
	s.Know(2, "b", "a", "dead", "far")      // 1 right, 2 missing and 2 stale
	s.Know(2, "c", "a", "foreign")          // 1 right, 2 missing and 1 stale; d has 3 missing
	s.Know(2, "foreign", "a")               // its protocol keeps no table
	s.Forget(2, "d", "a")                   // it never knew a
	s.Check(5, figures{"membership.missing": 7, "membership.stale": 3, "membership.accuracy": 5.0 / 15})
	checkEqual(t, "b knows far, and far knows b",
		[]bool{s.Collector.Knows(s.Node("b"), s.Node("far")), s.Collector.Knows(s.Node("far"), s.Node("b"))}, []bool{true, false})

	// After the cut, a has 1 right and 2 stale; b has 1 right and 2 stale; c has 1 missing and 2 stale; d has 1 missing.
	s.Cut(6, "b", "c")
	s.Check(10, figures{"membership.missing": 2, "membership.stale": 6, "membership.accuracy": 2.0 / 10})
}

func TestNewsIsTimedUntilTheLastNodeHasIt(t *testing.T) {
	s := newStream(t, "protocol: membership\n"+chains("a b c"))
	// Each comment gives the accuracy from then on.  0 at first
	knowEachOther(s, 10, "a", "b", "c") // 1
	s.Down(20, "c")                     // 2/4
	s.Forget(24, "a", "c")              // 2/3
	s.Forget(30, "b", "c")              // 1; the leave took 10 s
	s.Up(40, "c")                       // 2/6
	knowEachOther(s, 42, "b", "c")
	s.Know(42, "c", "a") // 5/6
	s.Know(46, "a", "c") // 1; the join took 6 s
	s.Down(50, "a")      // 2/4
	s.Forget(54, "b", "a")
	s.Forget(54, "c", "a") // 1; the leave took 4 s
	s.Up(60, "a")          // 2/6
	s.Know(62, "b", "a")
	s.Know(62, "c", "a") // 4/6, as a's table is empty; the join took 2 s
	s.Down(70, "c")      // 1/3; b never forgets it
	s.Check(44, figures{"membership.joins.incomplete": 1, "membership.joins.complete": 0, "membership.joins.mean_s": nil})
	s.Check(80, figures{
		"membership.accuracy":      1.0 / 3,
		"membership.accuracy_mean": (10 + 4*2.0/4 + 6*2.0/3 + 10 + 2*2.0/6 + 4*5.0/6 + 4 + 4*2.0/4 + 6 + 2*2.0/6 + 8*4.0/6 + 10*1.0/3) / 80,

		"membership.joins.complete": 2, "membership.joins.incomplete": 0, "membership.joins.mean_s": 4, "membership.joins.max_s": 6,
		"membership.leaves.complete": 2, "membership.leaves.incomplete": 1, "membership.leaves.mean_s": 7, "membership.leaves.max_s": 10,
	})
}

func TestNewsThatIsOvertakenIsIncomplete(t *testing.T) {
	s := newStream(t, "protocol: membership\n"+chains("a b c"))
	knowEachOther(s, 1, "a", "b", "c")
	// Nobody notices the reboot, so the leave is never complete, and the return is no news.
	s.Down(10, "c")
	s.Up(12, "c")
	s.Check(15, figures{"membership.leaves.incomplete": 1, "membership.joins.incomplete": 0, "membership.joins.complete": 0})
	// This leave is complete. The node then comes and goes unnoticed, so only its join is incomplete.
	s.Down(20, "c")
	s.Forget(21, "a", "c")
	s.Forget(23, "b", "c")
	s.Up(30, "c")
	s.Down(32, "c")
	s.Check(35, figures{
		"membership.leaves.complete": 1, "membership.leaves.max_s": 3, "membership.leaves.incomplete": 1, "membership.joins.incomplete": 1,
	})
}

func TestNewsNeedOnlyReachTheNodesThatItCan(t *testing.T) {
	s := newStream(t, "protocol: membership\n"+chains("a b c d"))
	s.Down(1, "a")
	s.Cut(1, "c", "d")
	s.Up(10, "a")
	// Two nodes know of a, but d is not one of the two that must.
	s.Know(11, "b", "a")
	s.Know(11, "d", "a")
	s.Check(12, figures{"membership.joins.incomplete": 1})
	// The join is complete once the last node that had not heard of it is out of reach.
	s.Cut(15, "b", "c")
	s.Check(16, figures{"membership.joins.incomplete": 0, "membership.joins.max_s": 5})
	// Likewise a leave, once the last node that believed in it is down.
	s.Down(20, "a")
	s.Forget(21, "b", "a")
	s.Down(27, "d")
	s.Check(30, figures{"membership.leaves.complete": 1, "membership.leaves.max_s": 7})
}

func TestMembershipIsNotJudgedWhileNodesBoot(t *testing.T) {
	s := newStream(t, `protocol: membership
boot_spread: 10s
topology: {nodes: [{id: a, start: 0s}, {id: b, start: 10s}], links: [{a: a, b: b}]}`)
	s.Check(5, figures{"membership.accuracy": nil, "membership.accuracy_mean": nil})
	knowEachOther(s, 15, "a", "b")
	s.Check(30, figures{"membership.accuracy_mean": 15.0 / 20, "membership.joins.complete": 0})
	// While a node is alone and knows it, there is nothing to judge, and that time is left out of the mean.
	s.Down(30, "b")
	s.Forget(30, "a", "b")
	s.Check(50, figures{"membership.accuracy": nil, "membership.accuracy_mean": 15.0 / 20})
}

func TestMeanAccuracyIsSampledOnceASecond(t *testing.T) {
	s := newStream(t, "protocol: membership\n"+chains("a b"))
	s.Know(2, "a", "b")     // sampled: 0 for 2 s
	s.Know(2.75, "b", "a")  // too soon for a sample
	s.Forget(3.5, "b", "a") // sampled: 1, which stands for the 1.5 s since the last sample
	s.Check(5, figures{"membership.accuracy_mean": (1.5 + 1.5*0.5) / 5})
	// In a long run, samples are a thousandth of the time so far apart.
	s.Forget(2000, "a", "b")   // sampled: 1/2 for 1996.5 s
	s.Know(2001.5, "a", "b")   // too soon
	s.Forget(2002.5, "a", "b") // sampled: 1/2 for 2.5 s
	s.Check(3000, figures{"membership.accuracy_mean": (1.5 + 1999*0.5) / 3000})
}

func TestMembershipFollowsNodesThatMove(t *testing.T) {
	s := newStream(t, `protocol: membership
radio: {propagation: {model: disc, range: 120m}}
topology: {nodes: [{id: a, x: 0, y: 0}, {id: b, x: 100, y: 0}]}`)
	knowEachOther(s, 0, "a", "b")
	s.Move(10, "b", 500, 0)
	s.Check(40, figures{"membership.stale": 2, "membership.accuracy": 0, "membership.accuracy_mean": 10.0 / 40})
}

func TestASingleStaleEntryIsJudged(t *testing.T) {
	s := newStream(t, "protocol: membership\n"+chains("a b"))
	knowEachOther(s, 0, "a", "b")
	s.Down(10, "b") // from now on the only entry is a's, and it is wrong
	s.Check(40, figures{"membership.stale": 1, "membership.accuracy": 0, "membership.accuracy_mean": 10.0 / 40})
}
