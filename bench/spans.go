//go:build unix

package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
)

// newSink is an endpoint that takes anything.
func newSink() *httptest.Server {
	return httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
}

// detailCost is the CPU time that each sort of trace adds to a flat-out run. The runs take turns, so that a change in the
// machine's load falls on all alike.
func detailCost(l *lab) {
	endpoint := newSink()
	defer endpoint.Close()
	header("Run", "Full spans", "Overview spans", "CPU untraced, s", "Full adds, s", "Overview adds, s")
	for _, c := range [][2]string{{"campus", "aodv"}, {"wifi-500", "aodv"}, {"wifi-500", "dsdv"}, {"wifi-500", "olsrv2"}, {"wifi-500", "tavrn"}} {
		args := []string{c[0], "--protocol", c[1], "--speed", "max"}
		var plain []float64
		added, spans := map[string][]float64{}, map[string]int64{}
		for range max(*runs, 1) {
			untraced, _ := l.run(1, args...)
			plain = append(plain, untraced.cpu)
			for _, detail := range []string{"full", "overview"} {
				traced, s := l.run(1, append(args, "--otlp", endpoint.URL, "--trace-detail", detail)...)
				added[detail] = append(added[detail], traced.cpu-untraced.cpu)
				spans[detail] = s.Traces.Spans
			}
		}
		middle := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
		row("%s, %s | %d | %d | %.2f | %.3f | %.3f", c[0], c[1], spans["full"], spans["overview"], middle(plain), middle(added["full"]), middle(added["overview"]))
	}
}

// spanCost is the CPU time that tracing adds to a flat-out run, for each span. The endpoint is in this process, so its
// own time is not counted.
func spanCost(l *lab) {
	endpoint := newSink()
	defer endpoint.Close()
	file := "wifi-500"
	header("Protocol", "Spans", "Dropped", "CPU untraced, s", "To OTLP, µs a span", "To a file, µs a span")
	for _, protocol := range []string{"aodv", "dsdv", "olsrv2", "tavrn"} {
		args := []string{file, "--protocol", protocol, "--speed", "max"}
		plain, _ := l.run(*runs, args...)
		sent, s := l.run(*runs, append(args, "--otlp", endpoint.URL, "--trace-detail", "full")...)
		written, _ := l.run(*runs, append(args, "--record", "traces")...)
		each := func(c cost) float64 { return (c.cpu - plain.cpu) * 1e6 / float64(s.Traces.Spans+s.Traces.Dropped) }
		row("%s | %d | %d | %.2f | %.1f | %.1f", protocol, s.Traces.Spans, s.Traces.Dropped, plain.cpu, each(sent), each(written))
	}
}
