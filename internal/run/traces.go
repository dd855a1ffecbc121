package run

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/export"
	"github.com/meshemu/meshemu/telemetry/overview"
	"github.com/meshemu/meshemu/telemetry/record"
	"github.com/meshemu/meshemu/telemetry/spans"
)

func (r *runner) tracing() bool {
	return !r.Sampling.Off() && (r.Endpoint != nil || r.Record.Traces || r.OnSpan != nil)
}

// detail is the sorts of trace that are made, for whichever output.
func (o *Options) detail() spans.Detail {
	if o.Endpoint != nil {
		return cmp.Or(o.Detail, spans.Both)
	}
	return cmp.Or(o.Detail, spans.Full)
}

func (r *runner) makeOverviews(emit func(*spans.Span)) {
	if d := r.detail(); d.HasOverview() {
		r.overviews = overview.New(r.sc, r.collector, overview.Options{Sampling: r.Sampling, LinkFull: d.HasFull()}, emit)
	}
}

func (r *runner) openTraces(ctx context.Context) (err error) {
	if r.OnSpan != nil {
		if r.detail().HasFull() {
			r.builder = spans.NewBuilder(r.sc, r.Sampling, func(s *spans.Span) { r.OnSpan(s.Clone()) })
			r.collector.Add(r.builder)
		}
		r.makeOverviews(r.OnSpan)
		return nil
	}
	options := export.Options{Sampling: r.Sampling, Endpoint: r.Endpoint, Origin: time.Now(), Blocking: r.Speed == actors.Max, Log: r.Log}
	if r.Speed > 1 {
		options.Origin = options.Origin.Add(-r.sc.Duration) // Jaeger's search finds nothing dated in the future
	} else {
		options.Origin = options.Origin.Add(-r.resumeAt)
	}
	r.origin = options.Origin
	options.Detail, options.FileOmitsOverviews = r.detail(), r.Detail == ""
	options.CatchingUp = r.resumeAt > 0
	if r.traceFile != nil {
		options.File = r.traceFile
	}
	if r.nats != nil {
		options.WorkerOf = r.nats.WorkerOf
	}
	r.exporter, err = export.New(ctx, r.sc, options)
	if err != nil {
		return err
	}
	if r.detail().HasFull() {
		r.collector.Add(r.exporter)
	} else {
		r.collector.Watch(r.exporter)
	}
	r.makeOverviews(r.exporter.AddOverview)
	return nil
}

// flushTraces sends the spans that no event at or after now can belong to.
func (r *runner) flushTraces(now time.Duration) {
	if r.overviews != nil {
		r.overviews.Advance(now)
	}
	r.exporter.Flush(now)
}

// resumed is called once a resumed run has caught up.
func (r *runner) resumed() {
	r.resumeAt = 0
	if r.exporter != nil && r.Speed != actors.Max {
		r.exporter.Pace()
	}
}

// drain waits for the endpoint, now that the results are safe, and writes the summary again with the final counts.
func (r *runner) drain(written *telemetry.Summary, err error) (*telemetry.Summary, error) {
	if r.exporter == nil || r.Endpoint == nil {
		return written, err
	}
	s := *written // a view may be reading that one
	s.Traces = r.exporter.Drain(r.OnDrain)
	s.Traces.Detail = written.Traces.Detail
	r.linkJaeger(&s)
	s.Warnings = append(slices.Clip(s.Warnings), r.exporter.Warnings()...)
	if r.Dir != "" {
		err = conclude(&s, err, record.ReplaceFile(filepath.Join(r.Dir, SummaryFile), JSON(&s)))
	}
	return &s, err
}

func (r *runner) linkJaeger(s *telemetry.Summary) {
	if r.Endpoint != nil && s.Traces.Spans > 0 {
		s.Traces.Jaeger = strings.TrimSuffix(cmp.Or(r.Jaeger, r.Endpoint.JaegerURL()), "/")
	}
}

// traceID is that of a message's full trace or, if there are none, of its overview. It is "" if neither was exported.
func (r *runner) traceID(id event.MessageID) string {
	if !r.detail().HasFull() {
		return r.idOf(spans.OverviewOfMessage(id))
	}
	return r.idOf(spans.OfMessage(id))
}

// searchTraceID prefers the overview, since only that has a span for the search.
func (r *runner) searchTraceID(s telemetry.Search) string {
	if r.detail().HasOverview() {
		return r.idOf(spans.OverviewOfSearch(s.Number, s.Message))
	}
	return r.idOf(spans.Ref{Trace: s.Trace})
}

func (r *runner) idOf(span spans.Ref) string {
	if r.exporter == nil || span.Trace == 0 || !r.Sampling.Keeps(span.Trace) {
		return ""
	}
	return r.exporter.TraceID(span).String()
}
