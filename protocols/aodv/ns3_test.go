package aodv

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
)

func ns3Grid(side, seed int) string {
	yaml := fmt.Sprintf(`
seed: %d
duration: 600s
boot_spread: 100ms
radio: {kind: wifi, bitrate: 1Mbps, propagation: {model: disc, range: 120m}}
topology: {grid: {columns: %d, rows: %[2]d, spacing: 100m}}
protocols: {aodv: {active_route_timeout: 10s}}
traffic:
`, seed, side)
	for k, n := 0, side*side; k < 10; k++ {
		yaml += fmt.Sprintf("- {from: n%d, to: n%d, size: 64, every: 5s, start: %dms, stop: 590s}\n", 37*k%n, (61*k+n/2)%n, 60000+500*k)
	}
	return yaml
}

// The figures are from ns-3 3.37 on the same grids and flows: the mean of its runs 1 to 3.
func TestAgreesWithNS3(t *testing.T) {
	const seeds = 3
	for _, want := range []struct {
		side                             int
		delivery, latency, hops, control float64
	}{{5, 0.993, 4.4, 3.54, 307_767}, {10, 0.991, 7.6, 6.03, 1_263_897}} {
		var delivery, latency, hops, control float64
		for seed := 1; seed <= seeds; seed++ {
			m := harness.New(t, ns3Grid(want.side, seed), Definition)
			m.Run(600 * time.Second)
			s := m.Summary()
			delivery += *s.Messages.DeliveryRatio / seeds
			latency += *s.Messages.LatencyMS.P50 / seeds
			hops += *s.Messages.HopsMean / seeds
			control += float64(s.Frames.ControlBytes) / seeds
		}
		t.Logf("%d×%[1]d: delivery %.3f, median latency %.2f ms, hops %.2f, control bytes %.0f", want.side, delivery, latency, hops, control)
		off := func(got, want float64) float64 { return math.Abs(got/want - 1) }
		if math.Abs(delivery-want.delivery) > 0.03 || off(latency, want.latency) > 0.35 || off(hops, want.hops) > 0.05 ||
			off(control, want.control) > 0.15 {
			t.Errorf("too far from ns-3's %+v", want)
		}
	}
}
