package ondemand_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/aodv"
	"github.com/meshemu/meshemu/protocols/tavrn"
	"github.com/meshemu/meshemu/telemetry"
)

const wifi = "radio: {kind: wifi}\n"

func both(t *testing.T, test func(*testing.T, *protocols.Definition)) {
	for _, d := range []*protocols.Definition{aodv.Definition, tavrn.Definition} {
		t.Run(d.Name, func(t *testing.T) { test(t, d) })
	}
}

// deliver sends one message and returns its fate.
func deliver(m *harness.Mesh, from, to string, wait time.Duration) telemetry.Message {
	m.Send(from, to, 16)
	m.Run(wait)
	return m.Messages()[len(m.Messages())-1]
}

func TestNoLoopUnderRandomCuts(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		harnesstest.Property(t, 40, func(t *rapid.T) {
			g := harnesstest.RandomGraph(t, 4, 12)
			m := harness.New(t, g.YAML()+fmt.Sprintf(`
seed: %d
radio: {kind: %s, propagation: {loss: %d%%}}
protocols: {%s: {active_route_timeout: %s, link_feedback: %t}}
traffic: [{from: all, to: random, size: 16, every: 4s, arrivals: poisson}, {from: all, to: n0, size: 16, every: 1s}]
`, rapid.IntRange(1, 1000).Draw(t, "seed"), rapid.SampledFrom([]string{"wifi", "ieee802154"}).Draw(t, "radio"),
				rapid.SampledFrom([]int{0, 20}).Draw(t, "loss"), d.Name,
				rapid.SampledFrom([]string{"500ms", "3s", "10m"}).Draw(t, "timeout"), rapid.Bool().Draw(t, "feedback")), d)
			for range 20 {
				e := rapid.SampledFrom(g.Edges).Draw(t, "link")
				if rapid.Bool().Draw(t, "cut") {
					m.Cut(e[0], e[1])
				} else {
					m.Restore(e[0], e[1])
				}
				m.Run(time.Duration(rapid.IntRange(100, 4000).Draw(t, "ms")) * time.Millisecond)
			}
			if s := m.Summary(); *s.Routing.LoopsSeen != 0 || s.Messages.Lost[protocols.HopLimit] != 0 || s.Counters["malformed"] != 0 {
				t.Fatalf("%d loops, losses %v, counters %v", *s.Routing.LoopsSeen, s.Messages.Lost, s.Counters)
			}
		})
	})
}

// Twelve nodes in a grid, with four flows that each cross it.
func TestDefaultsDeliverOnEveryRadio(t *testing.T) {
	for _, c := range []struct {
		name, radio string
		every       time.Duration
	}{
		{"sf7", "kind: lora, sf: 7", time.Minute},
		{"sf12", "kind: lora, sf: 12", 20 * time.Minute},
		{"ieee802154", "kind: ieee802154", 5 * time.Second},
	} {
		t.Run(c.name, func(t *testing.T) {
			both(t, func(t *testing.T, d *protocols.Definition) {
				for seed := 1; seed <= 3; seed++ {
					yaml := fmt.Sprintf("seed: %d\nduration: %s\nradio: {%s, propagation: {model: disc, range: 120m}}\n", seed, 70*c.every, c.radio) +
						"topology: {grid: {columns: 4, rows: 3, spacing: 100m}}\ntraffic:\n"
					for i, flow := range []string{"n0, to: n11", "n3, to: n8", "n7, to: n4", "n9, to: n2"} {
						yaml += fmt.Sprintf("- {from: %s, size: 32, every: %s, start: %s, stop: %s}\n",
							flow, c.every, 5*c.every+time.Duration(i)*c.every/4, 65*c.every)
					}
					m := harness.New(t, yaml, d)
					m.Run(70 * c.every)
					s := m.Summary()
					t.Logf("seed %d: delivery %.3f, busiest node %.2f%% of the time, lost %v, %v", seed,
						*s.Messages.DeliveryRatio, 100*s.Frames.DutyCycleMax, s.Messages.Lost, s.Counters)
					if *s.Messages.DeliveryRatio < 0.9 || *s.Routing.LoopsSeen != 0 {
						t.Errorf("delivery %.3f with %d loops; want 0.9 with none", *s.Messages.DeliveryRatio, *s.Routing.LoopsSeen)
					}
					if s.Membership != nil {
						t.Logf("mean accuracy %.3f", *s.Membership.AccuracyMean)
						if *s.Membership.AccuracyMean < 0.9 {
							t.Error("want a mean accuracy of 0.9")
						}
					}
				}
			})
		})
	}
}

// d hears a, but a doesn't hear d. The way round is through b and c.
const oneWay = "topology: {links: [{a: a, b: d, oneway: true}, {a: a, b: b}, {a: b, b: c}, {a: c, b: d}]}\n"

func TestOneWayLink(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		for _, radio := range []string{"wifi", "ieee802154", "lora"} {
			for _, feedback := range []bool{true, false} {
				m := harness.New(t, oneWay+fmt.Sprintf("radio: {kind: %s}\nprotocols: {%s: {link_feedback: %t}}", radio, d.Name, feedback), d)
				m.Run(2 * time.Minute)
				for i := range 6 {
					from, to := "a", "d"
					if i%2 == 1 {
						from, to = to, from
					}
					if got := deliver(m, from, to, 2*time.Minute); got.Outcome != telemetry.Delivered || got.Hops != 3 {
						t.Errorf("%s, feedback %t, message %d: %s after %d hops; want delivery round the link", radio, feedback, i, got.Outcome, got.Hops)
					}
				}
				if m.Summary().Counters["blacklistings"] == 0 {
					t.Errorf("%s, feedback %t: nobody was blacklisted", radio, feedback)
				}
			}
		}
	})
}

