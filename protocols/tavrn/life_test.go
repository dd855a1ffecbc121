package tavrn

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/protocoltest"
)

func grid(side int) string {
	return fmt.Sprintf("radio: {kind: wifi, propagation: {model: disc, range: 120m}}\n"+
		"topology:\n  grid: {columns: %d, rows: %[1]d, spacing: 100m}\n", side)
}

// knowers counts the nodes that believe in one.
func knowers(m *protocoltest.Mesh, subject string) (count int) {
	for _, n := range m.Scenario.Nodes {
		if m.Knows(n.ID, subject) {
			count++
		}
	}
	return count
}

func wantExactTables(t *testing.T, m *protocoltest.Mesh) {
	t.Helper()
	if s := m.Summary().Membership; s.Missing != 0 || s.Stale != 0 {
		t.Errorf("at %v, %d entries are missing and %d stale", m.Now(), s.Missing, s.Stale)
	}
}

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
		m := protocoltest.New(t, grid(6)+fmt.Sprintf(`  nodes: [{id: newcomer, x: -100m, y: 0m, start: 15m}]
seed: %d
duration: 60m
boot_spread: 20s
traffic:
  - {from: n0, to: n23, size: 64, every: 5s, start: 1m, stop: 59m}
  - {from: n30, to: n4, size: 64, every: 5s, start: 62s, stop: 59m}
  - {from: newcomer, to: n11, size: 64, every: 5s, start: 963s, stop: 59m}
`, seed), Definition)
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
		if got := knowers(m, "n35"); got != 0 {
			t.Errorf("seed %d: after four TTLs, %d nodes still know n35", seed, got)
		}
		m.Run(time.Hour - m.Now())
		wantExactTables(t, m)
		s := m.Summary()
		if *s.Messages.DeliveryRatio < 0.97 || revived.count != 0 || *s.Routing.LoopsSeen != 0 {
			t.Errorf("seed %d: delivery %.3f, %d revivals, %d loops", seed, *s.Messages.DeliveryRatio, revived.count, *s.Routing.LoopsSeen)
		}
		t.Logf("seed %d: delivery %.4f, mean accuracy %.4f, join %.1f s, leave %.0f s, control bytes %d, %v %v", seed, *s.Messages.DeliveryRatio,
			*s.Membership.AccuracyMean, *s.Membership.Joins.MaxS, *s.Membership.Leaves.MaxS, s.Frames.ControlBytes, s.Frames.ByType, s.Counters)
	}
}

func TestDeathOfARelaySpreadsAtOnce(t *testing.T) {
	for seed := 1; seed <= 3; seed++ {
		m := protocoltest.New(t, grid(6)+fmt.Sprintf("seed: %d\ntraffic: [{from: n0, to: n35, size: 64, every: 5s, start: 30s}]", seed), Definition)
		m.Run(62 * time.Second)
		relay := m.ID(m.Route(m.ID(m.Route("n0", "n35").NextHop), "n35").NextHop)
		m.Down(relay)
		m.Run(30 * time.Second)
		if got := knowers(m, relay); got > 35/10 {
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
			m := protocoltest.New(t, grid(5)+fmt.Sprintf(`
seed: %d
protocols: {tavrn: {EnableAdaptiveGttTtl: %t}}
traffic: [{from: n0, to: n24, size: 64, every: 5s, start: 1m}, {from: n20, to: n4, size: 64, every: 5s, start: 62s}]
`, seed, adaptive), Definition)
			m.Run(10 * time.Minute)
			early := m.Summary().Frames.ControlBytes
			m.Run(50 * time.Minute)
			total := m.Summary().Frames.ControlBytes
			bytes[i] += float64(total) / seeds
			t.Logf("adaptive %t, seed %d: %d control bytes, %d of them in the first 10 minutes", adaptive, seed, total, early)
			for _, n := range m.Scenario.Nodes {
				if ttl := state(m, n.ID).table.ttl; ttl < 299*time.Second {
					t.Errorf("seed %d: in a still network, %s's TTL has only reached %v", seed, n.ID, ttl)
				}
			}
		}
	}
	t.Logf("mean control bytes: static %.0f, adaptive %.0f, %+.0f%%", bytes[0], bytes[1], 100*(bytes[1]/bytes[0]-1))
}

func state(m *protocoltest.Mesh, id string) *tavrn { return m.Protocol(id).(*tavrn) }
