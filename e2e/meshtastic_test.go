//go:build e2e

package e2e

import (
	"fmt"
	"math"
	"path/filepath"
	"testing"

	"github.com/meshemu/meshemu/protocols"
)

// The figures are those of Meshtasticator, with its constants and formulas aligned to the firmware's. It does not relay a
// source's retry again, as the firmware does, so frames are compared with that rule off.
func TestMeshtasticAgreesWithMeshtasticator(t *testing.T) {
	for _, want := range []struct {
		every, duration string
		reach, frames   float64
	}{{"20m", "120m", 80.0, 9.94}, {"5m", "30m", 76.0, 9.45}} {
		scenario := scenarioFile(t, fmt.Sprintf(`
protocol: meshtastic
protocols: {meshtastic: {periodic: false}}
duration: %s
topology: {file: %q}
radio:
  {kind: lora, sf: 11, bandwidth: 250kHz, preamble: 16, frequency: 908.75MHz, power: 30dBm,
   propagation: {model: log_distance, reference_distance: 1000m, reference_loss: 147.85dB, exponent: 4.49, cutoff: 0dB}}
traffic: [{from: all, to: all, size: 34, every: %s, arrivals: poisson}]`, want.duration, filepath.Join(shared, "cases/meshtastic/layout-30.yaml"), want.every))
		for _, again := range []bool{true, false} {
			const seeds = 5
			var reach, frames, collisions float64
			for seed := 1; seed <= seeds; seed++ {
				s := flatOut(t, scenario, "--seed", fmt.Sprint(seed), "--set", fmt.Sprint("protocols.meshtastic.relay_again=", again))
				reach += 100 * *s.Broadcasts.ReachMean / seeds
				frames += float64(s.Frames.Sent) / float64(s.Broadcasts.Sent) / seeds
				lost := s.Frames.Lost[protocols.Collision] + s.Frames.Lost[protocols.ReceiverBusy]
				collisions += 100 * float64(lost) / float64(lost+s.Frames.Received) / seeds
			}
			t.Logf("every %s, relay_again %v: reach %.1f%%, %.2f frames a message, %.1f%% collisions", want.every, again, reach, frames, collisions)
			if math.Abs(reach-want.reach) > 6 || !again && math.Abs(frames/want.frames-1) > 0.15 {
				t.Errorf("want %+v", want)
			}
		}
	}
}
