//go:build unix

package main

import (
	"io"
	"net/http"
	"net/http/httptest"
)

const coldStart = `
duration: 60s
boot_spread: 30s
radio: {kind: wifi, propagation: {model: disc, range: 120m}}
topology: {grid: {columns: 25, rows: 20, spacing: 100m}}
protocols: {flood: {hop_limit: 48}}
traffic: [{from: random, to: random, size: 64, every: 2s}]
`

// spanCost is the CPU time that tracing adds to a flat-out run, for each span. The endpoint is in this process, so its
// own time is not counted.
func spanCost(l *lab) {
	endpoint := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
	defer endpoint.Close()
	file := l.write("spans.yaml", coldStart)
	header("Protocol", "Spans", "Dropped", "CPU untraced, s", "To OTLP, µs a span", "To a file, µs a span")
	for _, protocol := range []string{"aodv", "dsdv", "olsrv2", "tavrn"} {
		args := []string{file, "--protocol", protocol, "--speed", "max"}
		plain, _ := l.run(*runs, args...)
		sent, s := l.run(*runs, append(args, "--otlp", endpoint.URL)...)
		written, _ := l.run(*runs, append(args, "--record", "traces")...)
		each := func(c cost) float64 { return (c.cpu - plain.cpu) * 1e6 / float64(s.Traces.Spans+s.Traces.Dropped) }
		row("%s | %d | %d | %.2f | %.1f | %.1f", protocol, s.Traces.Spans, s.Traces.Dropped, plain.cpu, each(sent), each(written))
	}
}
