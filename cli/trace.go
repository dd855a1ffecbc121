package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/text"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/export"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// traceView is what `emu trace` is asked to show.
type traceView struct {
	all, full                 bool
	node, from, until         string
	searches, failed, repairs bool
	search, repair            int
}

// brief says that a person is reading, and has not asked for everything.
func (f *traceView) brief(screen text.Screen) bool { return screen.Terminal() && !f.all && !f.full }

func (a *app) traceCommand() *cobra.Command {
	var f traceView
	cmd := &cobra.Command{
		Use:   "trace DIR [MESSAGE]",
		Short: "Replay a run, and draw a message, a route search or a repair, or tell one node's story",
		Long: "Replay a run and draw one message's trace. Tracing need not have been on.\n" +
			"MESSAGE is an id or a trace id from messages.csv. Without it, list the messages worth a look.",
		Example: "  emu trace runs/demo\n  emu trace runs/demo 7\n  emu trace runs/demo --node mast --from 15s --until 30s\n" +
			"  emu trace runs/demo --searches --failed\n  emu trace runs/demo --search 1",
		Args: arguments(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			saved, err := run.Open(args[0])
			if err != nil {
				return err
			}
			sc, err := saved.Scenario(a.catalog)
			if err != nil {
				return err
			}
			if err := f.checkRouteFlags(cmd, args); err != nil {
				return err
			}
			if f.asksOfRoutes(cmd) {
				return a.traceRoutes(cmd, saved, sc, &f)
			}
			byNode := cmd.Flag("node").Changed
			if byNode || len(args) == 2 {
				if err := a.checkPrograms(sc); err != nil {
					return err
				}
			}
			switch {
			case byNode && len(args) == 2:
				return errors.New("give either a message or --node, not both")
			case byNode:
				return a.tellStory(cmd.Context(), saved, sc, &f)
			case f.from != "" || f.until != "":
				return errors.New("--from and --until narrow a node's story; add --node ID")
			case len(args) == 1:
				return a.listHighlights(saved, sc)
			}
			return a.trace(cmd.Context(), saved, sc, args[1], &f)
		},
	}
	a.addProgramsFlag(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&f.all, "all", false, "on a terminal too, show the whole tree or story")
	flags.BoolVar(&f.full, "full", false, "show every span and attribute, or every frame of a story")
	flags.StringVar(&f.node, "node", "", "tell the story of the node with this `ID`")
	flags.StringVar(&f.from, "from", "", "start a node's story at this `TIME`, such as 5m")
	flags.StringVar(&f.until, "until", "", "end a node's story at this `TIME`")
	f.addRouteFlags(cmd)
	return cmd
}

func (a *app) listHighlights(saved *run.Saved, sc *scenario.Scenario) error {
	messages, err := saved.Messages(sc)
	if err != nil {
		return err
	}
	highlights := text.Highlights(sc, slices.All(messages))
	line := "This run sent no messages.\n"
	if sc.Warmup > 0 {
		line = "This run sent no messages after its warm-up.\n"
	}
	if len(highlights) > 0 {
		rows := [][]string{{"MESSAGE", "FROM", "TO", "OUTCOME", "WHY LOOK"}}
		for _, h := range highlights {
			m := messages[h.ID-1]
			rows = append(rows, []string{fmt.Sprint(h.ID), sc.ID(m.From), sc.ID(m.To), string(h.Outcome), h.Why})
		}
		line = a.screen().Table(rows, 1) + fmt.Sprintf("\nDraw one with: %s trace %s %d%s\n", a.program(), words.Shell(saved.Dir), highlights[0].ID, flagFor(sc))
	}
	return a.print(map[string][]text.Highlight{"messages": append([]text.Highlight{}, highlights...)}, line)
}

func findMessage(saved *run.Saved, arg string) (id event.MessageID, err error) {
	names := []string{arg, cmp.Or(export.Twin(arg), arg)} // the id may be that of the message's other trace
	for _, name := range []string{"messages.csv", "broadcasts.csv"} {
		err = errors.Join(err, saved.EachRow(name, func(cell run.Row) {
			if n, err := strconv.ParseUint(cell("id"), 10, 32); err == nil && arg != "" && (cell("id") == arg || slices.Contains(names, cell("trace_id"))) {
				id = event.MessageID(n)
			}
		}))
	}
	if id == 0 {
		since := ""
		if saved.Summary.WarmupS > 0 {
			since = " after its warm-up"
		}
		return 0, errors.Join(fmt.Errorf("this run has no message %q%s; take an id from messages.csv, or see `emu trace %s`",
			arg, since, words.Shell(saved.Dir)), err)
	}
	return id, nil
}

func (a *app) trace(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, arg string, f *traceView) error {
	id, err := findMessage(saved, arg)
	if err != nil {
		return err
	}
	tree := text.NewTree(sc, f.full)
	watcher := text.NewMessageWatcher(sc, id)
	result, err := a.replay(ctx, saved, sc, run.Options{Sampling: spans.Sampling{Only: id}, OnSpan: tree.Add, Observers: []telemetry.Observer{watcher}})
	if err != nil {
		return failed(err)
	} else if !watcher.Found() {
		return failed(fmt.Errorf("the replay has no message %d, so the run's tables have been changed; run the scenario again", id))
	}
	drawn, hint := tree.Draw(), ""
	// A small tree says more than the path alone.
	const screenful = 24
	if screen := a.screen(); f.brief(screen) && strings.Count(screen.Fit(drawn), "\n") > screenful {
		var folded bool
		drawn, folded = tree.DrawPath(watcher.Ended())
		if folded {
			hint = fmt.Sprintf("\nFor every frame: emu trace %s %d --all%s\n", words.Shell(saved.Dir), id, flagFor(sc))
		}
	}
	for _, number := range tree.Joined() {
		hint += fmt.Sprintf("\nFor the search that it joined: %s trace %s --search %s%s\n", a.program(), words.Shell(saved.Dir), number, flagFor(sc))
	}
	return a.print(struct {
		Message event.MessageID `json:"message"`
		Outcome string          `json:"outcome"`
		Tree    []string        `json:"tree"`
		Ending  string          `json:"ending"`
	}{id, string(result.Messages.Of(id).Outcome), strings.FieldsFunc(drawn, func(r rune) bool { return r == '\n' }), watcher.Ending()},
		fmt.Sprintf("%s\n\n%s\n%s\n%s", watcher.Opening(), drawn, watcher.Ending(), hint))
}

func (a *app) replay(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, options run.Options) (*run.Result, error) {
	defer a.console.status("")
	options.Catalog, options.Programs = a.catalog, a.policy("")
	options.OnProgress = func(p telemetry.Progress) { a.console.status("replaying " + progressLine(p, sc.Duration)) }
	return saved.Replay(ctx, sc, options)
}
