package run

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// fileSpan is a span of OTLP JSON.
type fileSpan struct {
	TraceID, SpanID, ParentSpanID, Name string
	Start                               int64 `json:"startTimeUnixNano,string"`
	End                                 int64 `json:"endTimeUnixNano,string"`
	Attributes                          []fileAttribute
	Events                              []struct{ Name string }
	Links                               []struct{ TraceID, SpanID string }
	Status                              struct {
		Code    int
		Message string
	}
	service string
}

type fileAttribute struct {
	Key   string
	Value struct{ StringValue, IntValue string }
}

func valueOf(attributes []fileAttribute, key string) string {
	for _, a := range attributes {
		if a.Key == key {
			return a.Value.StringValue + a.Value.IntValue
		}
	}
	return ""
}

func traced(t *testing.T, yaml string, sampling spans.Sampling) (*Result, []fileSpan) {
	t.Helper()
	return tracedWith(t, yaml, Options{Dir: t.TempDir(), Sampling: sampling})
}

func tracedWith(t *testing.T, yaml string, options Options) (*Result, []fileSpan) {
	t.Helper()
	options.Record.Traces = true
	result := must(t, load(t, yaml), options)
	raw, err := os.ReadFile(filepath.Join(options.Dir, "traces.jsonl"))
	if err != nil {
		t.Fatal(err)
	}
	var all []fileSpan
	for line := range strings.Lines(string(raw)) {
		var batch struct {
			ResourceSpans []struct {
				Resource   struct{ Attributes []fileAttribute }
				ScopeSpans []struct{ Spans []fileSpan }
			}
		}
		if err := json.Unmarshal([]byte(line), &batch); err != nil {
			t.Fatal(err)
		}
		for _, resource := range batch.ResourceSpans {
			for _, s := range resource.ScopeSpans[0].Spans {
				s.service = valueOf(resource.Resource.Attributes, "service.name")
				all = append(all, s)
			}
		}
	}
	if int64(len(all)) != result.Traces.Spans {
		t.Errorf("the file has %d spans, and the summary says %d", len(all), result.Traces.Spans)
	}
	return result, all
}

func find(all []fileSpan, match func(fileSpan) bool) fileSpan {
	if i := slices.IndexFunc(all, match); i >= 0 {
		return all[i]
	}
	return fileSpan{}
}

func TestAMessageIsOneTraceOfItsHops(t *testing.T) {
	_, all := traced(t, "duration: 2m\ntraffic: {from: a, to: d, size: 10, at: 100s}\n"+harness.Links("a b c d"), everything)
	var chain []string
	root := find(all, func(s fileSpan) bool { return s.Name == "message" })
	for s := root; s.Name != ""; {
		chain = append(chain, s.service+" "+s.Name)
		if s.TraceID != root.TraceID || s.Name == "tx DATA" && (s.End-s.Start != 56_576_000 || valueOf(s.Attributes, "dsdv.destination") != "d") {
			t.Errorf("%+v", s)
		}
		s = find(all, func(child fileSpan) bool { return child.ParentSpanID == s.SpanID })
	}
	if got := strings.Join(chain, ", "); got != "a message, a tx DATA, b rx DATA, b tx DATA, c rx DATA, c tx DATA, d rx DATA" {
		t.Errorf("got %s", got)
	}
	if relay := find(all, func(s fileSpan) bool { return s.Name == "tx DATA" && s.service == "b" }); relay.Events[0].Name != "overheard" {
		t.Errorf("a's overhearing is not an event on b's frame: %+v", relay)
	}
	if dump := find(all, func(s fileSpan) bool { return s.Name == "tx INCREMENTAL" }); dump.ParentSpanID != "" || valueOf(dump.Attributes, "dsdv.total_chunks") != "1" {
		t.Errorf("a periodic update must start a trace, and show its chunk: %+v", dump)
	}
}

func TestACollisionIsAnErrorLinkedToTheOtherFrame(t *testing.T) {
	for _, to := range []string{"b", "all"} {
		_, all := traced(t, "protocol: flood\ntraffic: {from: [a, c], to: "+to+", at: 5s}\n"+harness.Links("a b c"), everything)
		lost := find(all, func(s fileSpan) bool { return s.Name == "rx DATA" && valueOf(s.Attributes, "frame.from") == "a" })
		other := find(all, func(s fileSpan) bool { return s.Name == "tx DATA" && s.service == "c" })
		if lost.service != "b" || lost.Status.Code != 2 || lost.Status.Message != "collision" || len(lost.Links) != 1 ||
			lost.Links[0].SpanID != other.SpanID || lost.Links[0].TraceID != other.TraceID {
			t.Errorf("to %s: got %+v, want a link to %+v", to, lost, other)
		}
	}
}

// checkWhole returns the number of transmissions.
func checkWhole(t *testing.T, all []fileSpan, sampling spans.Sampling) int64 {
	t.Helper()
	traceOf := map[string]string{}
	roots := map[string]int{}
	frames := int64(0)
	for _, s := range all {
		if traceOf[s.SpanID] != "" || len(s.SpanID) != 16 || len(s.TraceID) != 32 || s.End < s.Start {
			t.Fatalf("a bad or repeated span: %+v", s)
		}
		traceOf[s.SpanID] = s.TraceID
		if strings.HasPrefix(s.Name, "tx ") {
			frames++
		}
	}
	for _, s := range all {
		if s.ParentSpanID == "" {
			roots[s.TraceID]++
			if roots[s.TraceID] > 1 || sampling.Control == 0 && s.Name != "message" {
				t.Fatalf("an unwanted root: %+v", s)
			}
		} else if traceOf[s.ParentSpanID] != s.TraceID {
			t.Fatalf("an orphan: %+v", s)
		}
	}
	return frames
}

func TestTracesAreWhole(t *testing.T) {
	for _, protocol := range []string{"flood", "dsdv", "aodv", "tavrn", "olsrv2"} {
		for _, sampling := range []spans.Sampling{everything, {Messages: 0.5, Control: 0.5}, {Messages: 1}} {
			result, all := traced(t, strings.Replace(busy, "1500ms", "4s", 1)+"protocol: "+protocol, sampling)
			frames := checkWhole(t, all, sampling)
			if sampling == everything && frames != result.Frames.Sent || sampling.Messages < 1 && (frames == 0 || frames >= result.Frames.Sent) {
				t.Errorf("%s with %+v: spans for %d of %d frames", protocol, sampling, frames, result.Frames.Sent)
			}
		}
	}
}

// A paced run sends off finished spans at each tick, which may fall anywhere.
func TestTicksCostNoSpan(t *testing.T) {
	for _, protocol := range []string{"dsdv", "aodv"} {
		traces := func(speed actors.Speed) telemetry.Traces {
			options := Options{Speed: speed, Dir: t.TempDir(), Record: Recordings{Traces: true}, Sampling: everything, tickEvery: 1}
			return must(t, load(t, "protocol: "+protocol+tickedGrid), options).Traces
		}
		if paced, flatOut := traces(1000), traces(actors.Max); paced != flatOut || paced.Spans < 500 {
			t.Errorf("%s: %+v when paced, and %+v flat out", protocol, paced, flatOut)
		}
	}
}

const tickedGrid = `
duration: 20s
radio: {kind: ieee802154}
topology: {grid: {columns: 5, rows: 4}}
traffic: [{from: random, to: random, every: 200ms}]
`
