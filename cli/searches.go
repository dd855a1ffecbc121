package cli

import (
	"cmp"
	"context"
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
	"github.com/meshemu/meshemu/telemetry/overview"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// This file is the part of `emu trace` that tells of route searches and repairs.

var routeFlags = []string{"searches", "search", "repairs", "repair"}

func (f *traceView) addRouteFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.searches, "searches", false, "list the searches for routes")
	flags.BoolVar(&f.failed, "failed", false, "list only the searches that failed, and say why")
	flags.IntVar(&f.search, "search", 0, "draw the search with this `ID`")
	flags.BoolVar(&f.repairs, "repairs", false, "list the repairs of routes after faults")
	flags.IntVar(&f.repair, "repair", 0, "draw the repair with this `ID`")
}

func (f *traceView) asksOfRoutes(cmd *cobra.Command) bool {
	return f.searches || f.failed || f.repairs || cmd.Flag("search").Changed || cmd.Flag("repair").Changed
}

func (f *traceView) checkRouteFlags(cmd *cobra.Command, args []string) error {
	if !f.asksOfRoutes(cmd) {
		return nil
	}
	var asked []string
	if len(args) == 2 {
		asked = append(asked, "a message")
	}
	if f.failed && !f.searches {
		asked = append(asked, "--failed")
	}
	for _, name := range slices.Concat(routeFlags, []string{"node", "from", "until"}) {
		if cmd.Flag(name).Changed {
			asked = append(asked, "--"+name)
		}
	}
	if len(asked) > 1 {
		return fmt.Errorf("give either %s or %s, not both", asked[0], asked[1])
	}
	return nil
}

func (a *app) traceRoutes(cmd *cobra.Command, saved *run.Saved, sc *scenario.Scenario, f *traceView) error {
	if f.searches || f.failed {
		return a.listSearches(cmd.Context(), saved, sc, f)
	}
	if err := a.checkPrograms(sc); err != nil {
		return err
	}
	switch {
	case f.repairs:
		return a.listRepairs(cmd.Context(), saved, sc)
	case cmd.Flag("repair").Changed:
		return a.drawRepair(cmd.Context(), saved, sc, f.repair)
	}
	return a.drawSearch(cmd.Context(), saved, sc, f.search)
}

// overviews replays a run, and gives those spans of its overviews that are wanted.
func (a *app) overviews(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, wanted func(*spans.Span) bool) (kept []*spans.Span, err error) {
	keep := func(s *spans.Span) {
		if wanted(s) {
			kept = append(kept, s)
		}
	}
	_, err = a.replay(ctx, saved, sc, run.Options{Sampling: spans.Sampling{Messages: 1, Control: 1}, Detail: spans.Overview, OnSpan: keep})
	return kept, err
}

type listedSearch struct {
	run.Search
	Why string `json:"why,omitempty"`
}

func (a *app) listSearches(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, f *traceView) error {
	searches, err := saved.Searches()
	if err != nil {
		return err
	}
	listed := []listedSearch{}
	for _, s := range searches {
		if !f.failed || s.Outcome == telemetry.SearchFailed {
			listed = append(listed, listedSearch{Search: s})
		}
	}
	if f.failed && len(listed) > 0 {
		// The list is worth having even if the run can't be replayed.
		if err := a.explainSearches(ctx, saved, sc, listed); ctx.Err() != nil {
			return failed(ctx.Err())
		} else if err != nil {
			a.console.log("warning: can't say why they failed: %v", err)
		}
	}
	line := "This run's protocol tells of no searches. For one that keeps routes to everyone, try --repairs.\n"
	if sum := saved.Summary.Searches; sum != nil {
		line = "Searches: " + text.Searches(sum) + ".\n"
	}
	if len(listed) > 0 {
		line = a.searchTable(listed, f) + "\n" + line +
			fmt.Sprintf("Draw one with: %s trace %s --search %d%s\n", a.program(), words.Shell(saved.Dir), listed[0].ID, flagFor(sc))
	}
	return a.print(map[string][]listedSearch{"searches": listed}, line)
}

func (a *app) explainSearches(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, listed []listedSearch) error {
	if err := a.checkPrograms(sc); err != nil {
		return err
	}
	failures, err := a.overviews(ctx, saved, sc, func(s *spans.Span) bool { return s.Name == overview.RouteSearch && s.Error != "" })
	if err != nil {
		return err
	}
	why := map[string]string{}
	for _, s := range failures {
		why[text.Attribute(s, overview.SearchNumber)] = text.Attribute(s, overview.Why)
	}
	for i := range listed {
		listed[i].Why = why[strconv.Itoa(listed[i].ID)]
	}
	return nil
}

