package loramesher

import (
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
)

func TestRefusals(t *testing.T) {
	for yaml, want := range map[string]string{
		"radio: {kind: wifi}":                            "needs a LoRa radio, and this one is wifi; write `radio: {kind: lora}`",
		"radio: {sf: 12}\n" + with("slot: 1s"):           "1s is too short: a 255-byte frame at SF12 needs 9.09s with its guard time; write that or more",
		"radio: {sf: 12, bandwidth: 7.8kHz}":             "no slot can be longer than 1m5.535s; use a lower sf",
		with("slot: 70s"):                                "up to 1m5.535s",
		with("slot: 1000.5ms"):                           "whole milliseconds",
		with("guard: 20.5ms"):                            "write 21ms",
		"radio: {turnaround: 80ms}":                      "write 81ms or more",
		with("data_slots: 3, max_data_slots: 2"):         "less than data_slots",
		with("retry_delay_superframes: 9"):               "more than max_retry_delay_superframes",
		with("permanent_routes: [{via: b}]"):             "has no destination",
		with("permanent_routes: [{to: b, hops: 3}]"):     "one hop long exactly when",
		with("allow: [nobody]"):                          "nobody",
		"traffic: [{from: a, to: b, size: 243, at: 1m}]": "242",
	} {
		if _, err := harness.Load(layout(nil, "a b")+yaml, Definition); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngives %v\nwant %q", yaml, err, want)
		}
	}
}

func TestSlotFollowsTheRadio(t *testing.T) {
	for yaml, want := range map[string]time.Duration{
		"radio: {sf: 7}":  time.Second,
		"radio: {sf: 9}":  1321 * time.Millisecond, // 50 ms, 1250.3 ms on air, and 20 ms
		"radio: {sf: 12}": 9090 * time.Millisecond,
		"radio: {sf: 12}\n" + with("max_payload: 32, max_nodes: 8"): 2209 * time.Millisecond, // 45 bytes
	} {
		if got := start(t, layout(nil, "a b"), yaml).settings().Slot; got != want {
			t.Errorf("%s: the slot is %v, want %v", yaml, got, want)
		}
	}
}

func TestSlotFormula(t *testing.T) {
	s := defaults(nil).(*settings)
	for nodes, want := range map[int]uint8{1: 30, 3: 44, 6: 64, 16: 140, 33: 254, 34: 255, 50: 255} {
		if got := s.totalSlots(activeSlots(5, nodes, nodes)); got != want {
			t.Errorf("%d nodes have %d slots, want %d", nodes, got, want)
		}
	}
}
