package medium_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
)

const withRTS = "kind: wifi, rts_threshold: 0"

// exchange lists every frame as its type, its start after the first's, its airtime and its reservation, in microseconds.
func (r *rig) exchange() string {
	var frames []string
	starts := r.events(event.FrameStart)
	for _, e := range starts {
		tx := e.Air
		frames = append(frames, fmt.Sprintf("%s %d+%d+%d", tx.Frame.Type, (tx.Start-starts[0].Time)/us, tx.Airtime/us, tx.Reserved/us))
	}
	return strings.Join(frames, ", ")
}

func TestWiFiExchanges(t *testing.T) {
	// The frame has 100 + 36 bytes, an RTS 20, and a CTS or an acknowledgement 14. 802.11b adds 192 µs to each, and waits
	// 10 µs between them. 802.11a adds 20 µs and 22 bits, in symbols of 4 µs, and waits 16 µs.
	for radio, want := range map[string]string{
		"bitrate: 2Mbps":     "DATA 0+736+258, LINK_ACK 746+248+0",
		"bitrate: 5.5Mbps":   "DATA 0+390+258, LINK_ACK 400+248+0", // 1088 / 5.5 = 197.8
		"bitrate: 11Mbps":    "DATA 0+291+258, LINK_ACK 301+248+0", // 1088 / 11 = 98.9
		"rts_threshold: 136": "DATA 0+1280+314, LINK_ACK 1290+304+0",
		"rts_threshold: 135": "LINK_RTS 0+352+1918, LINK_CTS 362+304+1604, DATA 676+1280+314, LINK_ACK 1966+304+0",

		"rts_threshold: 0, bitrate: 6Mbps": "LINK_RTS 0+52+344, LINK_CTS 68+44+284, DATA 128+208+60, LINK_ACK 352+44+0",
	} {
		r := star(t, "kind: wifi, "+radio, "a:30")
		r.sendFrame(time.Second, "a", 100, protocols.Frame{Type: "DATA", To: r.node("r").Addr(), Addressed: true})
		if got := r.exchange(); got != want {
			t.Errorf("%s: %s, want %s", radio, got, want)
		}
		r.expectResults("a", "ok")
		if got := len(r.inputs("r", event.FrameInput)); got != 1 {
			t.Errorf("%s: the protocol got %d frames, want 1", radio, got)
		}
	}
}

func TestTheBytesOfAHandshake(t *testing.T) {
	r := star(t, withRTS, "a:30")
	r.unicast(time.Second, "a", "r", 100)
	a, to := fmt.Sprintf("02000000%04x", uint16(r.node("a").Addr())), fmt.Sprintf("02000000%04x", uint16(r.node("r").Addr()))
	// The reservations of 1918 and 1604 µs are 0x077e and 0x0644.
	for tx, want := range map[*event.Transmission]string{r.starts("a")[0]: "b4007e07" + to + a, r.starts("r")[0]: "c4004406" + a} {
		if b := medium.OnAir(tx); len(b) != tx.Size || fmt.Sprintf("%x", b[:len(b)-4]) != want {
			t.Errorf("%s is %x, want %s and a checksum", tx.Frame.Type, b, want)
		}
	}
}

func TestABroadcastNeedsNoRTS(t *testing.T) {
	r := star(t, withRTS, "a:30")
	r.sendFrame(time.Second, "a", 100, protocols.Frame{Type: "ALL", Addressed: true})
	if got := r.exchange(); got != "ALL 0+1280+0" {
		t.Error(got)
	}
}

func TestACTSHoldsOffAHiddenSender(t *testing.T) {
	r := star(t, withRTS, "a:30", "b:30")
	r.unicast(time.Second, "a", "r", 1000)
	r.unicast(time.Second+2*ms, "b", "r", 1000) // in the middle of a's frame, which it can't hear
	r.expect("r", "a a b b")
	if ack, next := r.starts("r")[1], r.starts("b")[0]; next.Start < ack.Start+304*us+50*us {
		t.Errorf("b began at %v, and a's acknowledgement at %v", next.Start, ack.Start)
	}
}

func TestAReservedReceiverSendsNoCTS(t *testing.T) {
	r := newRig(t, "radio: {"+withRTS+"}\ntopology: {line: {count: 4}}")
	r.unicast(time.Second, "n0", "n1", 1000)
	r.unicast(time.Second+2*ms, "n3", "n2", 100) // n2 has heard n1's CTS
	if ack, cts := r.starts("n1")[1], r.starts("n2")[0]; cts.Start < ack.Start+ack.Airtime {
		t.Errorf("n2 answered at %v, before the acknowledgement at %v had ended", cts.Start, ack.Start)
	}
	// Failed requests are no retries of the frame itself.
	if sent := r.starts("n3"); len(sent) < 3 || sent[len(sent)-1].Ack || sent[len(sent)-1].Attempt != 0 {
		t.Errorf("n3 should send several requests and then a first attempt: %s", r.exchange())
	}
}

func TestAnRTSThatLeadsToNothingFreesTheChannel(t *testing.T) {
	r := triangle(t, withRTS)
	r.power(ms, "r", false)
	r.unicast(time.Second, "a", "r", 2000) // the RTS ends after 20 + 352 µs, and reserves 17 ms
	r.power(time.Second+400*us, "a", false)
	r.sendFrame(time.Second+100*us, "b", 20, protocols.Frame{})
	// b waits 2 × 10 + 304 + 2 × 20 µs for a CTS, then 50 µs, then up to 31 slots.
	if waited := r.starts("b")[0].Start - time.Second - 372*us; waited < 414*us || waited > 1034*us {
		t.Errorf("b waited %v", waited)
	}
}

func TestRetryLimitsWithRTS(t *testing.T) {
	r := star(t, withRTS, "a:30")
	r.power(ms, "r", false)
	r.unicast(time.Second, "a", "r", 100)
	r.expectResults("a", "retry_limit")
	if got := r.exchange(); strings.Count(got, "LINK_RTS") != 7 || len(r.starts("a")) != 7 {
		t.Errorf("want seven requests and no more: %s", got)
	}

	// Each request gets through, and a jammer that obeys no reservation spoils each frame.
	r = star(t, withRTS, "a:20", "jammer:40")
	r.unicast(time.Second, "a", "r", 2000)
	for at := time.Second; at < 2*time.Second; at += ms {
		seen := len(r.Out.Events)
		r.Settle(at)
		for _, e := range r.Out.Events[seen:] {
			if e.Kind == event.FrameStart && e.Air.Acknowledged() {
				r.send(at+ms, "jammer", 20)
			}
		}
	}
	r.expectResults("a", "retry_limit")
	r.expect("r", strings.TrimSpace(strings.Repeat("a a:collision jammer:receiver_busy ", 4)))
}

func TestAHiddenPairDeliversAsInNS3(t *testing.T) {
	// bench/ns3/ns3-hidden.cc gives 100.7 frames a second. An exchange takes 9.52 ms before any backoff, so 105 is the most.
	r := newRig(t, "radio: {"+withRTS+", queue: 2000, propagation: {range: 120m}}\ntopology: {line: {count: 3, spacing: 100m}}")
	for range 2000 {
		r.unicast(time.Second, "n0", "n1", 1000)
		r.unicast(time.Second, "n2", "n1", 1000)
	}
	r.Settle(11 * time.Second)
	var frames float64
	for _, in := range r.Out.Inputs {
		if in.Kind == event.FrameInput {
			frames++
		}
	}
	if rate := frames / 10; rate < 0.97*100.7 || rate > 1.03*100.7 {
		t.Errorf("%v frames a second, want within 3%% of 100.7", rate)
	}
}
