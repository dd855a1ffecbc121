//go:build unix

package main

import (
	"io"
	"net/http"
	"net/http/httptest"
)

// spanCost is the CPU time that tracing adds to a flat-out run, for each span. The endpoint is in this process, so its
// own time is not counted.
func spanCost(l *lab) {
	endpoint := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
	defer endpoint.Close()
	file := "wifi-500"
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
