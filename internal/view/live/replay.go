package live

import (
	"context"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/nodelog"
	"github.com/meshemu/meshemu/internal/view/text"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// The routes that only an explorer has. Traces and stories come from a replay of their own up to the present, so the run
// itself pays nothing for them.

func (s *Server) addExplorerRoutes(mux *http.ServeMux) {
	x := s.view.explorer
	replayed := func(tell func(ctx context.Context, past *scenario.Scenario, of string) (any, error)) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			var past *scenario.Scenario
			var result any
			err := s.betweenWindows(r, func(c *actors.Control) (err error) {
				past, err = x.current(c.Now)
				return err
			})
			if err == nil {
				result, err = tell(r.Context(), past, r.URL.Query().Get("id"))
			}
			answer(w, result, err)
		}
	}
	mux.HandleFunc("GET /api/trace", replayed(x.trace))
	mux.HandleFunc("GET /api/story", replayed(x.story))
	mux.HandleFunc("GET /api/scenario.yaml", func(w http.ResponseWriter, r *http.Request) {
		var sc *scenario.Scenario
		err := s.betweenWindows(r, func(*actors.Control) (err error) {
			sc, err = x.current(x.sc.Duration)
			return err
		})
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "application/yaml")
		w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": run.FolderName(sc.Name) + ".yaml"}))
		_, _ = w.Write([]byte(sc.PlainYAML())) // the browser has gone
	})
}

// replay runs the past. A protocol's panic is part of it.
func (x *Explorer) replay(ctx context.Context, past *scenario.Scenario, options run.Options) error {
	options.Catalog = x.catalog
	options.Programs = x.Programs
	options.Speed = actors.Max
	_, err := run.Run(ctx, past, options)
	if _, panicked := errors.AsType[*actors.PanicError](err); panicked {
		return nil
	}
	return err
}

type traceDetail struct {
	Opening string      `json:"opening"`
	Steps   []traceStep `json:"steps"`
	Ending  string      `json:"ending"`
}

type traceStep struct {
	AfterS float64 `json:"after_s"`
	Text   string  `json:"text"`
	Frames []flash `json:"frames"`
	Folded bool    `json:"folded"`
}

func (x *Explorer) trace(ctx context.Context, past *scenario.Scenario, number string) (any, error) {
	n, err := strconv.ParseUint(number, 10, 32)
	if err != nil || n == 0 {
		return nil, fmt.Errorf("%q is not a message's number; they count from 1", number)
	}
	id := event.MessageID(n)
	tree := text.NewTree(past, false)
	watcher := text.NewMessageWatcher(past, id)
	err = x.replay(ctx, past, run.Options{Sampling: spans.Sampling{Only: id}, OnSpan: tree.Add, Observers: []telemetry.Observer{watcher}})
	if err != nil {
		return nil, err
	} else if !watcher.Found() {
		return nil, fmt.Errorf("message %d has not been sent so far", id)
	}
	d := traceDetail{watcher.Opening(), []traceStep{}, strings.Replace(watcher.Ending(), " when the run ended", "", 1)}
	for _, step := range tree.Path(watcher.Ended()) {
		shown := traceStep{step.After.Seconds(), step.Text, []flash{}, step.Folded}
		for _, hop := range step.Hops {
			shown.Frames = append(shown.Frames, flash{From: hop.From, To: hop.To, Data: hop.Data})
		}
		d.Steps = append(d.Steps, shown)
	}
	return d, nil
}

func (x *Explorer) story(ctx context.Context, past *scenario.Scenario, id string) (any, error) {
	node, known := past.Find(id)
	if !known {
		return nil, fmt.Errorf("there is no node %q", id)
	}
	s := nodelog.New(past, node, nodelog.Options{Last: 200})
	err := x.replay(ctx, past, run.Options{Follow: []event.Node{node}, Observers: []telemetry.Observer{s}})
	s.End(past.Duration)
	return struct {
		UntilS  float64         `json:"until_s"`
		Totals  []nodelog.Total `json:"totals"`
		Entries []nodelog.Entry `json:"entries"`
		Omitted int             `json:"omitted"`
	}{past.Duration.Seconds(), s.Totals(), s.Entries, s.Omitted}, err
}
