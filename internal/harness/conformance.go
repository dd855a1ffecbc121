package harness

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

// Check is one thing that every protocol must do.
type Check struct {
	Name string
	// Run takes top-level lines to add to the check's scenario, such as a radio.
	Run func(t T, d *protocols.Definition, extra string)
}

// Conformance lists them.
var Conformance = []Check{
	{"repeatable", checkRepeatable},
	{"survives garbage", checkGarbage},
	{"survives reboots", checkReboots},
	{"keeps to the contract", checkContract},
}

var network = Links("a b c d", "b e c")

// deliveryTimeout is how long a check waits for a message to arrive. It is long because some protocols take many
// minutes to form a network.
const deliveryTimeout = 6 * time.Hour

// awaitDelivery sends now and then until a message arrives.
func awaitDelivery(t T, m *Mesh, when string) {
	t.Helper()
	for pause, deadline := 10*time.Second, m.Now()+deliveryTimeout; m.Now() < deadline; pause = min(2*pause, 5*time.Minute) {
		before := len(m.Messages())
		m.Run(pause)
		m.Send("a", "d", 16)
		m.Run(pause)
		if slices.ContainsFunc(m.Messages()[before:], func(msg telemetry.Message) bool { return msg.Outcome == telemetry.Delivered }) {
			return
		}
	}
	t.Fatalf("%s, no message crossed three hops in %v: %+v", when, deliveryTimeout, m.Summary().Messages.Lost)
}

func checkRepeatable(t T, d *protocols.Definition, extra string) {
	t.Helper()
	sc, err := Load(network+extra+`
duration: 20m
traffic: [{from: random, to: random, size: 16, every: 30s}]
events: [{at: 9m, down: e}, {at: 12m, up: e}, {at: 15m, cut: [b, c]}]`, d)
	if err != nil {
		t.Fatalf("%v", err)
	}
	// A walk over a small map often comes out the same twice, so try a few times.
	Repeats(t, sc, actors.WorkerOptions{OneCore: true, Tracing: true}, actors.WorkerOptions{Scheduler: actors.ActorScheduler}, actors.WorkerOptions{OneCore: true})
}

// Repeats runs a scenario once, and then again in each of some ways. It fails the test unless all runs give the same
// digest.
func Repeats(t T, sc *scenario.Scenario, ways ...actors.WorkerOptions) {
	t.Helper()
	var ledger event.Ledger
	first := digest(t, sc, actors.WorkerOptions{OneCore: true}, &ledger)
	for _, options := range ways {
		ledger.Rewind()
		again := digest(t, sc, options, &ledger)
		if err := ledger.Verdict(sc.ID); err != nil && sc.HasLockStep() {
			t.Fatalf("%v", err)
		} else if again != first {
			t.Fatalf("one scenario gave the digests %s and %s. Look for a walk over a map, state shared between nodes or kept in "+
				"the settings, the wall clock, or a random source other than Node.Rand", first, again)
		}
	}
}

func digest(t T, sc *scenario.Scenario, options actors.WorkerOptions, ledger *event.Ledger) string {
	t.Helper()
	collector := telemetry.NewCollector(sc, ledger)
	ctx := context.Background()
	engine, err := actors.Start(ctx, sc, actors.Options{Speed: actors.Max, Link: direct(t, sc, options), Sink: collector})
	if err == nil {
		defer engine.Close()
		err = engine.RunUntil(ctx, sc.Duration)
	}
	if err != nil {
		t.Fatalf("%v", err)
	}
	return collector.Summary(sc.Duration, nil).Digest
}

// LaterCalls is the check that only a program of kind process must pass: that a later emu can add calls and fields.
var LaterCalls = Check{"ignores unknown calls", func(t T, d *protocols.Definition, extra string) {
	t.Helper()
	m := New(t, network+extra, d)
	m.Run(10 * time.Second)
	m.Feed("a", event.ProbePort, nil)
	m.Run(time.Minute)
}}

