package medium_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

func TestAChipsReports(t *testing.T) {
	// The noise is −117.03 dBm.
	for _, c := range []struct {
		radio, link       string
		rssi, snr, signal float64
	}{
		{"reports: chip", "48", -69, 12, -69},
		{"reports: chip, snr_cap: 6dB", "48", -69, 6, -69},
		{"reports: chip", "12", -105, 9, -105},
		{"reports: chip", "-7", -116, -7, -123},
		{"reports: exact", "-7", -124.03, -7, -124.03},
	} {
		r := star(t, c.radio, "a:"+c.link)
		r.send(0, "a", 20)
		in := r.inputs("r", event.FrameInput)[0]
		outcome := r.events(event.FrameEnd)[0].Outcomes[0]
		signal := r.sc.Nodes[0].Radios[0].Signal(protocols.Reception{RSSI: units.DBm(in.RSSI), SNR: units.DB(in.SNR)})
		if max(math.Abs(float64(in.RSSI)-c.rssi), math.Abs(float64(in.SNR)-c.snr), math.Abs(float64(signal)-c.signal)) > 0.01 ||
			outcome.RSSI != in.RSSI || outcome.SNR != in.SNR {
			t.Errorf("%+v: got %v dBm, %v dB and a signal of %v; traced as %+v", c, in.RSSI, in.SNR, signal, outcome)
		}
	}
	r := star(t, "reports: chip", "a:-7.6")
	r.send(0, "a", 20)
	r.expect("r", "a:weak_signal")
}

func TestASoftEdge(t *testing.T) {
	const frames = 2000
	// The noise is −97.99 dBm, so an SNR of 5 dB is −93 dBm.
	for _, c := range []struct {
		edge    string
		senders []string
		want    float64
	}{
		{"soft", []string{"a:2"}, 0.159}, {"soft", []string{"a:5"}, 0.5}, {"soft", []string{"a:8"}, 0.841},
		{"soft", []string{"a:40", "b:40"}, 0.221}, {"soft", []string{"a:41", "b:40"}, 0.5}, {"soft", []string{"a:43", "b:40"}, 0.938},
		{"sharp", []string{"a:4"}, 1}, {"sharp", []string{"a:42", "b:40"}, 0},
	} {
		r := star(t, fmt.Sprint("kind: ieee802154, edge: ", c.edge), c.senders...)
		for i := range frames {
			for j, s := range c.senders {
				r.send(time.Duration(i)*10*ms+time.Duration(j)*us, s[:1], 20)
			}
		}
		got := 0.0
		for _, outcome := range r.outcomes("r") {
			if outcome == "a" {
				got += 1.0 / frames
			}
		}
		if deviation := math.Sqrt(c.want * (1 - c.want) / frames); math.Abs(got-c.want) > 4*deviation+1e-9 {
			t.Errorf("%+v: %.3f were received", c, got)
		}
	}
}
