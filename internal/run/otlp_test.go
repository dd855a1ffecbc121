package run

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/export"
)

// slowEndpoint answers nothing until it is opened.
func slowEndpoint(t *testing.T) (_ *export.Endpoint, open func(), received *atomic.Int64) {
	t.Helper()
	opened := make(chan struct{})
	received = new(atomic.Int64)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var batch tracepb.TracesData
		if body, _ := io.ReadAll(r.Body); r.URL.Path != "/v1/traces" || proto.Unmarshal(body, &batch) != nil {
			http.NotFound(w, r)
		}
		<-opened
		for _, resource := range batch.ResourceSpans {
			received.Add(int64(len(resource.ScopeSpans[0].Spans)))
		}
	}))
	open = sync.OnceFunc(func() { close(opened) })
	t.Cleanup(server.Close)
	t.Cleanup(open)
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "0")
	endpoint, err := export.FindEndpoint(server.URL, t.Errorf)
	if err != nil {
		t.Fatal(err)
	}
	return endpoint, open, received
}

func summaryIn(t *testing.T, dir string) (s telemetry.Summary) {
	t.Helper()
	raw, err := os.ReadFile(filepath.Join(dir, SummaryFile))
	if err != nil || json.Unmarshal(raw, &s) != nil {
		t.Fatalf("no summary: %v", err)
	}
	return s
}

func TestResultsDoNotWaitForTheEndpoint(t *testing.T) {
	endpoint, open, received := slowEndpoint(t)
	dir := t.TempDir()
	var early telemetry.Summary
	var once sync.Once
	options := Options{Dir: dir, Record: Recordings{Traces: true}, Endpoint: endpoint, Sampling: everything, Log: t.Errorf}
	options.OnDrain = func(left, total int64) {
		once.Do(func() {
			early = summaryIn(t, dir)
			if _, err := os.Stat(filepath.Join(dir, "messages.csv")); err != nil || left != total || early.Traces.Dropped != total {
				t.Errorf("with %d of %d spans left: %+v, %v", left, total, early.Traces, err)
			}
			open()
		})
	}
	result := must(t, load(t, busy), options)
	final := summaryIn(t, dir)
	if !early.Complete || early.Digest != result.Digest || final.Traces != result.Traces || final.Traces.Jaeger == "" ||
		final.Traces.Spans != received.Load() || final.Traces.Spans != early.Traces.Dropped || final.Traces.Dropped != 0 {
		t.Errorf("first %+v, then %+v, with %d received", early.Traces, final.Traces, received.Load())
	}
}

func TestAnInterruptSkipsTheWaitAndLosesNoResult(t *testing.T) {
	endpoint, _, _ := slowEndpoint(t)
	ctx, interrupt := context.WithCancel(context.Background())
	defer interrupt()
	dir := t.TempDir()
	result, err := Run(ctx, load(t, busy), Options{
		Speed: actors.Max, Dir: dir, Endpoint: endpoint, Sampling: everything, OnDrain: func(_, _ int64) { interrupt() },
	})
	if s := summaryIn(t, dir); err != nil || !s.Complete || s.Traces != result.Traces || s.Traces.Spans != 0 || s.Traces.Dropped < 1000 {
		t.Errorf("%v, with %+v", err, s.Traces)
	}
}
