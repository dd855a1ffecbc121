package cli

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/explain"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
)

func (a *app) traceCommand() *cobra.Command {
	var full bool
	cmd := &cobra.Command{
		Use:   "trace DIR [MESSAGE]",
		Short: "Replay a run and draw one message's trace, or list the messages worth a look",
		Long: "Replay a run and draw one message's trace. Tracing need not have been on.\n" +
			"MESSAGE is an id or a trace id from messages.csv. Without it, list the messages worth a look.",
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
			if len(args) == 1 {
				return a.listHighlights(saved, sc)
			}
			return a.trace(cmd.Context(), saved, sc, args[1], full)
		},
	}
	cmd.Flags().BoolVar(&full, "full", false, "show every span and attribute")
	return cmd
}

func (a *app) listHighlights(saved *run.Saved, sc *scenario.Scenario) error {
	messages, err := saved.Messages(sc)
	if err != nil {
		return err
	}
	highlights := explain.Highlights(messages)
	text := "This run sent no messages.\n"
	if len(highlights) > 0 {
		rows := [][]string{{"MESSAGE", "FROM", "TO", "OUTCOME", "WHY LOOK"}}
		for _, h := range highlights {
			m := messages[h.ID-1]
			rows = append(rows, []string{fmt.Sprint(h.ID), sc.ID(m.From), sc.ID(m.To), string(h.Outcome), h.Why})
		}
		text = explain.Table(rows) + fmt.Sprintf("\nDraw one with: %s trace %s %d\n", program(), words.Shell(saved.Dir), highlights[0].ID)
	}
	return a.print(map[string][]explain.Highlight{"messages": append([]explain.Highlight{}, highlights...)}, text)
}

func findMessage(saved *run.Saved, arg string) (id event.MessageID, err error) {
	for _, name := range []string{"messages.csv", "broadcasts.csv"} {
		err = errors.Join(err, saved.EachRow(name, func(cell run.Row) {
			if n, err := strconv.ParseUint(cell("id"), 10, 32); err == nil && arg != "" && (cell("id") == arg || cell("trace_id") == arg) {
				id = event.MessageID(n)
			}
		}))
	}
	if id == 0 {
		return 0, errors.Join(fmt.Errorf("this run has no message %q; take an id from messages.csv, or see `emu trace %s`",
			arg, words.Shell(saved.Dir)), err)
	}
	return id, nil
}

func (a *app) trace(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, arg string, full bool) error {
	id, err := findMessage(saved, arg)
	if err != nil {
		return err
	}
	tree, witness := explain.NewTree(sc, full), explain.NewWitness(sc, id)
	result, err := run.Run(ctx, sc, run.Options{
		Catalog: a.catalog, Speed: actors.Max, Sampling: spans.Sampling{Only: id}, OnSpan: tree.Add,
		Observers:  []telemetry.Observer{witness},
		OnProgress: func(p telemetry.Progress) { a.console.status("replaying " + progressLine(p, sc.Duration)) },
	})
	a.console.status("")
	// A run that ended in a panic replays to the same one, which is no reason to refuse.
	if _, panicked := errors.AsType[*actors.PanicError](err); err != nil && !panicked {
		return failed(err)
	}
	if result.Digest != saved.Summary.Digest || !witness.Found() {
		return failed(fmt.Errorf("the replay gives digest %s, but the run had %s, so the trace would not be of that run. "+
			"Either %s has been changed, or another build made it: it was emu %s, and this is emu %s. Use that build, or run the scenario again",
			result.Digest, saved.Summary.Digest, run.ScenarioFile, saved.Summary.Version, version.String()))
	}
	drawn := tree.Draw()
	return a.print(struct {
		Message event.MessageID `json:"message"`
		Outcome string          `json:"outcome"`
		Tree    []string        `json:"tree"`
		Ending  string          `json:"ending"`
	}{id, string(result.Messages[id-1].Outcome), strings.FieldsFunc(drawn, func(r rune) bool { return r == '\n' }), witness.Ending()},
		fmt.Sprintf("%s\n\n%s\n%s\n", witness.Opening(), drawn, witness.Ending()))
}
