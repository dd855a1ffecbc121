package tavrn

import (
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
)

// revivals counts the times that a node which had dropped the subject took it back.
type revivals struct {
	subject event.Node
	count   int
}

func (r *revivals) Observe(e *event.Event) {
	if e.Kind == event.Known && e.Peer == r.subject && e.On {
		r.count++
	}
}

// A settled mesh gains a node by mentorship, then loses a silent one that no traffic touches.
func TestLife(t *testing.T) {
	for seed := 1; seed <= 3; seed++ {
		m := start(t, grid(6)+fmt.Sprintf(`  nodes: [{id: newcomer, x: -100m, y: 0m, start: 15m}]
seed: %d
duration: 60m
boot_spread: 20s
traffic:
  - {from: n0, to: n23, size: 64, every: 5s, start: 1m, stop: 59m}
  - {from: n30, to: n4, size: 64, every: 5s, start: 62s, stop: 59m}
  - {from: newcomer, to: n11, size: 64, every: 5s, start: 963s, stop: 59m}
`, seed))
		m.Run(15*time.Minute + 30*time.Second)
		if got := TableOf(m.Protocol("newcomer")).NodeCount(); got != 36 {
			t.Errorf("seed %d: after 30 s the newcomer knows %d nodes", seed, got)
		}
		m.Run(30*time.Minute - m.Now())
		m.Down("n35")
		m.Run(time.Second)
		revived := &revivals{subject: m.Node("n35")}
		m.Observe(revived)
		m.Run(4*300*time.Second - time.Second)
		if got := m.knowers("n35"); got != 0 {
			t.Errorf("seed %d: after four TTLs, %d nodes still know n35", seed, got)
		}
		m.Run(time.Hour - m.Now())
		m.wantExactTables()
		s := m.Summary()
		if *s.Messages.DeliveryRatio < 0.97 || revived.count != 0 || *s.Routing.LoopsSeen != 0 {
			t.Errorf("seed %d: delivery %.3f, %d revivals, %d loops", seed, *s.Messages.DeliveryRatio, revived.count, *s.Routing.LoopsSeen)
		}
		t.Logf("seed %d: delivery %.4f, mean accuracy %.4f, join %.1f s, leave %.0f s, control bytes %d, %d HELLOs", seed, *s.Messages.DeliveryRatio,
			*s.Membership.AccuracyMean, *s.Membership.Joins.MaxS, *s.Membership.Leaves.MaxS, s.Frames.ControlBytes, s.Frames.ByType["HELLO"])
	}
}

func TestDeathOfARelaySpreadsAtOnce(t *testing.T) {
	for seed := 1; seed <= 3; seed++ {
		m := start(t, grid(6)+fmt.Sprintf("seed: %d\ntraffic: [{from: n0, to: n35, size: 64, every: 5s, start: 30s}]", seed))
		m.Run(62 * time.Second)
		relay := m.ID(m.Route(m.ID(m.Route("n0", "n35").NextHop), "n35").NextHop)
		m.Down(relay)
		m.Run(30 * time.Second)
		if got := m.knowers(relay); got > 35/10 {
			t.Errorf("seed %d: after 30 s, %d of 35 nodes still know %s", seed, got, relay)
		}
		if s := m.Summary().Messages; s.Sent-s.Delivered-s.InFlight > 1 {
			t.Errorf("seed %d: lost %v; want only the message that found the break", seed, s.Lost)
		}
	}
}

func TestAdaptiveTTLCost(t *testing.T) {
	const seeds = 3
	var bytes [2]float64
	for i, adaptive := range []bool{false, true} {
		for seed := 1; seed <= seeds; seed++ {
			m := start(t, grid(5)+fmt.Sprintf(`
seed: %d
protocols: {tavrn: {EnableAdaptiveGttTtl: %t}}
traffic: [{from: n0, to: n24, size: 64, every: 5s, start: 1m}, {from: n20, to: n4, size: 64, every: 5s, start: 62s}]
`, seed, adaptive))
			m.Run(10 * time.Minute)
			early := m.Summary().Frames.ControlBytes
			m.Run(50 * time.Minute)
			total := m.Summary().Frames.ControlBytes
			bytes[i] += float64(total) / seeds
			t.Logf("adaptive %t, seed %d: %d control bytes, %d of them in the first 10 minutes", adaptive, seed, total, early)
			for _, n := range m.Scenario.Nodes {
				if ttl := m.state(n.ID).table.ttl; ttl < 299*time.Second {
					t.Errorf("seed %d: in a still network, %s's TTL has only reached %v", seed, n.ID, ttl)
				}
			}
		}
	}
	t.Logf("mean control bytes: static %.0f, adaptive %.0f, %+.0f%%", bytes[0], bytes[1], 100*(bytes[1]/bytes[0]-1))
}

// Whatever has gone wrong, a network that is left in peace ends up knowing exactly who is in it.
func TestTablesRecoverFromAnyHistory(t *testing.T) {
	harnesstest.Property(t, 15, func(rt *rapid.T) {
		g := harnesstest.RandomGraph(rt, 3, 10)
		m := harness.New(rt, wifi("")+g.YAML()+fmt.Sprintf("seed: %d\nduration: 3h\n", rapid.IntRange(1, 1000).Draw(rt, "seed"))+
			"traffic: [{from: all, to: random, size: 16, every: 1m, arrivals: poisson}]", Definition)
		m.Run(2 * second)
		down := map[string]bool{}
		cut := map[[2]string]bool{}
		for range 10 {
			if id := rapid.SampledFrom(g.IDs).Draw(rt, "node"); rapid.Bool().Draw(rt, "power") {
				map[bool]func(string){false: m.Down, true: m.Up}[down[id]](id)
				down[id] = !down[id]
			} else {
				e := rapid.SampledFrom(g.Edges).Draw(rt, "link")
				map[bool]func(a, b string){false: m.Cut, true: m.Restore}[cut[e]](e[0], e[1])
				cut[e] = !cut[e]
			}
			m.Run(time.Duration(rapid.IntRange(1, 400).Draw(rt, "seconds")) * second)
		}
		m.Run(6 * 300 * second)
		if s := m.Summary().Membership; s.Missing+s.Stale > 0 {
			rt.Fatalf("%d entries are missing and %d stale", s.Missing, s.Stale)
		}
	})
}
