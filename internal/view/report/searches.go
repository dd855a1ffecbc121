package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/view/page"
	"github.com/meshemu/meshemu/internal/view/text"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/export"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// overviewID turns a trace id from messages.csv into that of the message's overview, if it has one.
func (r *report) overviewID(id string) string {
	if spans.Detail(r.Summary.Traces.Detail) == spans.Both {
		return cmp.Or(export.Twin(id), id)
	}
	return id
}

// addSearches lists the searches that are worth a look: those that failed, and then the slowest.
func (r *report) addSearches() error {
	const mostFailed, mostFound = 100, 10
	sum := r.Summary.Searches
	if sum == nil || sum.Started == 0 {
		return nil
	}
	searches, err := r.Searches()
	if err != nil {
		return err
	}
	var frames int64
	byOutcome := map[telemetry.SearchOutcome][]run.Search{}
	for _, s := range searches {
		frames += s.Frames
		byOutcome[s.Outcome] = append(byOutcome[s.Outcome], s)
	}
	failed, found := byOutcome[telemetry.SearchFailed], byOutcome[telemetry.SearchFound]
	slices.SortStableFunc(found, func(a, b run.Search) int { return cmp.Compare(b.Took(), a.Took()) })
	var rows [][]page.Cell
	for _, s := range slices.Concat(failed[:min(len(failed), mostFailed)], found[:min(len(found), mostFound)]) {
		rows = append(rows, r.searchRow(s))
	}
	note := fmt.Sprintf("%s. They cost %s. Below are up to %d that failed, and then the %d slowest that found a route; searches.csv has them all.",
		text.Searches(sum), words.Count(frames, "frame"), mostFailed, mostFound)
	r.AddWide("Route searches", note, page.CellTable([]string{"id", "began, s", "from", "for", "outcome", "took", "rings", "frames", "trace"}, rows))
	return nil
}

func (r *report) searchRow(s run.Search) []page.Cell {
	look := page.Cell{Text: fmt.Sprintf("emu trace %s --search %d", words.Shell(r.Dir), s.ID), Code: true}
	if s.TraceID != "" && r.jaeger != "" {
		look = page.Cell{Text: "open in Jaeger", Link: r.jaeger + "/trace/" + s.TraceID}
	}
	return []page.Cell{
		{Text: fmt.Sprint(s.ID)}, {Text: strconv.FormatFloat(s.StartedS, 'f', 1, 64)}, {Text: s.Node}, {Text: s.Destination}, {Text: string(s.Outcome)},
		{Text: words.Duration(s.Took())}, {Text: words.Number(s.Rings)}, {Text: words.Number(s.Frames)}, look,
	}
}
