package live_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/listen"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/view/live"
)

type snapshot struct {
	TimeS        float64 `json:"time_s"`
	Frames, Sent int
	Paused       bool
	Ended        string
	Stepped      []struct{ Text string }
}

// visit is a browser at an explorer.
type visit struct {
	t      *testing.T
	url    string
	stream *bufio.Scanner
}

func explore(t *testing.T, yaml string) visit {
	t.Helper()
	x := live.NewExplorer(load(t, textfile.Text{Name: "mesh", Content: yaml}), builtin.Protocols(), 1)
	url := serve(t, x.View, listen.Address{Host: "127.0.0.1"})
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() {
		_, err := x.Run(ctx)
		done <- err
	}()
	stream, err := http.Get(url + "api/stream")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = stream.Body.Close()
		stop()
		if <-done != nil {
			t.Error("the explorer failed")
		}
	})
	return visit{t, url, bufio.NewScanner(stream.Body)}
}

func (v visit) get(path string) string {
	_, text := call(v.t, http.MethodGet, v.url+"api/"+path, "")
	return text
}

func (v visit) act(body string) string {
	v.t.Helper()
	_, answer := call(v.t, http.MethodPost, v.url+"api/action", body)
	return answer
}

func (v visit) await(holds func(snapshot) bool) (s snapshot) {
	v.t.Helper()
	for i := 0; i < 1000 && v.stream.Scan(); i++ {
		s = snapshot{}
		if data, found := strings.CutPrefix(v.stream.Text(), "data: "); found && json.Unmarshal([]byte(data), &s) == nil && holds(s) {
			return s
		}
	}
	v.t.Fatalf("the view stays at %+v", s)
	return s
}

func (v visit) seek(to float64) snapshot {
	v.t.Helper()
	v.act(fmt.Sprintf(`{"do":"seek","time_s":%v}`, to))
	return v.await(func(s snapshot) bool { return s.TimeS == to })
}

// wantReplay runs to the end, and then the saved scenario.
func (v visit) wantReplay(end float64) *run.Result {
	v.t.Helper()
	v.act(fmt.Sprintf(`{"do":"seek","time_s":%v}`, end))
	ended := v.await(func(s snapshot) bool { return s.Ended != "" }).Ended
	saved := v.get("scenario.yaml")
	result, err := run.Run(context.Background(), load(v.t, textfile.Text{Name: "saved", Content: saved}), run.Options{Speed: actors.Max})
	if err != nil || !strings.Contains(ended, result.Digest) {
		v.t.Fatalf("%s But this gives %s, %v:\n%s", ended, result.Digest, err, saved)
	}
	return result
}

const gap = `
duration: 2m
protocol: aodv
radio: {propagation: {model: disc, range: 120m}}
topology: {line: {count: 3, spacing: 100m}}
traffic: {from: n0, to: n2, every: 10s, start: 5s}`

func TestSteppingAndGoingBackChangeNothing(t *testing.T) {
	v := explore(t, gap)
	if s := v.await(func(snapshot) bool { return true }); !s.Paused || s.TimeS != 0 {
		t.Fatalf("it opens at %+v", s)
	}
	for i, want := range []string{"n0 sends RREQ to all", " sends ", " sends "} {
		v.act(`{"do":"step"}`)
		s := v.await(func(s snapshot) bool { return s.Frames > i && len(s.Stepped) > 0 })
		if s.Frames != i+1 || !strings.Contains(s.Stepped[0].Text, want) {
			t.Errorf("step %d stops at %+v", i+1, s)
		}
	}
	first := v.seek(47)
	v.seek(120)
	if restartWith := v.seek(47); restartWith.Frames != first.Frames || restartWith.Sent != 5 || restartWith.Ended != "" {
		t.Errorf("47 s was %+v, and is now %+v", first, restartWith)
	}
	plain, err := run.Run(context.Background(), load(t, textfile.Text{Name: "mesh", Content: gap}), run.Options{Speed: actors.Max})
	if err != nil || v.wantReplay(120).Digest != plain.Digest {
		t.Errorf("exploring changed the run; %v", err)
	}
	if answer := v.act(`{"do":"down","node":"n1"}`); !strings.Contains(answer, "drag the timeline back") {
		t.Errorf("after the end, an action gives %s", answer)
	}
}

func TestAnAddedNodeTakesOverAndReplays(t *testing.T) {
	v := explore(t, gap)
	v.seek(30)
	v.act(`{"do":"down","node":"n1"}`)
	v.seek(60)
	if answer := v.act(`{"do":"add","x":100,"y":20}`); !strings.Contains(answer, "Added n3. It starts now.") {
		t.Fatal(answer)
	}
	v.seek(10)
	v.act(`{"do":"send","node":"n2","other":"n0","size":9}`)
	messages := v.wantReplay(120).Messages
	if before, after := messages.Of(5), messages.Of(13); messages.Len() != 13 || !before.Lost() || after.Lost() {
		t.Errorf("of %d messages, the fifth is %+v and the last %+v", messages.Len(), before, after)
	}
	for path, want := range map[string]string{
		"trace?id=13": `n3 tx DATA → n2 .*"from":3,"to":2,"data":true`, "trace?id=5": "n1 was down", "trace?id=99": "has not been sent", "trace?id=x": "count from 1",
		"story?id=n3": `"time_s":60,"kind":"state","text":"n3 comes up"`, "story?id=n9": "no node",
	} {
		if got := v.get(path); !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("%s gives %s, want %s", path, got, want)
		}
	}
}

func TestANodeCanBeAddedToAnyKindOfTopology(t *testing.T) {
	for topology, want := range map[string]string{
		"{links: [{a: n2, b: b}, {a: b, b: c}]}":                                    "Added n3. It is linked to ",
		"{nodes: [{id: n2, lat: 55.5, lon: -2.9}, {id: b, lat: 55.51, lon: -2.9}]}": "Added n3. It starts now.",
		"{nodes: {id: a, x: 0, y: 0}}":                                              "Added n1. It starts now.",
		"{random: {count: 5}}\ntraffic: {from: random, to: random, every: 3s}":      "there from the start",
	} {
		v := explore(t, "duration: 5m\nprotocol: dsdv\ntopology: "+topology)
		v.seek(20)
		if answer := v.act(`{"do":"add","x":300,"y":0}`); !strings.Contains(answer, want) {
			t.Errorf("%s: %s", topology, answer)
		}
		if result := v.wantReplay(300); *result.Routing.Reachability != 1 || result.Summary.Messages.Lost["node_down"] > 0 {
			t.Errorf("%s: the new node is left out: %+v", topology, result.Routing)
		}
	}
}
