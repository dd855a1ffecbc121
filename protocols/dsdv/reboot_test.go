package dsdv

import (
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
)

func TestRebootedRelaysFormNoLoopAndLoseLittle(t *testing.T) {
	for seed := 1; seed <= 3; seed++ {
		m := harness.New(t, fmt.Sprintf(`
seed: %d
radio: {kind: wifi, propagation: {model: disc, range: 120m}}
topology: {grid: {columns: 5, rows: 5, spacing: 100m}}
traffic: {from: random, to: random, size: 32, every: 2s, start: 5m, stop: 1190s}
events: [{at: 400s, up: n12}, {at: 600s, up: n6}, {at: 790s, up: n18}, {at: 980s, up: n8}, {at: 1130s, up: n16}]`, seed), Definition)
		m.Run(20 * time.Minute)
		if s := m.Summary(); *s.Routing.LoopsSeen != 0 || *s.Messages.DeliveryRatio < 0.98 || s.Counters[rebootsSeen] != 20 {
			t.Errorf("seed %d: %d loops, %.3f delivered, %v", seed, *s.Routing.LoopsSeen, *s.Messages.DeliveryRatio, s.Counters)
		}
	}
}

func TestNoLoopUnderRandomReboots(t *testing.T) {
	harnesstest.Property(t, 30, func(t *rapid.T) {
		g := harnesstest.RandomGraph(t, 4, 12)
		m := harness.New(t, fmt.Sprintf("seed: %d\nradio: {kind: %s}\nprotocols: {dsdv: {robust: %v}}\n%s", rapid.Uint32().Draw(t, "seed"),
			rapid.SampledFrom([]string{"lora", "wifi"}).Draw(t, "radio"), rapid.Bool().Draw(t, "robust"), g.YAML()), Definition)
		m.Run(5 * time.Minute) // until then, a reboot can pass for a first boot
		for range 10 {
			m.Run(time.Duration(rapid.IntRange(1, 150).Draw(t, "seconds")) * time.Second)
			id := rapid.SampledFrom(g.Edges).Draw(t, "link")[0]
			m.Down(id)
			m.Run(time.Duration(rapid.IntRange(1, 60_000).Draw(t, "down ms")) * time.Millisecond)
			m.Up(id)
		}
		m.Run(time.Minute)
		if r := m.Summary().Routing; *r.LoopsSeen != 0 {
			t.Fatalf("%d loops", *r.LoopsSeen)
		}
	})
}

func TestRoutesThroughARebootedRelayReturnUnderTheSameNumber(t *testing.T) {
	m := start(t, "", "a b c d")
	m.Run(5 * time.Minute)
	m.Up("b")
	m.Run(30 * time.Second)
	expectRoute(t, m, "d", "via b metric 3 seq 4 true")
	if r := m.Route("b", "d"); !r.Valid || m.ID(r.NextHop) != "c" {
		t.Errorf("b's route is %+v", r)
	}
}

func TestANeighbourThatMissesTheRebootIsNotBelieved(t *testing.T) {
	m := start(t, "", "a b c")
	m.Run(235 * time.Second) // a dumps its route to c, which leads through b, a few seconds later
	m.Ignore = func(at string, _ protocols.Reception) bool { return at == "a" }
	m.Down("c")
	m.Up("b")
	m.Run(3 * time.Minute)
	if loops := *m.Summary().Routing.LoopsSeen; loops != 0 {
		t.Errorf("%d loops", loops)
	}
}

func TestATagThatWrapsIsNoReboot(t *testing.T) {
	for _, c := range []struct {
		last, next uint16
		want       bool
	}{{65535, 0, false}, {65530, 4, false}, {9, 12, false}, {9, 1, true}, {40000, 1, true}, {1, 1, true}} {
		if got := (&neighbour{tag: c.last}).rebooted(c.next, 0); got != c.want {
			t.Errorf("%d after %d: %v", c.next, c.last, got)
		}
	}
}

func TestEachForwardShowsItsRoutesNumber(t *testing.T) {
	m := start(t, "", "a b c d")
	m.Run(5 * time.Minute)
	m.Notes = nil
	m.Send("a", "d", 8)
	m.Run(2 * time.Second)
	if len(m.Notes) != 2 {
		t.Fatalf("notes: %v", m.Notes)
	}
	for _, note := range m.Notes {
		if note.Name != "forward" || note.Fields[2] != protocols.Int("route_seq", 4) {
			t.Errorf("%+v", note)
		}
	}
}

// By the time that a is back, c has deleted its route to b but still keeps its number, which is ahead of the rebooted b's.
func TestADeletedRouteLetsADestinationThatRebootedUnheardReturn(t *testing.T) {
	m := harness.New(t, harness.Links("b a c")+"events: [{at: 1h, down: a}, {at: 68m, up: b}, {at: 72m, up: a}]", Definition)
	m.Run(74 * time.Minute)
	if route := m.Route("c", "b"); !route.Valid {
		t.Errorf("two minutes after the network is whole again, c has %+v", route)
	}
}
