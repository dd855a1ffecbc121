package run

import (
	"encoding/json"
	"fmt"
	"net/url"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/export"
	"github.com/meshemu/meshemu/telemetry/overview"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// JaegerLinks lead to a run's traces in Jaeger's page.
type JaegerLinks struct {
	// Message opens a message's overview, or else its full trace. It gives "" for one that was not exported.
	Message func(event.MessageID) string
	// Others lead to the searches and repairs.
	Others []Link
}

// Link is an address, and a few words for what is there.
type Link struct{ Label, URL string }

func (r *runner) jaegerLinks(s *telemetry.Summary) *JaegerLinks {
	if s.Traces.Jaeger == "" {
		return nil
	}
	open := func(span spans.Ref) string {
		if id := r.idOf(span); id != "" {
			return s.Traces.Jaeger + "/trace/" + id
		}
		return ""
	}
	if r.overviews == nil {
		return &JaegerLinks{Message: func(id event.MessageID) string { return open(spans.OfMessage(id)) }}
	}
	links := &JaegerLinks{Message: func(id event.MessageID) string { return open(spans.OverviewOfMessage(id)) }}
	for _, outcome := range []telemetry.SearchOutcome{telemetry.SearchFound, telemetry.SearchFailed} {
		if span, exists := r.bestSearch(outcome); exists {
			links.Others = append(links.Others, Link{fmt.Sprintf("a %s search", outcome), open(span)})
		}
	}
	if len(r.collector.Searches()) > 0 {
		links.Others = append(links.Others, Link{"all searches", r.listURL(s, overview.RouteSearch)})
	}
	if r.overviews.Repairs() > 0 {
		links.Others = append(links.Others, Link{"all repairs", r.listURL(s, overview.RouteRepair)})
	}
	return links
}

// bestSearch picks, of the exported searches with some outcome, the first with the most rings. It has most to show.
func (r *runner) bestSearch(outcome telemetry.SearchOutcome) (best spans.Ref, exists bool) {
	var rings int32
	for _, s := range r.collector.Searches() {
		span := spans.OverviewOfSearch(s.Number, s.Message)
		if s.Outcome == outcome && (!exists || s.Rings > rings) && r.Sampling.Keeps(span.Trace) {
			best = span
			rings = s.Rings
			exists = true
		}
	}
	return best, exists
}

// listURL opens Jaeger's list of this run's overviews that have a span of some name.
func (r *runner) listURL(s *telemetry.Summary, operation string) string {
	const (
		mostListed = 1500 // the page's own limit; without it, the list stops at 20
		lookback   = 48 * time.Hour
	)
	tags, _ := json.Marshal(map[string]string{"meshemu.run": s.Traces.Run}) // strings always can be
	query := url.Values{"service": {export.OverviewService()}, "operation": {operation}, "tags": {string(tags)}, "limit": {fmt.Sprint(mostListed)}}
	// With no start, Jaeger looks back two days, and a long run that went flat out is dated further back than that.
	if time.Since(r.origin) > lookback/2 {
		query.Set("start", fmt.Sprint(max(0, r.origin.UnixMicro())))
	}
	return s.Traces.Jaeger + "/search?" + query.Encode()
}
