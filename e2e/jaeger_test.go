//go:build e2e

package e2e

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/run"
)

type jaegerTrace struct {
	TraceID   string
	Spans     []jaegerSpan
	Processes map[string]struct{ ServiceName string }
}

type jaegerSpan struct {
	SpanID, OperationName, ProcessID string
	StartTime, Duration              int64
	References                       []struct{ RefType, TraceID, SpanID string }
	Tags                             []struct {
		Key   string
		Value any
	}
}

func (s jaegerSpan) tag(key string) string {
	for _, tag := range s.Tags {
		if tag.Key == key {
			return fmt.Sprint(tag.Value)
		}
	}
	return ""
}

// named lists the spans of some name in time order.
func (tr jaegerTrace) named(name string) (spans []jaegerSpan) {
	for _, s := range tr.Spans {
		if s.OperationName == name {
			spans = append(spans, s)
		}
	}
	slices.SortFunc(spans, func(a, b jaegerSpan) int { return int(a.StartTime - b.StartTime) })
	return spans
}

func (tr jaegerTrace) services(name string) string {
	var names []string
	for _, s := range tr.named(name) {
		names = append(names, tr.Processes[s.ProcessID].ServiceName)
	}
	return strings.Join(names, " ")
}

type jaeger struct {
	t                 *testing.T
	query, http, grpc string
}

func startJaeger(t *testing.T, flags ...string) jaeger {
	t.Helper()
	query := freePort(t)
	otlp := freePort(t)
	grpc := freePort(t)
	config := write(t, filepath.Join(t.TempDir(), "jaeger.yaml"), fmt.Sprintf(`
service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines: {traces: {receivers: [otlp], exporters: [jaeger_storage_exporter]}}
  telemetry: {metrics: {level: none}}
extensions:
  jaeger_storage: {backends: {store: {memory: {max_traces: 100000}}}}
  jaeger_query: {storage: {traces: store}, http: {endpoint: "127.0.0.1:%s"}, grpc: {endpoint: "127.0.0.1:%s"}}
receivers:
  otlp: {protocols: {http: {endpoint: "127.0.0.1:%s"}, grpc: {endpoint: "127.0.0.1:%s"}}}
exporters:
  jaeger_storage_exporter: {trace_storage: store}
`, query, freePort(t), otlp, grpc))
	start(t, tool("jaeger"), append([]string{"--config", config}, flags...)...).await("Everything is ready")
	return jaeger{t, "http://127.0.0.1:" + query, "http://127.0.0.1:" + otlp, "grpc://127.0.0.1:" + grpc}
}

func (j jaeger) traces(format string, args ...any) []jaegerTrace {
	j.t.Helper()
	var body string
	eventually(j.t, "an answer from Jaeger", func() bool {
		body = get(j.query+"/api/"+format, args...)
		return body != ""
	})
	return decode[struct{ Data []jaegerTrace }](j.t, body).Data
}

// message runs a scenario, and fetches the trace of its first message.
func (j jaeger) message(endpoint string, args ...string) jaegerTrace {
	j.t.Helper()
	saved := run.Saved{Dir: j.t.TempDir()}
	saved.Summary = flatOut(j.t, append(args, "--otlp", endpoint, "--out", saved.Dir)...)
	if saved.Summary.Traces.Dropped != 0 {
		j.t.Fatalf("%+v", saved.Summary.Traces)
	}
	var ids []string
	if err := saved.EachRow("messages.csv", func(cell run.Row) { ids = append(ids, cell("trace_id")) }); err != nil {
		j.t.Fatal(err)
	}
	return j.traces("traces/%s", ids[0])[0]
}

func TestJaegerShowsAMessageAsOneTrace(t *testing.T) {
	j := startJaeger(t)
	tr := j.message(j.http, scenarioFile(t, "duration: 2m\ntopology: {line: {count: 4}}\ntraffic: {from: n0, to: n3, size: 10, at: 100s}"))
	if tr.services("message") != "n0" || tr.services("tx DATA") != "n0 n1 n2" || tr.services("rx DATA") != "n1 n2 n3" {
		t.Errorf("got %+v", tr)
	}
	for _, s := range tr.named("tx DATA") {
		if s.Duration != 56576 {
			t.Errorf("a transmission lasts %d µs, want its airtime of 56576", s.Duration)
		}
	}
	// The run was faster than real time, and a search finds nothing dated in the future.
	if found := j.traces("traces?service=n3&operation=rx+DATA"); len(found) != 1 || found[0].TraceID != tr.TraceID {
		t.Errorf("a search found %d traces", len(found))
	}
}

func TestJaegerLinksACollisionToTheOtherFrame(t *testing.T) {
	j := startJaeger(t)
	tr := j.message(j.grpc, scenarioFile(t, "protocol: flood\ntopology: {line: {count: 3}}\ntraffic: {from: [n0, n2], to: n1, at: 5s}"))
	lost := tr.named("rx DATA")[0]
	link := lost.References[len(lost.References)-1]
	other := j.traces("traces/%s", link.TraceID)[0]
	if lost.tag("error") != "true" || lost.tag("reason") != "collision" || other.services("tx DATA") != "n2" || other.named("tx DATA")[0].SpanID != link.SpanID {
		t.Errorf("got %+v", lost)
	}
}

func TestJaegerShowsRouteDiscovery(t *testing.T) {
	j := startJaeger(t)
	scenario := scenarioFile(t, `
duration: 1m
radio: {kind: wifi}
topology: {line: {count: 6}}
protocols: {aodv: {destination_only: true}}
traffic: {from: n0, to: n5, at: 40s}`)
	aodv := j.message(j.http, scenario, "--protocol", "aodv")
	for name, want := range map[string]string{
		"wait for route": "n0", "tx RREQ": "n0 n0 n1 n2 n0 n1 n2 n3 n4", "tx RREP": "n5 n4 n3 n2 n1", "tx DATA": "n0 n1 n2 n3 n4",
	} {
		if got := aodv.services(name); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
	tavrn := j.message(j.http, scenario, "--protocol", "tavrn")
	if got := tavrn.services("tx E_RREQ"); strings.Count(got, "n0") != 1 || tavrn.named("message")[0].tag("message.outcome") != "delivered" {
		t.Errorf("TAVRN's search went by %q, want a single ring", got)
	}
}
