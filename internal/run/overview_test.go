package run

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/telemetry/spans"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
)

// rough is a run with losses, faults, broadcasts and messages that wait together.
const rough = `
duration: 25m
topology: {grid: {columns: 3, rows: 3}}
traffic:
  - {from: n0, to: n8, size: 10, every: 30s, start: 10m}
  - {from: random, to: random, size: 10, every: 40s, start: 10m}
  - {from: n2, to: all, size: 10, every: 5m, start: 10m}
events: [{at: 12m, down: n8}, {at: 13m, down: n0}, {at: 14m, up: n0}, {at: 18m, up: n8}, {at: 20m, cut: [n1, n4]}]
`

func overviewsOf(all []fileSpan) (overviews, full []fileSpan) {
	for _, s := range all {
		if s.service == "meshemu" {
			overviews = append(overviews, s)
		} else {
			full = append(full, s)
		}
	}
	return overviews, full
}

// outline is what spans show, without their links and in no order.
func outline(all []fileSpan) (lines []string) {
	for _, s := range all {
		lines = append(lines, fmt.Sprint(s.SpanID, s.ParentSpanID, s.Name, s.End-s.Start, s.Status, s.Events))
	}
	slices.Sort(lines)
	return lines
}

func TestOverviewsAgreeWithTheResultsUnderEveryProtocol(t *testing.T) {
	for _, d := range builtin.Protocols() {
		t.Run(d.Name, func(t *testing.T) {
			t.Parallel()
			yaml, dir := rough+"protocol: "+d.Name, t.TempDir()
			result, all := tracedWith(t, yaml, Options{Dir: dir, Sampling: everything, Detail: spans.Both})
			overviews, full := overviewsOf(all)
			checkShape(t, all, overviews)
			checkCounts(t, &Saved{Dir: dir, Summary: result.Summary}, overviews)
			for detail, want := range map[spans.Detail][]fileSpan{spans.Full: full, spans.Overview: overviews} {
				alone, got := tracedWith(t, yaml, Options{Dir: t.TempDir(), Sampling: everything, Detail: detail})
				if alone.Digest != result.Digest || !slices.Equal(outline(got), outline(want)) {
					t.Errorf("%s alone has %d spans and digest %s, and with the other %d and %s", detail, len(got), alone.Digest, len(want), result.Digest)
				}
				checkShape(t, got, nil)
			}
		})
	}
}

func checkShape(t *testing.T, all, overviews []fileSpan) {
	t.Helper()
	byID := map[string]fileSpan{}
	for _, s := range all {
		if _, taken := byID[s.TraceID+s.SpanID]; taken || s.End < s.Start || s.Status.Message != valueOf(s.Attributes, "error.type") {
			t.Fatalf("%+v", s)
		}
		byID[s.TraceID+s.SpanID] = s
	}
	for _, s := range all {
		for _, link := range s.Links {
			if byID[link.TraceID+link.SpanID].Name == "" {
				t.Fatalf("a link leads nowhere: %+v", s)
			}
		}
	}
	for _, s := range overviews {
		depth := 1
		for ; s.ParentSpanID != ""; depth++ {
			s = byID[s.TraceID+s.ParentSpanID]
		}
		if depth > 4 || !slices.Contains([]string{"unicast", "broadcast", "route search", "route repair"}, s.Name) {
			t.Fatalf("a row is %d deep under %+v", depth, s)
		}
	}
}

