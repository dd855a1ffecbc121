package truth_test

import (
	"math"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
)

// hop sets a node's next hop for a destination at a time. Nodes are a, b, c and so on, at addresses 1, 2, 3.
type hop struct {
	at            time.Duration
	from, to, via protocols.Addr
}

const a, b, c, d = 1, 2, 3, 4

func withRoutes(t *testing.T, chain string, hops ...hop) *harness.Mesh {
	t.Helper()
	puppet := harnesstest.Puppet{Routing: protocols.Proactive, Start: func(n protocols.Node) {
		for _, h := range hops {
			if h.from == n.Addr() {
				n.After(h.at, func() { n.SetRoute(protocols.Route{Destination: h.to, NextHop: h.via, Valid: true}) })
			}
		}
	}}
	m := harness.New(t, "boot_spread: 0\n"+harness.Links(chain), puppet.Definition())
	m.Run(time.Minute)
	return m
}

func TestLoopsAreSeenHoweverBrief(t *testing.T) {
	const s = time.Second
	brief := withRoutes(t, "a b c d", hop{s, a, d, b}, hop{2 * s, b, d, a}, hop{2*s + time.Microsecond, b, d, c}).Summary().Routing
	if *brief.LoopsSeen != 1 || *brief.LoopsFinal != 0 {
		t.Errorf("a brief loop: %d seen, %d left", *brief.LoopsSeen, *brief.LoopsFinal)
	}
	// A route that leads into a loop is not another loop.
	lasting := withRoutes(t, "a b c d", hop{s, b, d, c}, hop{2 * s, c, d, b}, hop{3 * s, a, d, b}).Summary().Routing
	if *lasting.LoopsSeen != 1 || *lasting.LoopsFinal != 1 || *lasting.Reachability != 0 || lasting.ConvergedS != nil {
		t.Errorf("a lasting loop: %+v", lasting)
	}
}

func TestReachabilityFollowsTheTruth(t *testing.T) {
	// Everything goes clockwise round a triangle, so half the routes take two hops for one.
	m := withRoutes(t, "a b c a", hop{0, a, b, b}, hop{0, a, c, b}, hop{0, b, c, c}, hop{0, b, a, c}, hop{0, c, a, a},
		hop{12500 * time.Millisecond, c, b, a})
	if r := m.Summary().Routing; *r.Reachability != 1 || *r.Stretch != 1.5 || *r.ConvergedS != 12.5 {
		t.Errorf("reachability %v, stretch %v, converged at %v", *r.Reachability, *r.Stretch, *r.ConvergedS)
	}
	m.Cut("a", "b")
	m.Run(time.Second)
	if got := *m.Summary().Routing.Reachability; math.Abs(got-0.5) > 1e-9 {
		t.Errorf("with a link cut: %v, want 0.5", got)
	}
	m.Down("a")
	m.Run(time.Second)
	if got := *m.Summary().Routing.Reachability; got != 0.5 {
		t.Errorf("of the two pairs left: %v, want 0.5", got)
	}
}

func TestMembershipAgainstTheTruth(t *testing.T) {
	definition := harnesstest.Puppet{Start: func(n protocols.Node) {
		for other := protocols.Addr(a); other <= c; other++ {
			n.Know(other, true)
		}
		n.After(time.Duration(n.Addr())*20*time.Second, func() { n.Know(c, false) })
	}}.Definition()
	definition.Membership = true
	m := harness.New(t, "boot_spread: 0\nevents: {at: 10s, down: c}\n"+harness.Links("a b c"), definition)
	m.Run(30 * time.Second)
	if s := m.Summary().Membership; s.Stale != 1 || s.Missing != 0 || *s.Accuracy != 2.0/3 || s.Leaves.Incomplete != 1 {
		t.Errorf("while b has yet to forget: %+v", s)
	}
	m.Run(30 * time.Second)
	if s := m.Summary().Membership; *s.Accuracy != 1 || *s.Leaves.MaxS != 30 || math.Abs(*s.AccuracyMean-(10+5+40.0/3+20)/60) > 1e-9 {
		t.Errorf("at the end: %+v, with a mean of %v", s, *s.AccuracyMean)
	}
}