func checkGarbage(t T, d *protocols.Definition, extra string) {
	t.Helper()
	m := New(t, network+extra, d)
	awaitDelivery(t, m, "before any garbage")
	samples := m.Sent("", "")
	r := rand.New(rand.NewPCG(1, 2))
	for range 1500 {
		sample := samples[r.IntN(len(samples))]
		rx := protocols.Reception{Bytes: garble(r, sample.Frame.Bytes), Radio: sample.Frame.Radio, RSSI: -80, SNR: 5}
		if r.IntN(2) == 0 {
			rx.From = protocols.Addr(1 + r.IntN(6))
			rx.To = protocols.Broadcast
		}
		m.Hear(m.Scenario.Nodes[r.IntN(len(m.Scenario.Nodes))].ID, rx)
		if d.Describe != nil {
			d.Describe(m.Scenario.Nodes[0].Radios[rx.Radio], rx.Bytes)
		}
		m.Run(time.Duration(r.IntN(300)) * time.Millisecond)
	}
	m.Run(10 * time.Minute)
	m.Summary()
}

// garble returns random bytes or, as a harder test, a real frame that has been cut, lengthened or altered.
func garble(r *rand.Rand, frame []byte) []byte {
	noise := make([]byte, r.IntN(60))
	for i := range noise {
		noise[i] = byte(r.Uint32())
	}
	b := slices.Clone(frame)
	switch way := r.IntN(6); {
	case way == 0 || len(b) == 0:
		return noise
	case way == 1:
		return b[:r.IntN(len(b))]
	case way == 2:
		return append(b, noise...)
	}
	for range 1 + r.IntN(3) {
		b[r.IntN(len(b))] = []byte{0, 0xFF, byte(r.IntN(8)), byte(r.Uint32())}[r.IntN(4)]
	}
	return b
}

func checkReboots(t T, d *protocols.Definition, extra string) {
	t.Helper()
	m := New(t, network+extra, d)
	awaitDelivery(t, m, "before any reboot")
	for _, id := range []string{"c", "a", "d"} {
		m.Down(id)
		m.Run(time.Minute)
		m.Up(id)
		awaitDelivery(t, m, fmt.Sprintf("after %s rebooted", id))
	}
}

// snapshots keeps each frame's bytes as they were when it went on the air.
type snapshots map[*event.Transmission][]byte

func (s snapshots) Observe(e *event.Event) {
	if e.Kind == event.FrameStart {
		s[e.Air] = slices.Clone(e.Air.Frame.Bytes)
	}
}

func checkContract(t T, d *protocols.Definition, extra string) {
	t.Helper()
	m := New(t, network+extra, d)
	sent := snapshots{}
	m.Observe(sent)
	awaitDelivery(t, m, "at the start")
	node := &m.Scenario.Nodes[0]
	m.Send("a", "d", node.Settings.MaxPayload(node.Radios))
	m.Run(5 * time.Minute)
	m.Down("d")
	m.Send("a", "d", 16)
	m.Run(2 * time.Hour)
	for tx, then := range sent {
		if !bytes.Equal(tx.Frame.Bytes, then) {
			t.Fatalf("the bytes of a %s frame changed after it was sent; all its receivers share them, so copy before writing", tx.Frame.Type)
		}
	}
	s := m.Summary()
	declared := new(telemetry.Summary).Numbers(scenario.Catalog{d})
	for path := range s.Numbers(nil) {
		if _, ok := declared[path]; !ok {
			t.Fatalf("the summary has %s, which the Definition does not list", path)
		}
	}
	switch {
	case s.Messages.InFlight > 0:
		t.Fatalf("a message to a dead node is still in flight after two hours; release every hold")
	case s.Frames.Failed[protocols.TooLarge] > 0:
		t.Fatalf("a frame was too large for the radio; is MaxPayload, or a program's `overhead`, right?")
	case s.Messages.Lost[protocols.Corrupted] > 0:
		t.Fatalf("a message was delivered with the wrong bytes, or to the wrong node")
	}
}