func checkCounts(t *testing.T, saved *Saved, overviews []fileSpan) {
	t.Helper()
	err := saved.EachRow("messages.csv", func(cell Row) {
		root := find(overviews, func(s fileSpan) bool {
			return s.Name == "unicast" && valueOf(s.Attributes, "mesh.message.id") == cell("id")
		})
		lost := cell("outcome") != "delivered" && cell("outcome") != "in_flight"
		if valueOf(root.Attributes, "mesh.outcome") != cell("outcome") || (root.Status.Code == 2) != lost || root.Links[0].TraceID != cell("trace_id") {
			t.Errorf("message %s is %s, and its overview is %+v", cell("id"), cell("outcome"), root)
		}
		hops := 0
		for _, s := range overviews {
			if s.ParentSpanID == root.SpanID && strings.Contains(s.Name, "→") && !strings.HasSuffix(s.Name, "in vain") {
				hops++
			}
		}
		if cell("outcome") == "delivered" && fmt.Sprint(hops) != cell("hops") {
			t.Errorf("message %s took %s hops, and has rows for %d", cell("id"), cell("hops"), hops)
		}
	})
	searches, searchErr := saved.Searches()
	if err != nil || searchErr != nil {
		t.Fatal(err, searchErr)
	}
	for _, want := range searches {
		s := find(overviews, func(s fileSpan) bool {
			return s.Name == "route search" && valueOf(s.Attributes, "mesh.search.id") == fmt.Sprint(want.ID)
		})
		got := fmt.Sprintln(s.TraceID, valueOf(s.Attributes, "mesh.outcome"), valueOf(s.Attributes, "mesh.rings"), valueOf(s.Attributes, "mesh.frames"), s.Status.Code == 2)
		if got != fmt.Sprintln(want.TraceID, want.Outcome, want.Rings, want.Frames, want.Outcome == "failed") {
			t.Errorf("searches.csv has %+v, and the overview has %s", want, got)
		}
	}
	if sum := saved.Summary.Searches; sum != nil && (sum.Found == 0 || sum.Failed == 0) {
		t.Errorf("a protocol that searches should have found n8, and failed to: %+v", sum)
	}
}

func TestASearchCountsItsRingsAndFrames(t *testing.T) {
	dir := t.TempDir()
	result, all := tracedWith(t, `
duration: 1m
protocol: aodv
radio: {kind: wifi}
protocols: {aodv: {destination_only: true}}
traffic: [{from: a, to: f, at: 40s}, {from: a, to: f, at: 40.1s}]
`+harness.Links("a b c d e f"), Options{Dir: dir, Sampling: everything})
	searches, err := (&Saved{Dir: dir, Summary: result.Summary}).Searches()
	if err != nil {
		t.Fatal(err)
	}
	// Rings of 1, 3 and 5 hops take 9 requests. The reply takes 5 frames, and each of those is acknowledged.
	first := find(all, func(s fileSpan) bool { return valueOf(s.Attributes, "message.id") == "1" })
	if s := searches[0]; len(searches) != 1 || s.Rings != 3 || s.Frames != 19 || *s.Message != 1 || s.TraceID != first.TraceID {
		t.Errorf("got %+v", searches)
	}
	wait := find(all, func(s fileSpan) bool { return s.Name == "wait for route" && s.TraceID != first.TraceID })
	if len(wait.Links) != 1 || wait.Links[0].SpanID != first.SpanID || valueOf(wait.Attributes, "search.outcome") != "found" {
		t.Errorf("the second message must link to the search that it joined: %+v", wait)
	}
	telemetrytest.Figures{"traces.detail": "full"}.Check(t, result.Summary)
}

func TestASearchEndsWithItsNode(t *testing.T) {
	dir := t.TempDir()
	yaml := "duration: 30s\nprotocol: aodv\ntraffic: {from: a, to: c, at: 5s}\nevents: [{at: 6s, down: a}]\n" + harness.Links("a b c")
	result, all := tracedWith(t, yaml, Options{Dir: dir, Sampling: everything, Detail: spans.Overview})
	s := find(all, func(s fileSpan) bool { return s.Name == "route search" })
	if result.Searches.Failed != 1 || s.Status.Message != "node_down" || s.End-s.Start != 1e9 {
		t.Errorf("got %+v and %+v", result.Searches, s)
	}
}

func TestTheServiceOfOverviewsCanBeRenamed(t *testing.T) {
	t.Setenv("OTEL_SERVICE_NAME", "lab")
	_, all := tracedWith(t, "protocol: flood\ntraffic: {from: a, to: b, at: 5s}\n"+harness.Links("a b"), Options{Dir: t.TempDir(), Sampling: everything, Detail: spans.Both})
	for name, want := range map[string]string{"unicast": "lab", "message": "a"} {
		if got := find(all, func(s fileSpan) bool { return s.Name == name }).service; got != want {
			t.Errorf("%s belongs to %q", name, got)
		}
	}
}
