//go:build unix

package main

import (
	"fmt"
	"net"
	"path/filepath"
	"time"

	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/telemetry"
)

const jaegerConfig = `
service:
  extensions: [jaeger_storage]
  pipelines: {traces: {receivers: [otlp], exporters: [jaeger_storage_exporter]}}
  telemetry: {metrics: {level: none}}
extensions: {jaeger_storage: {backends: {store: {memory: {max_traces: 1000000}}}}}
receivers: {otlp: {protocols: {http: {endpoint: %q}}}}
exporters: {jaeger_storage_exporter: {trace_storage: store}}
`

// The traced grids give each node four neighbours. LoRa runs for longer, since its protocols start slowly.
var tracedGrids = []struct {
	radio, scenario string
	lengths         int
	protocols       []string
}{
	{"LoRa", `
radio: {propagation: {model: disc, range: 1200m}}
topology: {grid: {columns: 25, rows: 20, spacing: 1km}}
traffic: [{from: random, to: random, size: 24, every: 2s}]
`, 3, protocolNames()},
	{"Wi-Fi", `
radio: {kind: wifi, propagation: {model: disc, range: 120m}}
topology: {grid: {columns: 25, rows: 20, spacing: 100m}}
traffic: [{from: random, to: random, size: 64, every: 2s}]
`, 1, []string{"flood", "legacy", "dsdv", "olsrv2", "aodv", "tavrn"}},
}

func protocolNames() (names []string) {
	for _, d := range builtin.Protocols() {
		names = append(names, d.Name)
	}
	return names
}

// traced runs each protocol from cold, on fewer nodes if 500 don't hold.
func traced(l *lab) {
	jaeger := filepath.Join(l.dir, "jaeger")
	measure("go", "build", "-C", "tools/jaeger", "-o", jaeger, "github.com/jaegertracing/jaeger/cmd/jaeger")
	header("Radio", "Protocol", "Nodes", "Spans", "Dropped", "p99 lag, ms", "Worst, ms")
	for _, grid := range tracedGrids {
		file, duration := l.write("traced.yaml", grid.scenario), fmt.Sprint(grid.lengths**seconds, "s")
		for _, protocol := range grid.protocols {
			for _, size := range [][2]int{{25, 20}, {16, 16}, {12, 12}, {8, 8}, {6, 6}} {
				s := l.runWithJaeger(jaeger, append(gridOf(size[0], size[1]), file, "--protocol", protocol, "--duration", duration, "--workers", "3")...)
				row("%s | %s | %d | %d | %d | %s", grid.radio, protocol, s.Nodes, s.Traces.Spans, s.Traces.Dropped, lags(s))
				if *s.Clock.LagMS.P99 < 20 && s.Traces.Dropped == 0 {
					break
				}
			}
		}
	}
}

func (l *lab) runWithJaeger(jaeger string, args ...string) *telemetry.Summary {
	address := freeAddress()
	defer background(jaeger, "--config", l.write("jaeger.yaml", fmt.Sprintf(jaegerConfig, address)))()
	awaitListener(address)
	_, s := l.run(1, append(args, "--otlp", "http://"+address)...)
	return s
}

func awaitListener(address string) {
	for tries := 0; ; tries++ {
		conn, err := net.Dial("tcp", address)
		if err == nil {
			check(conn.Close())
			return
		} else if tries == 300 {
			panic(err)
		}
		time.Sleep(100 * time.Millisecond)
	}
}
