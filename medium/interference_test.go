package medium_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

func TestTwoFrames(t *testing.T) {
	const symbol = 1024 * us
	for _, c := range []struct {
		name, radio, a, b string
		gap               time.Duration
		want              string
	}{
		{"equal powers destroy each other", "", "10", "10", 20 * ms, "a:collision b:collision"},
		{"a lead of 6 dB captures", "", "16", "10", 20 * ms, "a b:collision"},
		{"a lead of 5.9 dB does not", "", "15.9", "10", 20 * ms, "a:collision b:collision"},
		{"the lead is a setting", "capture: 3dB", "13", "10", 20 * ms, "a b:collision"},
		{"with capture off no lead is enough", "capture: off", "40", "0", 20 * ms, "a:collision b:collision"},
		{"a locked radio misses a later, stronger frame", "", "0", "20", 20 * ms, "a:collision b:receiver_busy"},
		{"a gateway gets it", "receiver_lock: false", "0", "20", 20 * ms, "a:collision b"},
		{"of two that start together the stronger is locked on", "", "0", "20", 0, "a:collision b"},
		{"back to back is no overlap", "capture: off", "10", "10", short, "a b"},
		{"one nanosecond is", "capture: off", "10", "10", short - 1, "a:collision b:collision"},
		{"overlap before the last 5 preamble symbols is harmless", "", "10", "10", short - 3*symbol, "a:collision b"},
		{"overlap into them is not", "", "10", "10", short - 3*symbol - 1, "a:collision b:collision"},
		{"a frame too weak to decode still interferes", "", "-5", "-8", 20 * ms, "a:collision b:weak_signal"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := star(t, c.radio, "a:"+c.a, "b:"+c.b)
			r.send(time.Second, "a", 20)
			r.send(time.Second+c.gap, "b", 20)
			r.expect("r", c.want)
		})
	}
}

func TestInterferenceIsSummedWhileItOverlaps(t *testing.T) {
	together := star(t, "", "a:17", "b:10", "c:10")
	together.send(time.Second, "a", 200)
	together.send(time.Second+20*ms, "b", 20)
	together.send(time.Second+40*ms, "c", 20)
	together.expect("r", "a:collision b:collision c:collision")

	inTurn := star(t, "", "a:17", "b:10", "c:10")
	inTurn.send(time.Second, "a", 200)
	inTurn.send(time.Second+20*ms, "b", 20)
	inTurn.send(time.Second+100*ms, "c", 20)
	inTurn.expect("r", "a b:collision c:collision")
}

func TestCollisionOutlastsTheFrameThatCausedIt(t *testing.T) {
	r := star(t, "", "a:10", "b:10", "c:-7")
	r.send(time.Second, "a", 200)
	r.send(time.Second+20*ms, "b", 20)
	r.send(time.Second+40*ms, "c", 60)
	r.expect("r", "a:collision b:collision c:collision")
	for _, e := range r.events(event.FrameEnd) {
		if by := e.Outcomes[0].By; e.Node == r.node("a") && by.From != r.node("b") {
			t.Errorf("the collision is blamed on %s, want b", r.sc.ID(by.From))
		}
	}
}

func TestSpreadingFactorMatrix(t *testing.T) {
	// Goursaud and Gorce 2015.
	matrix := [6][6]float64{
		{6, -16, -18, -19, -19, -20}, {-24, 6, -20, -22, -22, -22}, {-27, -27, 6, -23, -25, -25},
		{-30, -30, -30, 6, -26, -28}, {-33, -33, -33, -33, 6, -29}, {-36, -36, -36, -36, -36, 6},
	}
	for row, leads := range matrix {
		for column, lead := range leads {
			for margin, want := range map[float64]string{0.1: "a", -0.1: "a:collision"} {
				r := star(t, fmt.Sprint("sf: ", 7+row), "a:0", fmt.Sprint("b:", -lead-margin))
				r.tune(ms, "b", protocols.Channel{SF: 7 + column})
				r.send(time.Second, "a", 255)
				r.send(time.Second+300*ms, "b", 1)
				if got := r.outcomes("r"); got[0] != want {
					t.Errorf("SF%d with a lead of %.1f dB over SF%d: %v, want %s", 7+row, lead+margin, 7+column, got, want)
				}
			}
		}
	}
}

func TestChannelsInterfereOnlyWhereTheyOverlap(t *testing.T) {
	for offset, want := range map[units.Hertz]string{125e3: "a", 100e3: "a", 50e3: "a:collision"} {
		r := star(t, "frequency: 868.1MHz", "a:10", "b:10")
		r.tune(ms, "b", protocols.Channel{Frequency: 868.1e6 + offset})
		r.send(time.Second, "a", 20)
		r.send(time.Second, "b", 20)
		r.expect("r", want)
	}
}

