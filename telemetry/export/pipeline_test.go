package export

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// drink is an endpoint that takes anything, and costs next to nothing.
func drink(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }

var everything = spans.Sampling{Messages: 1, Control: 1}

func TestSpansNameTheWorkerOfTheirTime(t *testing.T) {
	var file bytes.Buffer
	worker := "first"
	x := must(New(context.Background(), pair(), Options{Sampling: everything, File: &file, WorkerOf: func(event.Node) string { return worker }}))
	x.Observe(&event.Event{Kind: event.Note})
	worker = "second"
	x.Observe(&event.Event{Kind: event.Note})
	x.Close(0)
	if got := strings.Join(regexp.MustCompile("first|second").FindAllString(file.String(), -1), " "); got != "first second" {
		t.Errorf("got %q", got)
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, io.ErrShortWrite }

func TestAFileThatFailsIsAnError(t *testing.T) {
	x := must(New(context.Background(), pair(), Options{Sampling: everything, File: fullDisk{}}))
	x.Observe(&event.Event{Kind: event.Note})
	x.Close(0)
	if !errors.Is(x.Err(), io.ErrShortWrite) {
		t.Errorf("got %v", x.Err())
	}
}

func TestADescribeThatPanicsIsAnError(t *testing.T) {
	sc := pair()
	broken := *sc.Nodes[0].Protocol
	broken.Describe = func(protocols.Radio, []byte) []protocols.Field { panic("short frame") }
	sc.Nodes[0].Protocol = &broken
	x := must(New(context.Background(), sc, Options{Sampling: everything, File: io.Discard}))
	x.Observe(&event.Event{Kind: event.FrameStart, Air: &event.Transmission{ID: 1, Frame: protocols.Frame{To: protocols.Broadcast}}})
	x.Close(0)
	if x.Err() == nil || !strings.Contains(x.Err().Error(), "short frame") {
		t.Errorf("got %v", x.Err())
	}
}
