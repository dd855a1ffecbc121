package export

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// sdk makes a span the usual way, with the SDK's tracer and exporter.
type sdk struct {
	ids  ids
	span *spans.Span
	got  tracepb.TracesData
}

func (*sdk) Start(context.Context) error { return nil }
func (*sdk) Stop(context.Context) error  { return nil }

func (k *sdk) UploadTraces(_ context.Context, groups []*tracepb.ResourceSpans) error {
	k.got.ResourceSpans = groups
	return nil
}

func (k *sdk) NewIDs(context.Context) (trace.TraceID, trace.SpanID) {
	return k.ids.trace(k.span.Ref), k.ids.span(k.span.ID)
}

func (k *sdk) NewSpanID(context.Context, trace.TraceID) trace.SpanID { return k.ids.span(k.span.ID) }

func viaSDK(e *encoder, s *spans.Span) *tracepb.TracesData {
	k := &sdk{ids: e.ids, span: s}
	limits := sdktrace.NewSpanLimits()
	limits.EventCountLimit = -1
	tracer := sdktrace.NewTracerProvider(
		sdktrace.WithSyncer(otlptrace.NewUnstarted(k)), sdktrace.WithIDGenerator(k), sdktrace.WithRawSpanLimits(limits),
		sdktrace.WithResource(resource.NewSchemaless(
			attribute.String("meshemu.run", e.ids.run()), attribute.String("meshemu.scenario", "mesh"), attribute.String("meshemu.seed", "1"),
			attribute.String("service.name", e.sc.ID(s.Node)), attribute.String("meshemu.protocol", e.sc.Protocol.Name))),
	).Tracer("github.com/meshemu/meshemu")
	at := func(t time.Duration) trace.SpanEventOption { return trace.WithTimestamp(time.Unix(0, e.origin).Add(t)) }
	named := func(r spans.Ref) trace.SpanContext {
		return trace.NewSpanContext(trace.SpanContextConfig{TraceID: e.ids.trace(r), SpanID: e.ids.span(r.ID), TraceFlags: trace.FlagsSampled})
	}
	ctx := context.Background()
	if s.Parent != 0 {
		ctx = trace.ContextWithSpanContext(ctx, named(spans.Ref{Trace: s.Trace, ID: s.Parent}))
	}
	kinds := map[spans.Role]trace.SpanKind{spans.Transmission: trace.SpanKindProducer, spans.Reception: trace.SpanKindConsumer}
	_, span := tracer.Start(ctx, s.Name, at(s.Start), trace.WithSpanKind(kinds[s.Role]), trace.WithAttributes(s.Attributes...),
		trace.WithAttributes(attribute.Float64("meshemu.time_s", s.Start.Seconds()), attribute.String("meshemu.worker", e.workers[s.Node])))
	for _, v := range s.Events {
		span.AddEvent(v.Name, at(v.At), trace.WithAttributes(v.Attributes...))
	}
	if s.Error != "" {
		span.SetStatus(codes.Error, string(s.Error))
		span.SetAttributes(attribute.String("reason", string(s.Error)), attribute.String("error.type", string(s.Error)))
	}
	for _, to := range s.Links {
		span.AddLink(trace.Link{SpanContext: named(to)})
	}
	if s.Culprit != nil {
		span.AddLink(trace.Link{SpanContext: named(spans.Of(s.Culprit))})
	}
	span.End(at(s.End))
	return &k.got
}

