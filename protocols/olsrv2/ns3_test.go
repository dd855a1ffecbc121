package olsrv2

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
)

// ns3Grid is the twin of our ns-3 program: ten flows across a square 802.11b grid.
func ns3Grid(side, seed int) string {
	var b strings.Builder
	fmt.Fprintf(&b, `seed: %d
duration: 600s
boot_spread: 100ms
radio: {kind: wifi, bitrate: 1Mbps, propagation: {model: disc, range: 120m}}
topology: {grid: {columns: %d, rows: %[2]d, spacing: 100m}}
traffic:
`, seed, side)
	for k, n := 0, side*side; k < 10; k++ {
		fmt.Fprintf(&b, "  - {from: n%d, to: n%d, size: 64, every: 5s, start: %dms, stop: 590s}\n", 37*k%n, (61*k+n/2)%n, 60_000+500*k)
	}
	return b.String()
}

type gridFigures struct{ delivery, hops, medianMS float64 }

// compareWithNS3 takes the figures of ns-3 3.37's OLSR, which are means of three seeds as ours are.
func compareWithNS3(t *testing.T, side int, ns3 gridFigures) {
	const seeds = 3
	var ours gridFigures
	for seed := 1; seed <= seeds; seed++ {
		m := harness.New(t, ns3Grid(side, seed), Definition)
		m.Run(600 * time.Second)
		s := m.Summary()
		ours.delivery += *s.Messages.DeliveryRatio / seeds
		ours.hops += *s.Messages.HopsMean / seeds
		ours.medianMS += *s.Messages.LatencyMS.P50 / seeds
		t.Logf("seed %d: lost %v, control bytes %d, converged at %.1f s", seed, s.Messages.Lost, s.Frames.ControlBytes, *s.Routing.ConvergedS)
	}
	t.Logf("ours %+.4v, ns-3 %+v", ours, ns3)
	if math.Abs(ours.delivery-ns3.delivery) > 0.03 || math.Abs(ours.hops/ns3.hops-1) > 0.05 || math.Abs(ours.medianMS/ns3.medianMS-1) > 0.35 {
		t.Error("want delivery within 0.03, hops within 5% and median latency within 35%")
	}
}

func TestNS3Grid5(t *testing.T) { compareWithNS3(t, 5, gridFigures{1, 3.5, 4.4}) }

func BenchmarkGrid10(b *testing.B) {
	for b.Loop() {
		harness.New(b, ns3Grid(10, 1), Definition).Run(600 * time.Second)
	}
}
