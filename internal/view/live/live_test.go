package live_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/listen"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/live"
)

func load(t *testing.T, text textfile.Text) *scenario.Scenario {
	t.Helper()
	sc, err := scenario.Load(text, builtin.Protocols())
	if err != nil {
		t.Fatal(err)
	}
	return sc
}

var mesh = textfile.Text{Name: "mesh", Content: `
duration: 1000h
boot_spread: 0
protocol: aodv
topology: {grid: {columns: 3, rows: 2, spacing: 2.5km}}
traffic: {from: n0, to: n2, every: 5s}
events: {at: 1s, cut: [n3, n4]}`}

func call(t *testing.T, method, url, body string, headers ...string) (int, string) {
	t.Helper()
	request, _ := http.NewRequest(method, url, strings.NewReader(body))
	request.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
		if headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func serve(t *testing.T, view *live.View, at listen.Address) string {
	t.Helper()
	server, err := live.Serve(view, at)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return server.URL
}

func TestActionsAreSavedAndReplay(t *testing.T) {
	sc, dir := load(t, mesh), t.TempDir()
	view := live.NewView(sc, 100)
	url := serve(t, view, listen.Address{Host: "127.0.0.1"})
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	results := make(chan *run.Result, 1)
	go func() {
		result, err := run.Run(ctx, sc, run.Options{Speed: 100, Dir: dir, View: view})
		if !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
		results <- result
	}()
	// This browser reads nothing until the end.
	stream, err := http.Get(url + "api/stream")
	if err != nil {
		t.Fatal(err)
	}
	defer stream.Body.Close()

	act := func(body string) string {
		time.Sleep(20 * time.Millisecond)
		_, answer := call(t, http.MethodPost, url+"api/action", body)
		return answer
	}
	for _, body := range []string{
		`{"do":"send","node":"n3","other":"n2","size":9}`, `{"do":"down","node":"n1"}`, `{"do":"restore","node":"n4","other":"n3"}`,
		`{"do":"speed","speed":"max"}`, `{"do":"up","node":"n1"}`, `{"do":"send","node":"n5","other":"all"}`, `{"do":"speed","speed":"200"}`,
		`{"do":"pause"}`, `{"do":"move","node":"n5","x":123.456789012345,"y":-1e-7}`, `{"do":"cut","node":"n0","other":"n1"}`,
	} {
		if answer := act(body); strings.Contains(answer, "error") {
			t.Errorf("%s: %s", body, answer)
		}
	}
	if first, second := act(`{"do":"pause"}`), act(`{"do":"resume"}`); first != second {
		t.Errorf("time passed during a pause, from %s to %s", first, second)
	}
	for body, want := range map[string]string{
		`{"do":"send","node":"n3","other":"n2","size":999}`: "don't fit", `{"do":"down","node":"n9"}`: "no node",
		`{"do":"cut","node":"n1","other":"n1"}`: "two different", `{"do":"speed","speed":"0"}`: "not a speed", `{"dance":1}`: "send application/json",
	} {
		if answer := act(body); !strings.Contains(answer, want) {
			t.Errorf("%s: got %s, want %q", body, answer, want)
		}
	}
	if _, detail := call(t, http.MethodGet, url+"api/node?id=n0", ""); !strings.Contains(detail, `"destination":"n2"`) {
		t.Errorf("n0 is %s", detail)
	}
	stop()
	result := <-results

	saved, err := textfile.Read(filepath.Join(dir, run.ScenarioFile))
	if err != nil {
		t.Fatal(err)
	}
	restartWith, err := run.Run(context.Background(), load(t, saved), run.Options{Speed: actors.Max})
	if err != nil || restartWith.Digest != result.Digest || strings.Count(saved.Content, "{at: ") != 8 {
		t.Errorf("the replay gives %s, %v; want %s from:\n%s", restartWith.Digest, err, result.Digest, saved.Content)
	}
	for lines := bufio.NewScanner(stream.Body); lines.Scan(); {
		if strings.Contains(lines.Text(), result.Digest) {
			return
		}
	}
	t.Error("the stream never told of the end")
}

func TestOtherSitesAreKeptOut(t *testing.T) {
	url := serve(t, live.NewView(load(t, mesh), 1), listen.Address{Host: "127.0.0.1"})
	for _, c := range []struct {
		method, path string
		headers      []string
		want         int
	}{
		{http.MethodGet, "", nil, http.StatusOK},
		{http.MethodGet, "api/scenario", []string{"Host", "localhost:1234"}, http.StatusOK},
		{http.MethodGet, "api/scenario", []string{"Host", "other.example"}, http.StatusForbidden},
		{http.MethodPost, "api/action", []string{"Host", "other.example", "Origin", "http://other.example"}, http.StatusForbidden},
		{http.MethodPost, "api/action", []string{"Origin", "http://other.example"}, http.StatusForbidden},
		{http.MethodPost, "api/action", []string{"Origin", "http://127.0.0.1:1"}, http.StatusForbidden},
		{http.MethodPost, "api/action", []string{"Content-Type", "text/plain"}, http.StatusBadRequest},
	} {
		if got, _ := call(t, c.method, url+c.path, `{"do":"pause"}`, c.headers...); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestOffLoopbackItNeedsTheToken(t *testing.T) {
	// Only an address in figures counts as loopback, so this stands for any other, yet listens nowhere else.
	url := serve(t, live.NewView(load(t, mesh), 1), listen.Address{Host: "localhost", Token: "open sesame"})
	for _, c := range []struct {
		query, cookie string
		want          int
	}{
		{"", "", http.StatusUnauthorized},
		{"?token=wrong", "meshemu_token=wrong", http.StatusUnauthorized},
		{"?token=open+sesame", "", http.StatusSeeOther},
		{"", "meshemu_token=open+sesame", http.StatusOK},
	} {
		if got, _ := call(t, http.MethodGet, url+"api/scenario"+c.query, "", "Cookie", c.cookie); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