func anySpan(t *rapid.T) *spans.Span {
	text := rapid.OneOf(rapid.String(), rapid.StringN(100, 200, -1), rapid.SampledFrom([]string{"bad \xff\xfe bytes", "\"\\\n<"}))
	attributes := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) attribute.KeyValue {
		key := rapid.SampledFrom([]attribute.Key{"a", "b", "c", "node", "reason", "é", ""}).Draw(t, "key")
		return rapid.SampledFrom([]attribute.KeyValue{
			key.String(text.Draw(t, "text")), key.Int64(rapid.Int64().Draw(t, "int")), key.Float64(rapid.Float64().Draw(t, "float")),
			key.Float64(math.Inf(-1)), key.Bool(true), key.Bool(false),
		}).Draw(t, "value")
	}), 0, 6)
	moment := rapid.Map(rapid.Int64Range(0, 1e15), func(n int64) time.Duration { return time.Duration(n) })
	s := &spans.Span{
		Ref:    spans.Ref{Trace: event.Trace(rapid.Uint64().Draw(t, "trace")), ID: 7},
		Parent: spans.ID(rapid.IntRange(0, 1).Draw(t, "parent")), Role: spans.Role(rapid.IntRange(0, 4).Draw(t, "role")),
		Node: event.Node(rapid.IntRange(0, 1).Draw(t, "node")), Name: text.Draw(t, "name"), Start: moment.Draw(t, "start"), End: moment.Draw(t, "end"),
		Attributes: attributes.Draw(t, "attributes"), Error: rapid.SampledFrom([]protocols.Reason{"", protocols.Collision}).Draw(t, "error"),
		Culprit: rapid.SampledFrom([]*event.Transmission{nil, {ID: 3, Cause: event.Cause{Trace: 5}}}).Draw(t, "culprit"),
		Links:   rapid.SampledFrom([][]spans.Ref{nil, {{Trace: 4, ID: 9}, {Trace: 4, ID: 11, Overview: true}}}).Draw(t, "links"),
	}
	for range rapid.IntRange(0, 3).Draw(t, "events") {
		s.Events = append(s.Events, spans.Event{At: moment.Draw(t, "at"), Name: text.Draw(t, "event"), Attributes: attributes.Draw(t, "details")})
	}
	return s
}

// fromJSON undoes protojson's reading of hex ids as base64.
func fromJSON(line []byte) (*tracepb.TracesData, error) {
	got := new(tracepb.TracesData)
	if err := protojson.Unmarshal(line, got); err != nil {
		return nil, fmt.Errorf("%w in %s", err, line)
	}
	mend := func(ids ...*[]byte) {
		for _, id := range ids {
			*id = must(hex.DecodeString(base64.StdEncoding.EncodeToString(*id)))
		}
	}
	s := got.ResourceSpans[0].ScopeSpans[0].Spans[0]
	mend(&s.TraceId, &s.SpanId, &s.ParentSpanId)
	for _, link := range s.Links {
		mend(&link.TraceId, &link.SpanId)
	}
	return got, nil
}

func TestSpansAreWhatTheSDKWouldSend(t *testing.T) {
	for name, variables := range map[string][]string{
		"defaults": nil,
		"limits": {
			"OTEL_RESOURCE_ATTRIBUTES=site=a%20b,service.name=other", "OTEL_SERVICE_NAME=other", "OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT=3",
			"OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT=5", "OTEL_EVENT_ATTRIBUTE_COUNT_LIMIT=2", "OTEL_SPAN_LINK_COUNT_LIMIT=0",
		},
	} {
		t.Run(name, func(t *testing.T) {
			setenv(t, variables...)
			e := newEncoder(pair(), ids{42}, time.Unix(1_800_000_000, 0))
			e.workers = []string{"left", "right"}
			harnesstest.Property(t, 200, func(t *rapid.T) {
				s := anySpan(t)
				var line bytes.Buffer
				binary := new(tracepb.TracesData)
				b := newBatcher(e, func(b *batch) {
					defer b.release()
					if err := proto.Unmarshal(b.data, binary); err != nil || (&jsonLines{w: &line}).write(b.data) != nil {
						t.Fatal(err)
					}
				})
				b.add(s)
				b.flush()
				text, err := fromJSON(line.Bytes())
				if err != nil {
					t.Fatal(err)
				}
				want := viaSDK(e, s)
				for _, got := range []*tracepb.TracesData{binary, text} {
					if !proto.Equal(want, got) {
						t.Fatal(cmp.Diff(want, got, protocmp.Transform()))
					}
				}
			})
		})
	}
}
