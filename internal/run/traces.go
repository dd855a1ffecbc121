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
	"github.com/meshemu/meshemu/telemetry/record"
	"github.com/meshemu/meshemu/telemetry/spans"
)

func (r *runner) tracing() bool {
	return !r.Sampling.Off() && (r.Endpoint != nil || r.Record.Traces || r.OnSpan != nil)
}

func (r *runner) openTraces(ctx context.Context) (err error) {
	if r.OnSpan != nil {
		r.builder = spans.NewBuilder(r.sc, r.Sampling, func(s *spans.Span) { r.OnSpan(s.Clone()) })
		r.collector.Add(r.builder)
		return nil
	}
	options := export.Options{Sampling: r.Sampling, Endpoint: r.Endpoint, Origin: time.Now(), Blocking: r.Speed == actors.Max, Log: r.Log}
	if r.Speed > 1 {
		options.Origin = options.Origin.Add(-r.sc.Duration) // Jaeger's search finds nothing dated in the future
	} else {
		options.Origin = options.Origin.Add(-r.resumeAt)
	}
	options.CatchingUp = r.resumeAt > 0
	if r.traceFile != nil {
		options.File = r.traceFile
	}
	if r.nats != nil {
		options.WorkerOf = r.nats.WorkerOf
	}
	r.exporter, err = export.New(ctx, r.sc, options)
	if err == nil {
		r.collector.Add(r.exporter)
	}
	return err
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

func (r *runner) searchTraceID(s telemetry.Search) string {
	if r.exporter == nil || s.Trace == 0 || !r.Sampling.Keeps(s.Trace) {
		return ""
	}
	return r.exporter.TraceID(s.Trace).String()
}

func (r *runner) traceID(id event.MessageID) string {
	if r.exporter == nil || !r.Sampling.Keeps(id.Trace()) {
		return ""
	}
	return r.exporter.TraceID(id.Trace()).String()
}
