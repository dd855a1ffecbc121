package live_test

import (
	"context"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/base/listen"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/live"
)

func TestALiveRunCannotPauseAndItsRecordingCannotChange(t *testing.T) {
	play := func(sc *scenario.Scenario, dir string, refusals map[string]string) {
		view := live.NewView(sc, 1)
		url := serve(t, view, listen.Address{Host: "127.0.0.1"})
		ctx, stop := context.WithCancel(context.Background())
		ended := make(chan struct{})
		go func() {
			_, _ = run.Run(ctx, sc, run.Options{Speed: 1, Dir: dir, View: view})
			close(ended)
		}()
		for request, want := range refusals {
			if status, text := call(t, "POST", url+"api/action", request); status != 200 || strings.Contains(text, "error") != (want != "") || !strings.Contains(text, want) {
				t.Errorf("%s: got %d %s, want %q", request, status, text, want)
			}
		}
		stop()
		<-ended
	}
	const cut = `{"do":"cut","node":"n0","other":"n1"}`
	dir := t.TempDir()
	play(load(t, textfile.Text{Name: "modems", Content: "programs: {tnc: {kind: kiss, port: 0}}\nprotocol: tnc\ntopology: {line: {count: 2}}"}), dir,
		map[string]string{cut: "", `{"do":"pause"}`: "can't pause", `{"do":"speed","speed":"max"}`: "change speed", `{"do":"send","node":"n0","other":"n1"}`: "KISS modem"})
	recorded, err := (&run.Saved{Dir: dir}).Scenario(builtin.Protocols())
	if err == nil {
		recorded, err = recorded.With(1 << 50)
	}
	if err != nil || recorded.Live() || strings.Contains(recorded.FolderYAML(1), "inputs") {
		t.Fatalf("%v; or the run's folder lacks its recording, or another folder would name it", err)
	}
	play(recorded, "", map[string]string{cut: "this is a recording", `{"do":"pause"}`: ""})
}
