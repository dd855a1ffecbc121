package medium_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/flood"
)

const loraSim = "model: log_distance, reference_loss: 127.41dB, reference_distance: 40m, exponent: 2.08"

func TestAirtime(t *testing.T) {
	// From the tests of The Things Stack, ns-3 lorawan and RadioLib; the last two are worked by hand.
	for _, c := range []struct {
		change func(*medium.Radio)
		bytes  int
		want   time.Duration
	}{
		{func(*medium.Radio) {}, 10, 41216 * us},
		{func(r *medium.Radio) { r.SF = 11 }, 10, 577536 * us},
		{func(r *medium.Radio) { r.Bandwidth = 500e3 }, 10, 10304 * us},
		{func(r *medium.Radio) {
			r.SF = 8
			r.CodingRate = 6
			r.Preamble = 10
			r.ExplicitHeader = false
		}, 10, 82432 * us},
		{func(r *medium.Radio) { r.LDRO = medium.LDROOn }, 255, 548096 * us},
		{func(r *medium.Radio) {
			r.SF = 11
			r.Bandwidth = 250e3
			r.CodingRate = 8
			r.Preamble = 16
			r.ExplicitHeader = false
			r.CRC = false
		}, 200, 2590720 * us},
		{func(r *medium.Radio) { r.SF, r.CodingRate = 12, 8 }, 20, 1712128 * us},
		{func(r *medium.Radio) { r.SF = 5 }, 10, 12096 * us},
	} {
		r := medium.DefaultRadio(protocols.LoRa)
		c.change(&r)
		if r.LoRaAirtime(c.bytes) != c.want {
			t.Errorf("%d bytes on %+v take %v, want %v", c.bytes, r, r.LoRaAirtime(c.bytes), c.want)
		}
	}
}

func pair(t *testing.T, radio, propagation string, metres float64) *rig {
	t.Helper()
	return newRig(t, fmt.Sprintf("radio: {%spropagation: {%s}}\ntopology: {line: {count: 2, spacing: %v}}", radio, propagation, metres))
}

func TestSignalStrength(t *testing.T) {
	const lost = 0
	for _, c := range []struct {
		radio, propagation string
		metres, rssi       float64
	}{
		{"", loraSim, 40, -113.41},
		{"", loraSim, 136, -124.46},
		{"", loraSim, 138, lost}, // sensitivity is −124.53 dBm
		{"sf: 12, ", loraSim, 540, -136.92},
		{"sf: 12, ", loraSim, 550, lost},
		{"", "model: log_distance", 1000, -106.5},
		{"", "model: log_distance", 0, 14},
		{"frequency: 868MHz, ", "model: free_space", 10_000, -97.22},
		{"", "model: disc, range: 100m", 100, -114.53},
		{"", "model: disc, range: 100m", 10, -76.93},
		{"", "model: disc, range: 100m", 100.001, lost},
	} {
		r := pair(t, c.radio, c.propagation, c.metres)
		r.send(time.Second, "n0", 20)
		got := append(r.inputs("n1", event.FrameInput), event.Input{})[0]
		if math.Abs(float64(got.RSSI)-c.rssi) > 0.01 || c.rssi != lost && math.Abs(float64(got.RSSI-got.SNR)+117.03) > 0.01 {
			t.Errorf("%+v: got %.2f dBm at an SNR of %.2f dB", c, got.RSSI, got.SNR)
		}
	}
}

func TestRetuningReachesFurther(t *testing.T) {
	r := pair(t, "", loraSim, 500) // past the cut-off at SF7
	r.tune(ms, "n0", protocols.Channel{SF: 12})
	r.tune(ms, "n1", protocols.Channel{SF: 12})
	r.send(time.Second, "n0", 20)
	r.expect("n1", "n0")
}

func TestMovingOutOfRange(t *testing.T) {
	r := pair(t, "", "model: disc, range: 100m", 50)
	r.Apply(event.Change{At: 2 * time.Second, Kind: event.Moved, Node: 1, To: space.Point{X: 101}})
	for _, at := range []time.Duration{time.Second, 3 * time.Second} {
		r.sendFrame(at, "n0", 20, protocols.Frame{To: r.node("n1").Addr()})
	}
	r.expect("n1", "n0 n0:weak_signal")
}

