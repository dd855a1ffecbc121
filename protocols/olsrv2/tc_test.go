package olsrv2

import (
	"fmt"
	"testing"

	"github.com/meshemu/meshemu/protocols"
)

// linksOfNode1 lists what the state holds of the originator that these tests use.
func linksOfNode1(s *state) string {
	var to []protocols.Addr
	if o := s.topology.Find(1); o != nil {
		for _, l := range o.links {
			to = append(to, l.to)
		}
	}
	return fmt.Sprint(to)
}

func verdict(s *state, m *message, fromSelector bool) string {
	accepted, forward := s.hearTC(m, fromSelector)
	return map[[2]bool]string{{}: "ignored", {true, false}: "accepted", {false, true}: "forwarded", {true, true}: "both"}[[2]bool{accepted, forward}]
}

func TestOnlyAFresherTCReplacesTheLast(t *testing.T) {
	s := testState(t)
	s.hearTC(tcOf(t, 1, 65535, 2, 3), false)
	want(t, "the same number", verdict(s, tcOf(t, 1, 65535, 4), false), "ignored")
	want(t, "an older one", verdict(s, tcOf(t, 1, 65534, 4), false), "ignored")
	want(t, "links", linksOfNode1(s), "[2 3]")
	want(t, "a newer one, across the wrap", verdict(s, tcOf(t, 1, 0, 3, 4), false), "accepted")
	want(t, "links", linksOfNode1(s), "[3 4]")
}

func TestATCIsForwardedOnceAndOnlyForASelector(t *testing.T) {
	s := testState(t)
	want(t, "from another neighbour", verdict(s, tcOf(t, 1, 7, 2), false), "accepted")
	want(t, "then from a selector", verdict(s, tcOf(t, 1, 7, 2), true), "forwarded")
	want(t, "and again", verdict(s, tcOf(t, 1, 7, 2), true), "ignored")
	want(t, "the next", verdict(s, tcOf(t, 1, 8, 2), true), "both")
	want(t, "the node's own", verdict(s, tcOf(t, me, 1, 2), true), "ignored")
	spent := tcOf(t, 1, 9, 2)
	spent.hopLimit = 1
	want(t, "on its last hop", verdict(s, spent, true), "accepted")
}

func TestTopologyExpiresAndARebootedNodeIsHeardAgain(t *testing.T) {
	s := testState(t)
	rounds(s, 3)
	s.hearTC(tcOf(t, 1, 500, 2), true)
	rounds(s, 5)
	s.hearTC(tcOf(t, 3, 500), true)
	rounds(s, 11)
	greet(t, s, 1, sym(me))
	want(t, "routes at the end of the hold", routeTable(s), "[1 via 1 cost 1 2 via 1 cost 2]")
	want(t, "a low number within the hold", verdict(s, tcOf(t, 1, 1, 4), true), "ignored")
	rounds(s, 1)
	want(t, "routes after it", routeTable(s), "[1 via 1 cost 1]")
	want(t, "a low number after it", verdict(s, tcOf(t, 1, 2, 4), true), "both")
	rounds(s, 5)
	want(t, "originators once the empty TC has expired", s.topology.Len(), 1)
}

func TestATCInPartsIsOneTC(t *testing.T) {
	s := testState(t)
	const twoEntries = 18
	parts := parse(t, tcParts(1, 1, twoEntries, span(2, 7)...)...)
	for _, i := range []int{2, 0, 1} {
		want(t, "a new part", verdict(s, &parts[i], true), "both")
		want(t, "its repeat", verdict(s, &parts[i], true), "ignored")
	}
	want(t, "links", linksOfNode1(s), "[2 3 4 5 6 7]")

	rounds(s, 10)
	next := parse(t, tcParts(1, 2, twoEntries, 2, 3, 5, 8)...)
	s.hearTC(&next[1], true)
	want(t, "links with the next TC's first part lost", linksOfNode1(s), "[2 3 5 8]")
	rounds(s, 7)
	want(t, "links once that part's have expired", linksOfNode1(s), "[5 8]")
}

func TestWhenATCIsOriginated(t *testing.T) {
	s := testState(t)
	var sent []string
	for now := 1; now <= 60; now++ {
		greet(t, s, 3, sym(me))
		if now >= 3 && now < 17 {
			greet(t, s, 1, relay(me))
		} else {
			greet(t, s, 1, sym(me))
		}
		if now >= 10 && now < 17 {
			greet(t, s, 2, relay(me))
		} else {
			greet(t, s, 2, sym(me))
		}
		for _, m := range parse(t, s.round(room).tc...) {
			sent = append(sent, fmt.Sprintf("tick %d: #%d of %d;", now, m.seq, m.count()))
		}
	}
	want(t, "TCs", fmt.Sprint(sent),
		"[tick 3: #1 of 1; tick 8: #2 of 1; tick 10: #3 of 2; tick 15: #4 of 2; tick 17: #5 of 0; tick 22: #6 of 0; tick 27: #7 of 0;]")

	s.Advertise = advertiseAll
	greet(t, s, 4)
	want(t, "links when all symmetric neighbours are advertised", parse(t, s.round(room).tc...)[0].count(), 3)
}
