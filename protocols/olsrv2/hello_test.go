package olsrv2

import (
	"fmt"
	"testing"
)

func TestALinkIsSymmetricOnlyWhileConfirmed(t *testing.T) {
	s := testState(t)
	greet(t, s, 1, sym(2))
	want(t, "routes over a link that is only heard", routeTable(s), "[]")
	want(t, "HELLO", fmt.Sprint(s.helloEntries()), fmt.Sprint([]entry{unproven(1)}))

	greet(t, s, 1, sym(2), unproven(3), unproven(me))
	want(t, "routes once confirmed", routeTable(s), "[1 via 1 cost 1 2 via 1 cost 2]")
	want(t, "HELLO", fmt.Sprint(s.helloEntries()), fmt.Sprint([]entry{sym(1)}))

	greet(t, s, 1, relay(me))
	want(t, "routes once 2 is left out", routeTable(s), "[1 via 1 cost 1]")
	want(t, "selector", s.selectedBy(1), true)
	greet(t, s, 1, sym(me))
	want(t, "selector once it elects another", s.selectedBy(1), false)

	greet(t, s, 1, relay(me))
	greet(t, s, 1)
	want(t, "routes once this node is left out", routeTable(s), "[]")
	want(t, "selector without symmetry", s.selectedBy(1), false)
}

func TestHelloStateExpires(t *testing.T) {
	s := testState(t)
	greet(t, s, 1, relay(me))
	rounds(s, 7)
	want(t, "routes at the end of the hold", routeTable(s), "[1 via 1 cost 1]")
	rounds(s, 1)
	want(t, "routes after it", routeTable(s), "[]")
	want(t, "selector", s.selectedBy(1), false)
	want(t, "links in the HELLO", len(s.helloEntries()), 0)
	want(t, "loss records", len(s.neighbours), 1)
	rounds(s, 58)
	want(t, "loss records after the loss window", len(s.neighbours), 0)
}

func TestEachPartOfAHelloStandsAlone(t *testing.T) {
	s := testState(t)
	hear := func(seq uint16, part int) {
		parts := parse(t, encode(header{kind: hello, seq: seq}, []entry{sym(2), sym(3), sym(4), sym(me)}, 15)...)
		s.hearHello(1, &parts[part])
	}
	hear(1, 1)
	hear(1, 0)
	want(t, "routes", routeTable(s), "[1 via 1 cost 1 2 via 1 cost 2 3 via 1 cost 2 4 via 1 cost 2]")
	want(t, "HELLOs missed", s.neighbour(1).in.missed, 0)
	rounds(s, 4)
	hear(2, 1)
	rounds(s, 4)
	want(t, "routes once the first part has expired", routeTable(s), "[1 via 1 cost 1 4 via 1 cost 2]")
}

func TestFailedFramesBreakALinkThatHellosStillConfirm(t *testing.T) {
	s := testState(t)
	greet(t, s, 1, sym(me))
	for _, acknowledged := range []bool{false, false, true, false, false} {
		s.observe(1, acknowledged)
	}
	want(t, "routes after two failures in a row", routeTable(s), "[1 via 1 cost 1]")
	s.observe(1, false)
	rounds(s, 6)
	greet(t, s, 1, sym(me))
	want(t, "routes after three", routeTable(s), "[]")
	want(t, "links in the HELLO", len(s.helloEntries()), 0)
	rounds(s, 1)
	greet(t, s, 1, unproven(me))
	want(t, "routes a hold window later", routeTable(s), "[1 via 1 cost 1]")
}

func TestCostFollowsLoss(t *testing.T) {
	// Over a window of 20, each lost HELLO is 50 per mille.
	for lost, expected := range map[uint16]cost{0: 1, 3: 1, 4: 2, 7: 2, 8: 3, 12: 4, 19: 5} {
		var l lossMeter
		l.hear(65530, 20, 100)
		l.hear(65531+lost, 20, 100)
		want(t, fmt.Sprint("cost with ", lost, " lost"), l.cost, expected)
	}
}

func TestCostFallsLateAndRebootsAreNotLoss(t *testing.T) {
	var l lossMeter
	l.hear(0, 20, 100)
	for seq := uint16(5); seq <= 23; seq++ { // 1 to 4 are lost, and leave the window at 21 to 24
		l.hear(seq, 20, 100)
		want(t, fmt.Sprint("cost is 2 at HELLO ", seq), l.cost == 2, seq < 23)
	}
	l.hear(1, 20, 100)
	want(t, "cost after a reboot", l.cost, 1)
}

func TestCostCountsOnEveryHopInItsOwnDirection(t *testing.T) {
	s := testState(t)
	s.hearHello(1, &parse(t, encode(header{kind: hello, seq: 65000}, nil, room)...)[0])
	s.hearHello(1, &parse(t, encode(header{kind: hello, seq: 65008}, []entry{{2, symmetric, 1, 4}, {me, elected, 3, 1}}, room)...)[0])
	s.hearTC(&parse(t, encode(header{kind: tc, originator: 2, hopLimit: 1}, []entry{{3, symmetric, 0, 5}}, room)...)[0], false)
	want(t, "routes", routeTable(s), "[1 via 1 cost 3 2 via 1 cost 7 3 via 1 cost 12]")
	out := s.round(room)
	want(t, "HELLO", parse(t, out.hello...)[0].entry(0), entry{1, elected, 2, 3})
	want(t, "TC", parse(t, out.tc...)[0].entry(0), entry{1, symmetric, 0, 3})
}

func TestNeighbourSetsAreBounded(t *testing.T) {
	s := testState(t)
	for _, a := range span(200, 200+2*mostNeighbours) {
		greet(t, s, a)
	}
	want(t, "neighbours", len(s.neighbours), mostNeighbours)
	const smallestRoom = 110 // on 802.15.4
	want(t, "parts of the longest HELLO", len(parse(t, s.round(smallestRoom).hello...)), 32)

	for _, m := range parse(t, tcParts(1, 1, room, span(200, 200+2*mostNeighbours)...)...) {
		s.hearTC(&m, false)
	}
	want(t, "links of one originator", len(s.topology.Find(1).links), mostNeighbours)
}
