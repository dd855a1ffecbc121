package cluster

import (
	"fmt"
	"testing"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/meshemu/meshemu/internal/builtin"
)

// restless has reboots, drifting clocks and movement, so that much is under way whenever a worker is lost.
const restless = `
duration: 24s
topology: {grid: {columns: 3, rows: 3}}
traffic: [{from: random, to: random, size: 16, every: 1500ms, arrivals: poisson}]
churn: {uptime: 15s, downtime: 1s}
mobility: {random_waypoint: {speed: 200m/s, nodes: [n4]}}
`

func TestEveryProtocolCatchesUpToTheSameRun(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	b.worker("a")
	for _, d := range builtin.Protocols() {
		lost := b.worker("b")
		if got := b.run(b.open(2), fmt.Sprint(restless, "protocol: ", d.Name), func(*Link) { lost.stop() }); got.Recoveries != 1 {
			t.Errorf("%s: %+v", d.Name, got)
		}
	}
}

func TestCatchingUpTakesFewRoundTrips(t *testing.T) {
	t.Parallel()
	b := newBench(t, natsserver.Options{})
	b.worker("a")
	lost := b.worker("b")
	const yaml = "{duration: 10100ms, protocol: flood, radio: {kind: wifi}, topology: {grid: {columns: 4, rows: 4}}, " +
		"traffic: [{from: n0, to: n15, every: 50ms}]}"
	var before int64
	var link *Link
	got := b.run(b.open(2), yaml, func(l *Link) {
		before, link = l.roundTrips.TotalCount(), l
		lost.stop()
	})
	// A replay over the wire would make every step a second time.
	if after := link.roundTrips.TotalCount() - before; got.Recoveries != 1 || before < 1000 || after > before/10 {
		t.Errorf("%d steps before the loss and %d after, with %d recoveries", before, after, got.Recoveries)
	}
}
