// Package export sends spans through the OpenTelemetry SDK, to an OTLP endpoint and to a file, and accounts for
// every one of them.
package export

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// Options say where spans go, and how to place them.
type Options struct {
	// Endpoint and File may each be nil.
	Endpoint *Endpoint
	File     io.Writer
	// Origin is the wall time of emulated time zero.
	Origin time.Time
	// Patient lets an endpoint that works, but slowly, hold the run back. A paced run drops spans instead.
	Patient bool
	// WorkerOf names the worker that hosts a node. It may be nil.
	WorkerOf func(event.Node) string
	Log      func(format string, args ...any)
}

const batchSize = 1024

// Exporter takes a run's spans. Use it from one goroutine.
type Exporter struct {
	sc      *scenario.Scenario
	options Options
	run     seed.Key
	common  *resource.Resource
	tracers []trace.Tracer
	// next is the span being handed to the SDK, which asks for its ids.
	next    *spans.Span
	batch   []sdktrace.ReadOnlySpan
	total   int64
	file    *otlptrace.Exporter
	fileErr error
	remote  *remote
}

// New returns an exporter. It warns, through the log, of an endpoint that does not answer.
func New(ctx context.Context, sc *scenario.Scenario, options Options) (*Exporter, error) {
	x := &Exporter{
		sc: sc, options: options, run: seed.Derive(sc.Seed, "trace ids", sc.YAML(0)), tracers: make([]trace.Tracer, len(sc.Nodes)),
	}
	var err error
	if options.Endpoint != nil {
		// A backend keeps many runs, and would merge the traces of two that shared ids.
		x.run = x.run.With(uint64(time.Now().UnixNano()))
		if x.remote, err = dial(ctx, options.Endpoint, options.Patient, options.Log); err != nil {
			return nil, err
		}
	}
	if options.File != nil {
		x.file = otlptrace.NewUnstarted(jsonLines{options.File})
	}
	x.common = resource.NewSchemaless(
		attribute.String("meshemu.run", x.RunID()), attribute.String("meshemu.scenario", sc.Name),
		attribute.String("meshemu.seed", fmt.Sprint(sc.Seed)))
	return x, nil
}

// RunID is the meshemu.run attribute of all the run's spans.
func (x *Exporter) RunID() string { return fmt.Sprintf("%016x", uint64(x.run)) }

// TraceID is a trace's id in the backend.
func (x *Exporter) TraceID(t event.Trace) (id trace.TraceID) {
	// Jaeger drops leading zeros, so see that there are none.
	binary.BigEndian.PutUint64(id[:], uint64(x.run.With(uint64(t)))|1<<63)
	binary.BigEndian.PutUint64(id[8:], uint64(x.run.With(uint64(t)).With(1)))
	return id
}

func (x *Exporter) spanID(of spans.ID) (id trace.SpanID) {
	binary.BigEndian.PutUint64(id[:], uint64(x.run.With(uint64(of)))|1<<63)
	return id
}

func (x *Exporter) context(of spans.Ref) trace.SpanContext {
	return trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: x.TraceID(of.Trace), SpanID: x.spanID(of.ID), TraceFlags: trace.FlagsSampled,
	})
}

// tracer returns a node's tracer. A service name belongs to a provider, so each node that has spans has one.
func (x *Exporter) tracer(node event.Node) trace.Tracer {
	if x.tracers[node] == nil {
		n := &x.sc.Nodes[node]
		own := resource.NewSchemaless(append(x.common.Attributes(),
			attribute.String("service.name", n.ID), attribute.String("meshemu.protocol", n.Protocol.Name))...)
		limits := sdktrace.NewSpanLimits()
		limits.EventCountLimit = -1 // a frame has an event for each node that hears it
		x.tracers[node] = sdktrace.NewTracerProvider(
			sdktrace.WithResource(own), sdktrace.WithSampler(sdktrace.AlwaysSample()), sdktrace.WithRawSpanLimits(limits),
			sdktrace.WithIDGenerator(hooks{x}), sdktrace.WithSpanProcessor(hooks{x}),
		).Tracer("github.com/meshemu/meshemu")
	}
	return x.tracers[node]
}

var kinds = map[spans.Role]trace.SpanKind{spans.Transmission: trace.SpanKindProducer, spans.Reception: trace.SpanKindConsumer}

// Export takes one span.
func (x *Exporter) Export(s *spans.Span) {
	at := func(t time.Duration) trace.SpanEventOption { return trace.WithTimestamp(x.options.Origin.Add(t)) }
	ctx := context.Background()
	if s.Parent != 0 {
		ctx = trace.ContextWithSpanContext(ctx, x.context(spans.Ref{Trace: s.Trace, ID: s.Parent}))
	}
	attributes := append(s.Attributes, attribute.Float64("meshemu.time_s", s.Start.Seconds())) //nolint:gocritic // the span is done with
	if x.options.WorkerOf != nil {
		attributes = append(attributes, attribute.String("meshemu.worker", x.options.WorkerOf(s.Node)))
	}
	x.next = s
	_, span := x.tracer(s.Node).Start(ctx, s.Name, at(s.Start), trace.WithSpanKind(kinds[s.Role]), trace.WithAttributes(attributes...))
	for _, e := range s.Events {
		span.AddEvent(e.Name, at(e.At), trace.WithAttributes(e.Attributes...))
	}
	if s.Error != "" {
		span.SetStatus(codes.Error, string(s.Error))
		span.SetAttributes(attribute.String("reason", string(s.Error)))
	}
	if s.Culprit != nil {
		span.AddLink(trace.Link{SpanContext: x.context(spans.Of(s.Culprit))})
	}
	span.End(at(s.End))
}

// Flush sends off the spans so far.
func (x *Exporter) Flush() {
	if len(x.batch) == 0 {
		return
	}
	if x.file != nil && x.fileErr == nil {
		x.fileErr = x.file.ExportSpans(context.Background(), x.batch)
	}
	if x.remote != nil {
		x.remote.offer(x.batch)
	}
	x.batch = make([]sdktrace.ReadOnlySpan, 0, len(x.batch))
}

// Err is a failure to write the file. Trouble with the endpoint never ends a run.
func (x *Exporter) Err() error { return x.fileErr }

// Close sends what is left, unless the endpoint is failing, and says what became of all spans.
func (x *Exporter) Close() telemetry.Traces {
	x.Flush()
	count := telemetry.Traces{Spans: x.total, Run: x.RunID()}
	if x.remote != nil {
		count.Spans = x.remote.close()
		count.Dropped = x.total - count.Spans
	}
	return count
}

// hooks is how the SDK asks for ids and hands spans back. Its own batch processor drops spans without a count.
type hooks struct{ x *Exporter }

func (h hooks) NewIDs(context.Context) (trace.TraceID, trace.SpanID) {
	return h.x.TraceID(h.x.next.Trace), h.x.spanID(h.x.next.ID)
}

func (h hooks) NewSpanID(context.Context, trace.TraceID) trace.SpanID { return h.x.spanID(h.x.next.ID) }

func (h hooks) OnEnd(s sdktrace.ReadOnlySpan) {
	h.x.total++
	if h.x.batch = append(h.x.batch, s); len(h.x.batch) >= batchSize {
		h.x.Flush()
	}
}

func (hooks) OnStart(context.Context, sdktrace.ReadWriteSpan) {}
func (hooks) Shutdown(context.Context) error                  { return nil }
func (hooks) ForceFlush(context.Context) error                { return nil }
