package run

import (
	"context"
	"testing"
	"time"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
)

// oneHop is one message that is flooded from n0 to its only neighbour.
const oneHop = `
protocol: flood
duration: 10s
boot_spread: 0
radio: {turnaround: 2ms, rx_latency: 3ms}
topology: {line: {count: 2}}
traffic: {from: n0, to: n1, start: 1s, every: 1h}
`

func TestARunAddsHowItWasRunToTheSummary(t *testing.T) {
	traced := Options{Dir: t.TempDir(), Sampling: everything}
	traced.Record.Traces = true
	telemetrytest.Figures{
		"version": version.String(), "complete": true,
		"clock.scheduler": "direct", "clock.speed": "max", "clock.window_ms": 5, // 2 + 3
		"clock.lag_ms.max": nil,
		"cluster.workers":  1, "cluster.link": "direct",
		"traces.spans": 3, "traces.dropped": 0, // the message, its one transmission, and the reception
	}.Check(t, must(t, load(t, oneHop), traced).Summary)

	telemetrytest.Figures{
		"clock.speed": "1000", "cluster.workers": 1, "cluster.link": "nats",
		"cluster.per_worker.0.name": "in-process", "cluster.per_worker.0.nodes": 2,
	}.Check(t, must(t, load(t, oneHop), Options{Speed: 1000, Cluster: overNATS(t)}).Summary)
}

func TestAnInterruptedRunsSummarySaysSo(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	sc := load(t, "protocol: dsdv\nduration: 300 days\ntopology: {line: {count: 2}}")
	result, _ := Run(ctx, sc, Options{Speed: actors.Max, Observers: once(time.Second, interrupt)})
	telemetrytest.Figures{"complete": false, "error": "interrupted"}.Check(t, result.Summary)
}
