package medium_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

func TestTwoRaySignal(t *testing.T) {
	// Wi-Fi sends 16 dBm on 2412 MHz, where free space takes 40.095 dB at 1 m. Antennas at 1.5 m cross over at 227 m.
	for _, c := range []struct {
		metres int
		both   string
		want   float64
	}{
		{100, "", -64.095},                         // 16 − 40.095 − 40
		{400, "", -81.039},                         // 16 − 104.082 + 7.044
		{400, "height: 10m", -76.137},              // free space again: 16 − 40.095 − 52.041
		{100, "height: 0.5m", -76.041},             // 16 − 80 − 12.041
		{1000, "gain: 10dBi", -76.956},             // 16 − 120 + 7.044 + 20
		{1000, "radio: {power: 36dBm}", -76.956},   // likewise
		{100, "radio: {frequency: 5GHz}", -70.427}, // 16 − 46.427 − 40
		{400, "radio: {frequency: 1GHz}", -81.039}, // the frequency has no say beyond the crossover
		{10, "height: 0m", -64},                    // as at 10 cm: 16 − 40 − 40
		{3000, "height: 30m, gain: 6dBi", -81.638}, // 16 − 40.095 − 69.542 + 12
	} {
		r := newRig(t, fmt.Sprintf("radio: {kind: wifi, propagation: {model: two_ray}}\n"+
			"topology: {nodes: [{id: a, x: 0, y: 0, %s}, {id: b, x: %d, y: 0, %[1]s}]}", c.both, c.metres))
		r.send(time.Second, "a", 20)
		if got := r.inputs("b", event.FrameInput); len(got) != 1 || math.Abs(float64(got[0].RSSI)-c.want) > 0.002 {
			t.Errorf("%d m with %q: %+v, want %v dBm", c.metres, c.both, got, c.want)
		}
	}
}

func TestThe80211bRatesNeedTheirOwnLead(t *testing.T) {
	for rate, lead := range map[string]float64{"2Mbps": 0.5, "5.5Mbps": 3, "11Mbps": 6} {
		for margin, want := range map[float64]int{-0.1: 0, 0.1: 1} {
			r := star(t, "kind: wifi, bitrate: "+rate, fmt.Sprint("a:", 50+lead+margin), "b:50")
			r.send(time.Second, "a", 1000)
			r.send(time.Second+300*us, "b", 20)
			if got := len(r.inputs("r", event.FrameInput)); got != want || r.starts("a")[0].Channel.Frequency != 2412e6 {
				t.Errorf("%s with a lead of %v dB: %d frames, want %d on 2412 MHz", rate, lead+margin, got, want)
			}
		}
	}
}

func TestACarrierSenseRange(t *testing.T) {
	const row = `radio: {kind: wifi, propagation: {range: 250m, carrier_sense_range: 550m}}
topology: {nodes: [{id: a, x: 0, y: 0}, {id: near, x: 250, y: 0}, {id: far, x: 550, y: 0}, {id: out, x: -551, y: 0}]}`
	r := newRig(t, row)
	r.send(time.Second, "a", 100) // for 1280 µs
	r.sendFrame(time.Second+ms, "far", 20, protocols.Frame{})
	r.sendFrame(time.Second+ms, "out", 20, ifClear)
	r.expectResults("out", "ok")
	r.expect("near", "a")
	r.expect("far", "")
	// It could not read the frame, so it waits out an acknowledgement too: 10 + 304 + 50 µs.
	if start := r.starts("far")[0].Start - time.Second; start < 1644*us || start > 1644*us+31*20*us {
		t.Errorf("far began after %v", start)
	}
	if got := fmt.Sprint(r.sc.Network.Hearers()); got != "[[1] [0] [] []]" {
		t.Errorf("the hearers are %s", got)
	}

	// From 300 m, far is 27 × log(300 / 250) = 2.1 dB weaker than a. That is short of the 4 dB that it takes to lock on.
	r = newRig(t, row)
	r.send(time.Second, "far", 100)
	r.send(time.Second+100*us, "a", 100)
	r.expect("near", "a:collision")

	r = newRig(t, row)
	r.Apply(event.Change{At: ms, Kind: event.Moved, Node: r.node("near"), To: r.sc.Nodes[r.node("far")].At})
	r.send(time.Second, "a", 100)
	r.sendFrame(time.Second+ms, "near", 20, ifClear)
	r.expect("near", "")
	r.expectResults("near", "channel_busy")
}