func TestRandomLossAndFading(t *testing.T) {
	const frames = 4000
	for _, c := range []struct {
		yaml string
		want float64
	}{
		{"topology: {links: [{a: n0, b: n1, loss: 30%}]}", 0.7},
		{"radio: {propagation: {loss: 50%}}\ntopology: {links: [{a: n0, b: n1, loss: 30%}]}", 0.35},
		{"radio: {propagation: {fading: 4dB}}\ntopology: {links: [{a: n0, b: n1, snr: -3.5dB}]}", 0.841}, // one deviation to spare
	} {
		r := newRig(t, c.yaml)
		for i := range frames {
			r.send(time.Duration(1+i)*time.Second, "n0", 20)
		}
		if got := float64(len(r.inputs("n1", event.FrameInput))) / frames; math.Abs(got-c.want) > 0.025 {
			t.Errorf("%s: %.3f arrived, want %v", c.yaml, got, c.want)
		}
	}
}

func TestShadowingIsFixedPerPair(t *testing.T) {
	r := newRig(t, "radio: {propagation: {shadowing: 4dB}}\ntopology: {star: {count: 301, radius: 1km}}")
	r.send(time.Second, "n0", 20)
	r.send(2*time.Second, "n0", 20)
	r.send(3*time.Second, "n1", 20)
	var squares float64
	for _, node := range r.sc.Nodes[1:] {
		in := r.inputs(node.ID, event.FrameInput)
		squares += math.Pow(float64(in[0].RSSI)+106.5, 2)
		if in[0].RSSI != in[1].RSSI {
			t.Fatalf("%s heard %v, then %v", node.ID, in[0].RSSI, in[1].RSSI)
		}
	}
	if deviation := math.Sqrt(squares / 300); math.Abs(deviation-4) > 0.5 {
		t.Errorf("the deviation is %.2f dB, want 4", deviation)
	}
	if there, back := r.inputs("n1", event.FrameInput)[0].RSSI, r.inputs("n0", event.FrameInput)[0].RSSI; there != back {
		t.Errorf("%v one way, %v the other", there, back)
	}
}

// The figures are from LoRaSim 0.2.1's collision code.
func TestDeliveryToOneSinkMatchesLoRaSim(t *testing.T) {
	for capture, row := range map[string][4]float64{"off": {0.844, 0.711, 0.505, 0.181}, "6dB": {0.874, 0.762, 0.584, 0.280}} {
		for i, senders := range []int{50, 100, 200, 500} {
			const seeds, messages = 5, 1500
			var got float64
			for seed := range seeds {
				m := harness.New(t, fmt.Sprintf(`
seed: %d
radio: {sf: 12, coding_rate: 4/8, access: aloha, capture: %s, receiver_lock: false, propagation: {%s}}
topology:
  random: {count: %d, radius: 98.95m}
  nodes: [{id: sink, x: 0, y: 0}]
  links: [%s]
protocols: {flood: {hop_limit: 1}}
traffic: [{from: all, to: sink, size: 10, every: 1000s, arrivals: poisson}]`, seed+1, capture, loraSim, senders, toSink(senders)), flood.Definition)
				m.Run(messages * 1000 * time.Second / time.Duration(senders))
				got += *m.Summary().Messages.DeliveryRatio / seeds
			}
			tolerance := 0.02
			if capture != "off" && senders == 500 {
				tolerance = 0.04 // LoRaSim takes interferers one at a time, and we sum them
			}
			t.Logf("capture %s, %d senders: %.3f", capture, senders, got)
			if math.Abs(got-row[i]) > tolerance {
				t.Errorf("want %v", row[i])
			}
		}
	}
}

// toSink lets only the sink hear, which is all that counts under ALOHA, and is much quicker.
func toSink(senders int) (links string) {
	for i := range senders {
		links += fmt.Sprintf("{a: n%d, b: sink, oneway: true},", i)
	}
	return links
}