func (a *app) searchTable(listed []listedSearch, f *traceView) string {
	const screenful = 40
	var more string
	if f.brief(a.screen()) && len(listed) > screenful {
		more = fmt.Sprintf("… and %s more; add --all to see them\n", words.Number(len(listed)-screenful))
		listed = listed[:screenful]
	}
	rows := [][]string{{"SEARCH", "FROM", "FOR", "MESSAGE", "BEGAN", "TOOK", "RINGS", "FRAMES", "OUTCOME"}}
	if listed[0].Why != "" {
		rows[0][len(rows[0])-1] = "WHY"
	}
	for _, s := range listed {
		message, took := "none", ""
		if s.Message != nil {
			message = strconv.Itoa(*s.Message)
		}
		if s.EndedS != nil {
			took = words.Duration(s.Took())
		}
		rows = append(rows, []string{
			strconv.Itoa(s.ID), s.Node, s.Destination, message, fmt.Sprintf("%.3f s", s.StartedS), took, words.Number(s.Rings), words.Number(s.Frames),
			cmp.Or(s.Why, string(s.Outcome)),
		})
	}
	return a.screen().Table(rows, 1) + more
}

func (a *app) drawSearch(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, id int) error {
	searches, err := saved.Searches()
	if err != nil {
		return err
	}
	i := slices.IndexFunc(searches, func(s run.Search) bool { return s.ID == id })
	if i < 0 {
		missing := fmt.Sprint("this run has no search ", id)
		if sc.Warmup > 0 {
			missing += " after its warm-up, and earlier ones are not kept"
		}
		return fmt.Errorf("%s; take an id from `%s trace %s --searches`", missing, a.program(), words.Shell(saved.Dir))
	}
	var message event.MessageID
	if m := searches[i].Message; m != nil {
		message = event.MessageID(*m)
	}
	return a.drawOverview(ctx, saved, sc, spans.OverviewOfSearch(id, message), id,
		failed(fmt.Errorf("the replay has no search %d, so the run's tables have been changed; run the scenario again", id)))
}

func (a *app) drawRepair(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, id int) error {
	return a.drawOverview(ctx, saved, sc, spans.OverviewOfRepair(id), id,
		fmt.Errorf("this run has no repair %d; take an id from `%s trace %s --repairs`", id, a.program(), words.Shell(saved.Dir)))
}

// drawOverview draws one span and all under it. If the replay has no such span, it returns the given error.
func (a *app) drawOverview(ctx context.Context, saved *run.Saved, sc *scenario.Scenario, ref spans.Ref, id int, missing error) error {
	rows, err := a.overviews(ctx, saved, sc, func(s *spans.Span) bool { return s.Trace == ref.Trace })
	if err != nil {
		return failed(err)
	}
	i := slices.IndexFunc(rows, func(s *spans.Span) bool { return s.Ref == ref })
	if i < 0 {
		return missing
	}
	root := rows[i]
	summary, drawn := text.Attribute(root, overview.Summary), text.DrawOverview(root, rows)
	return a.print(struct {
		ID      int      `json:"id"`
		Outcome string   `json:"outcome"`
		Summary string   `json:"summary"`
		Tree    []string `json:"tree"`
	}{id, text.Attribute(root, overview.Outcome), summary, strings.FieldsFunc(drawn, func(r rune) bool { return r == '\n' })},
		fmt.Sprintf("%s.\n\n%s", summary, drawn))
}

type listedRepair struct {
	ID            int     `json:"id"`
	Event         string  `json:"event"`
	Fault         string  `json:"fault"`
	StartedS      float64 `json:"started_s"`
	LastedS       float64 `json:"lasted_s"`
	Outcome       string  `json:"outcome"`
	RoutesChanged int     `json:"routes_changed"`
}

func (a *app) listRepairs(ctx context.Context, saved *run.Saved, sc *scenario.Scenario) error {
	roots, err := a.overviews(ctx, saved, sc, func(s *spans.Span) bool { return s.Name == overview.RouteRepair })
	if err != nil {
		return failed(err)
	}
	listed := []listedRepair{}
	rows := [][]string{{"REPAIR", "BEGAN", "TOOK", "ROUTES CHANGED", "OUTCOME", "FAULT"}}
	for i, s := range roots {
		changes, _ := strconv.Atoi(text.Attribute(s, overview.RoutesChanged)) // every repair has that number
		r := listedRepair{
			ID: i + 1, Event: text.Attribute(s, overview.Event), Fault: text.Attribute(s, overview.Fault), StartedS: s.Start.Seconds(),
			LastedS: (s.End - s.Start).Seconds(), Outcome: text.Attribute(s, overview.Outcome), RoutesChanged: changes,
		}
		listed = append(listed, r)
		rows = append(rows, []string{
			strconv.Itoa(r.ID), fmt.Sprintf("%.3f s", r.StartedS), words.Duration(s.End - s.Start), words.Number(changes), r.Outcome, r.Fault,
		})
	}
	line := "This run has no repairs. One takes a down, up, cut or restore, under a protocol that keeps routes to everyone.\n"
	if len(listed) > 0 {
		line = a.screen().Table(rows, 1) + fmt.Sprintf("\nDraw one with: %s trace %s --repair 1%s\n", a.program(), words.Shell(saved.Dir), flagFor(sc))
	}
	return a.print(map[string][]listedRepair{"repairs": listed}, line)
}
