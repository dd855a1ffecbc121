package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/nodelog"
	"github.com/meshemu/meshemu/internal/view/text"
	"github.com/meshemu/meshemu/units"
)

// follow replays a run for the stories of some nodes.
func (a *app) follow(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, nodes []event.Node, o nodelog.Options) (stories []*nodelog.Story, err error) {
	options := run.Options{Follow: nodes}
	for _, node := range nodes {
		s := nodelog.New(sc, node, o)
		stories = append(stories, s)
		options.Observers = append(options.Observers, s)
	}
	result, err := a.replay(ctx, saved, sc, options)
	if err != nil {
		return nil, err
	}
	for _, s := range stories {
		s.End(time.Duration(result.DurationS * float64(time.Second)))
	}
	return stories, nil
}

func (f *traceView) storyOptions(duration time.Duration) (o nodelog.Options, err error) {
	o = nodelog.Options{Full: f.full, Until: duration}
	if f.from != "" {
		o.From, err = units.ParseDuration(f.from)
		if err != nil {
			return o, fmt.Errorf("--from: %w", err)
		}
	}
	if f.until != "" {
		o.Until, err = units.ParseDuration(f.until)
		if err != nil {
			return o, fmt.Errorf("--until: %w", err)
		}
	}
	if o.From < 0 || o.From >= min(o.Until, duration) {
		return o, fmt.Errorf("--from and --until leave none of the run, which lasts %s; give an earlier --from or a later --until", units.FormatDuration(duration))
	}
	return o, nil
}

func (a *app) tellStory(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, f *traceView) error {
	node, err := findNode(sc, f.node)
	if err != nil {
		return fmt.Errorf("--node: %w", err)
	}
	options, err := f.storyOptions(sc.Duration)
	if err != nil {
		return err
	}
	if f.brief(a.screen()) {
		options.First = 40
	}
	stories, err := a.follow(ctx, saved, sc, []event.Node{node}, options)
	if err != nil {
		return failed(err)
	}
	s, out := stories[0], new(text.Sheet)
	from, until := s.Span()
	fmt.Fprintf(out, "Node %s, running %s, from %s to %s\n\n", f.node, sc.Nodes[node].Protocol.Name, units.FormatDuration(from), units.FormatDuration(until))
	for _, e := range s.Entries {
		fmt.Fprintf(out, "%10.3fs %s\n", e.TimeS, e.Text)
	}
	if s.Omitted > 0 {
		fmt.Fprintf(out, "\nAfter the first %d lines only losses are shown, which leaves out %s. Narrow the story with --from and --until.\nFor all: emu trace %s --node %s --all%s\n",
			options.First, words.Number(s.Omitted), words.Shell(saved.Dir), words.Shell(f.node), flagFor(sc))
	}
	out.WriteString("\n")
	for _, total := range s.Totals() {
		out.Line(total.Label, "%s", total.Text)
	}
	return a.print(struct {
		Node    string          `json:"node"`
		Totals  []nodelog.Total `json:"totals"`
		Entries []nodelog.Entry `json:"entries"`
	}{f.node, s.Totals(), s.Entries}, out.String())
}