func TestReceiverStates(t *testing.T) {
	const start = time.Second
	doze := func(r *rig, from, until time.Duration) {
		r.command(from, "r", event.Command{Op: event.Sleep})
		r.command(until, "r", event.Command{Op: event.Wake})
	}
	cut := func(r *rig, at time.Duration, on bool) {
		r.Apply(event.Change{At: at, Kind: event.Link, Node: r.node("r"), Peer: r.node("a"), On: on})
	}
	for _, c := range []struct {
		name, want string
		act        func(*rig)
	}{
		{"sending already", "a:half_duplex", func(r *rig) { r.send(start-20*ms, "r", 20) }},
		{"starts to send", "a:half_duplex", func(r *rig) { r.send(start+50*ms, "r", 20) }},
		{"sends as the frame ends", "a", func(r *rig) { r.send(start+short, "r", 20) }},
		{"asleep", "a:asleep", func(r *rig) { doze(r, ms, 2*start) }},
		{"naps mid-frame", "a:asleep", func(r *rig) { doze(r, start+20*ms, start+21*ms) }},
		{"wakes in time for the preamble", "a", func(r *rig) { doze(r, ms, start+3*ms) }},
		{"wakes too late", "a:asleep", func(r *rig) { doze(r, ms, start+4*ms) }},
		{"down", "a:node_down", func(r *rig) { r.power(ms, "r", false) }},
		{"reboots mid-frame", "a:node_down", func(r *rig) { r.power(start+20*ms, "r", true) }},
		{"the sender goes down", "a:node_down", func(r *rig) { r.power(start+20*ms, "a", false) }},
		{"the sender goes down in its preamble", "a:node_down", func(r *rig) { r.power(start+ms, "a", false) }},
		{"retunes mid-frame", "a:receiver_busy", func(r *rig) { r.tune(start+20*ms, "r", protocols.Channel{SF: 8}) }},
		{"on another channel it is no reception at all", "", func(r *rig) { r.tune(ms, "r", protocols.Channel{SF: 8}) }},
		{"cut", "a:link_loss", func(r *rig) { cut(r, ms, false) }},
		{"cut mid-frame", "a:link_loss", func(r *rig) { cut(r, start+20*ms, false) }},
		{"restored", "a", func(r *rig) { cut(r, ms, false); cut(r, 2*ms, true) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := star(t, "", "a:10")
			r.send(start, "a", 20)
			c.act(r)
			r.expect("r", c.want)
			if got := len(r.inputs("r", event.FrameInput)); (got == 1) != (c.want == "a") {
				t.Errorf("the node was handed %d frames", got)
			}
		})
	}
}

func TestAFrameCutShortStopsInterfering(t *testing.T) {
	r := star(t, "", "a:10", "b:10")
	r.send(time.Second, "a", 200)
	r.power(time.Second+20*ms, "a", false)
	r.send(time.Second+30*ms, "b", 20)
	r.expect("r", "a:node_down b")
}

func TestNothingFromBeforeARebootActsAfterIt(t *testing.T) {
	r := star(t, "", "a:10")
	r.power(time.Second, "a", true)
	r.send(time.Second+ms, "a", 20)
	r.expect("r", "")
}

func TestShortRangeRadiosLockAndHold(t *testing.T) {
	for _, c := range []struct{ radio, a, b, want string }{
		{"kind: wifi", "30", "30", "a b:collision"}, // 1 Mb/s survives an equal interferer
		{"kind: wifi", "30", "35", "a:collision b:receiver_busy"},
		{"kind: wifi, bitrate: 6Mbps", "30", "30", "a:collision b:collision"},
		{"kind: wifi, bitrate: 6Mbps", "35", "30", "a b:collision"},
		{"kind: wifi", "11", "-20", "a:weak_signal b:weak_signal"}, // under −82 dBm
		{"kind: ieee802154", "33.1", "30", "a b:collision"},
		{"kind: ieee802154", "32.9", "30", "a:collision b:collision"},
	} {
		r := star(t, c.radio, "a:"+c.a, "b:"+c.b)
		r.send(time.Second, "a", 100)
		r.send(time.Second+50*us, "b", 100)
		r.expect("r", c.want)
	}
}

func TestTheFirstCauseOfALossStands(t *testing.T) {
	r := star(t, "", "a:10", "b:10")
	r.send(time.Second, "a", 200)
	r.send(time.Second+20*ms, "b", 200)
	r.send(time.Second+100*ms, "r", 20)
	r.expect("r", "a:collision b:collision")
}
