//go:build unix

package main

import (
	"fmt"
	"net"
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

// loraGrid gives each of 500 nodes four neighbours, as wifi-500 does.
const loraGrid = `
radio: {propagation: {model: disc, range: 1200m}}
topology: {grid: {columns: 25, rows: 20, spacing: 1km}}
traffic: [{from: random, to: random, size: 24, every: 2s}]
`

func protocolNames() (names []string) {
	for _, d := range builtin.Protocols() {
		names = append(names, d.Name)
	}
	return names
}

func (l *lab) jaeger() string {
	measure("tools/build", "jaeger")
	return "tools/bin/jaeger"
}

// traced runs for longer than other cases, since protocols start slowly on LoRa.
func traced(l *lab) {
	l.traceEach(protocolNames(), l.write("traced.yaml", loraGrid), "--duration", fmt.Sprint(3**seconds, "s"))
}

func tracedWiFi(l *lab) {
	l.traceEach([]string{"flood", "aodv", "dsdv", "olsrv2", "tavrn"}, "wifi-500")
}

func (l *lab) traceEach(protocols []string, args ...string) {
	jaeger := l.jaeger()
	header("Protocol", "Spans", "Dropped", "p99 lag, ms", "Worst, ms", "Held back by")
	for _, protocol := range protocols {
		s := l.runWithJaeger(jaeger, append(args, "--protocol", protocol, "--workers", "3")...)
		row("%s | %d | %d | %s | %s", protocol, s.Traces.Spans, s.Traces.Dropped, lags(s), s.Clock.HeldBackBy)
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