func TestReboot(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		for _, victim := range []string{"a", "c", "e"} {
			m := harness.New(t, wifi+harness.Links("a b c d e")+"protocols: {tavrn: {active_route_timeout: 3s}}", d, aodv.Definition, tavrn.Definition)
			for range 5 { // so that everyone holds high numbers for both ends
				deliver(m, "a", "e", 10*time.Second)
				deliver(m, "e", "a", 10*time.Second)
			}
			m.Down(victim)
			m.Run(100 * time.Millisecond)
			m.Up(victim)
			m.Run(100 * time.Millisecond)
			for _, flow := range [][2]string{{"a", "e"}, {"e", "a"}} {
				if got := deliver(m, flow[0], flow[1], 10*time.Second); got.Outcome != telemetry.Delivered || got.Arrived-got.Sent > 2*time.Second {
					t.Errorf("after %s rebooted, %v: %+v", victim, flow, got)
				}
			}
		}
	})
}

// Under AODV, b's and a's routes to d lead through x, which has forgotten its own and asks them.
func TestRebootMakesNoLoop(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		m := harness.New(t, wifi+harness.Links("b a x c d", "b x")+"protocols: {aodv: {active_route_timeout: 10s}}", d, aodv.Definition)
		m.Cut("b", "x")
		m.Run(time.Minute)
		deliver(m, "b", "d", 2*time.Second)
		m.Restore("b", "x")
		m.Down("x")
		m.Run(10 * time.Millisecond)
		m.Up("x")
		m.Run(10 * time.Millisecond)
		if got := deliver(m, "x", "d", 5*time.Second); got.Outcome != telemetry.Delivered || *m.Summary().Routing.LoopsSeen != 0 {
			t.Errorf("%s, with %d loops", got.Outcome, *m.Summary().Routing.LoopsSeen)
		}
	})
}

func TestMessageToAllIsFloodedOnce(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		m := harness.New(t, wifi+harness.Links("a b c d e", "b f c"), d)
		m.Run(20 * time.Second)
		for round := 1; round <= 2; round++ {
			if got := deliver(m, "a", "all", time.Second); got.Reached != 5 || len(m.Sent("", "DATA")) != 6*round {
				t.Errorf("round %d reached %d, with %d frames so far", round, got.Reached, len(m.Sent("", "DATA")))
			}
		}
	})
}

func TestLargestMessageFits(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		m := harness.New(t, "radio: {kind: ieee802154}\nprotocols: {tavrn: {soft_expiry_threshold: 1}}\n"+
			harness.Links("a b c d"), d, tavrn.Definition)
		m.Run(20 * time.Second)
		deliver(m, "a", "d", 10*time.Second) // entries are always soft-expired, and will have no room to ride along
		node := &m.Scenario.Nodes[0]
		for _, to := range []string{"d", "all"} {
			m.Send("a", to, node.Settings.MaxPayload(node.Radios))
			m.Run(5 * time.Second)
		}
		if got := m.Messages(); got[1].Outcome != telemetry.Delivered || got[2].Reached != 3 {
			t.Errorf("%+v", got)
		}
	})
}

func TestForeignFramesAreCountedAndDropped(t *testing.T) {
	m := harness.New(t, wifi+"topology: {nodes: [{id: a}, {id: b, protocol: tavrn}], links: [{a: a, b: b}]}", aodv.Definition, tavrn.Definition)
	m.Run(20 * time.Second)
	if s := m.Summary(); s.Counters["malformed"] != s.Frames.Received || s.Frames.Received == 0 || len(m.Routes("a"))+len(m.Routes("b")) != 0 {
		t.Errorf("%d of %d frames counted; routes %v, %v", s.Counters["malformed"], s.Frames.Received, m.Routes("a"), m.Routes("b"))
	}
}

// Real frames, a few bytes changed or cut off, reach deeper into a node than random ones.
func TestDamagedFramesDoNoHarm(t *testing.T) {
	both(t, func(t *testing.T, d *protocols.Definition) {
		harnesstest.Property(t, 30, func(t *rapid.T) {
			m := harness.New(t, "radio: {kind: ieee802154}\ntopology: {nodes: [{id: a}, {id: b}, {id: c}, {id: d, start: 8s}], links: "+
				"[{a: a, b: b}, {a: b, b: c}, {a: c, b: d}]}\ntraffic: [{from: a, to: d, size: 8, every: 4s}, {from: a, to: all, size: 8, at: 9s}]\n"+
				"events: [{at: 15s, down: d}]", d)
			m.Run(20 * time.Second)
			for range 100 {
				frames := m.Sent("", rapid.SampledFrom(d.FrameTypes).Draw(t, "type"))
				if len(frames) == 0 {
					continue
				}
				tx := frames[rapid.IntRange(0, len(frames)-1).Draw(t, "frame")]
				b := slices.Clone(tx.Frame.Bytes)
				b[rapid.IntRange(0, len(b)-1).Draw(t, "byte")] = rapid.Byte().Draw(t, "value")
				b = b[:len(b)-rapid.SampledFrom([]int{0, 0, 0, 1, 4}).Draw(t, "cut")]
				m.Hear(rapid.SampledFrom([]string{"a", "b", "c"}).Draw(t, "at"), protocols.Reception{Bytes: b, From: tx.From.Addr(), To: tx.Frame.To})
				m.Run(20 * time.Millisecond)
			}
			m.Frames = nil
			m.Run(time.Minute)
			if len(m.Frames) > 5000 {
				t.Fatalf("a storm of %d frames followed", len(m.Frames))
			}
		})
	})
}
