package export

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"

	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// encoder writes spans in OTLP's binary form. The SDK's tracer would copy each span three times on the way there, at
// several times the cost. A test holds the two to the same content.
type encoder struct {
	sc     *scenario.Scenario
	ids    ids
	origin int64
	// limits are those of the standard variables. None applies to events, of which a frame has one for each node that
	// hears it.
	limits sdktrace.SpanLimits
	// workers is nil if the nodes are on none.
	workers   []string
	common    []attribute.KeyValue
	resources [][]byte
	kept      []attribute.KeyValue
	links     []spans.Ref
}

// scope is the field that names us as the maker of a group of spans.
var scope = appendBytes(nil, scopeSpansScope, appendString(nil, scopeName, "github.com/meshemu/meshemu"))

// sampled is the flags of a span, or of a link, whose parent is known not to be remote.
const sampled = uint32(trace.FlagsSampled) | uint32(tracepb.SpanFlags_SPAN_FLAGS_CONTEXT_HAS_IS_REMOTE_MASK)

func newEncoder(sc *scenario.Scenario, ids ids, origin time.Time) *encoder {
	return &encoder{
		sc: sc, ids: ids, origin: origin.UnixNano(), limits: sdktrace.NewSpanLimits(), resources: make([][]byte, len(sc.Nodes)+1),
		common: append(resource.Environment().Attributes(),
			attribute.String("meshemu.run", ids.run()), attribute.String("meshemu.scenario", sc.Name),
			attribute.String("meshemu.seed", fmt.Sprint(sc.Seed))),
	}
}

// service is a node's number for its spans in full traces, and the number after the last node's for all overviews.
type service int32

func (e *encoder) serviceOf(s *spans.Span) service {
	if s.Overview {
		return service(len(e.sc.Nodes))
	}
	return service(s.Node)
}

// OverviewService is the name of the service that all overviews belong to.
func OverviewService() string {
	name, _ := resource.Environment().Set().Value("service.name")
	return cmp.Or(name.AsString(), "meshemu")
}

// resource is the field that names the service of a group of spans.
func (e *encoder) resource(of service) []byte {
	if e.resources[of] == nil {
		var name, protocol string
		if int(of) < len(e.sc.Nodes) {
			name, protocol = e.sc.Nodes[of].ID, e.sc.Nodes[of].Protocol.Name
		} else {
			name, protocol = OverviewService(), e.sc.Protocol.Name
		}
		own := resource.NewSchemaless(slices.Concat(e.common, []attribute.KeyValue{
			attribute.String("service.name", name), attribute.String("meshemu.protocol", protocol),
		})...)
		b, start := beginMessage(nil, groupResource)
		for _, a := range own.Attributes() {
			b = appendAttribute(b, resourceAttributes, &a, -1)
		}
		e.resources[of] = endMessage(b, start)
	}
	return e.resources[of]
}

func kind(role spans.Role) tracepb.Span_SpanKind {
	switch role {
	case spans.Transmission:
		return tracepb.Span_SPAN_KIND_PRODUCER
	case spans.Reception:
		return tracepb.Span_SPAN_KIND_CONSUMER
	default:
		return tracepb.Span_SPAN_KIND_INTERNAL
	}
}

func (e *encoder) time(at time.Duration) uint64 { return uint64(max(0, e.origin+int64(at))) }

func (e *encoder) appendSpan(b []byte, s *spans.Span) []byte {
	b, start := beginMessage(b, scopeSpansSpan)
	traceID := e.ids.trace(s.Ref)
	id := e.ids.span(s.ID)
	b = appendBytes(appendBytes(b, spanTraceID, traceID[:]), spanSpanID, id[:])
	if s.Parent != 0 {
		parent := e.ids.span(s.Parent)
		b = appendBytes(b, spanParentID, parent[:])
	}
	b = appendVarint(appendString(b, spanName, s.Name), spanKind, uint64(kind(s.Role)))
	b = appendFixed64(appendFixed64(b, spanStart, e.time(s.Start)), spanEnd, e.time(s.End))
	b = e.appendAttributes(b, s)
	for i := range s.Events {
		b = e.appendEvent(b, &s.Events[i])
	}
	b = e.appendLinks(b, s)
	b, status := beginMessage(b, spanStatus)
	if s.Error != "" {
		b = appendVarint(appendString(b, statusMessage, string(s.Error)), statusCode, uint64(tracepb.Status_STATUS_CODE_ERROR))
	}
	return endMessage(appendFixed32(endMessage(b, status), spanFlags, sampled), start)
}

func (e *encoder) appendAttributes(b []byte, s *spans.Span) []byte {
	dropped := 0
	add := func(a attribute.KeyValue) {
		if a.Key == "" || !e.keep(&a) {
			dropped++
		}
	}
	e.kept = e.kept[:0]
	for i := range s.Attributes {
		add(s.Attributes[i])
	}
	if s.Full.ID != 0 {
		add(attribute.String("mesh.full.trace_id", e.ids.trace(s.Full).String()))
		add(attribute.String("mesh.full.span_id", e.ids.span(s.Full.ID).String()))
	}
	add(attribute.Float64("meshemu.time_s", s.Start.Seconds()))
	if e.workers != nil {
		add(attribute.String("meshemu.worker", e.workers[s.Node]))
	}
	if s.Error != "" {
		add(attribute.String("reason", string(s.Error)))
		add(attribute.String("error.type", string(s.Error)))
	}
	for i := range e.kept {
		b = appendAttribute(b, spanAttributes, &e.kept[i], e.limits.AttributeValueLengthLimit)
	}
	return appendCount(b, spanDroppedAttributes, dropped)
}

// keep says whether there was room for an attribute. OTLP allows a key only once, so a later value replaces an earlier.
func (e *encoder) keep(a *attribute.KeyValue) bool {
	for i := range e.kept {
		if e.kept[i].Key == a.Key {
			e.kept[i].Value = a.Value
			return true
		}
	}
	if len(e.kept) == e.limits.AttributeCountLimit {
		return false
	}
	e.kept = append(e.kept, *a)
	return true
}

func (e *encoder) appendEvent(b []byte, v *spans.Event) []byte {
	b, start := beginMessage(b, spanEvents)
	b = appendString(appendFixed64(b, eventTime, e.time(v.At)), eventName, v.Name)
	kept := v.Attributes
	if most := e.limits.AttributePerEventCountLimit; most >= 0 {
		kept = kept[:min(len(kept), most)]
	}
	for i := range kept {
		b = appendAttribute(b, eventAttributes, &kept[i], -1)
	}
	return endMessage(appendCount(b, eventDroppedAttributes, len(v.Attributes)-len(kept)), start)
}

// appendLinks puts the culprit's last, where scripts look for it. Over the limit, it keeps the last, as the SDK does.
func (e *encoder) appendLinks(b []byte, s *spans.Span) []byte {
	e.links = append(e.links[:0], s.Links...)
	if s.Culprit != nil {
		e.links = append(e.links, spans.Of(s.Culprit))
	}
	dropped := 0
	if most := e.limits.LinkCountLimit; most >= 0 {
		dropped = max(0, len(e.links)-most)
	}
	for _, to := range e.links[dropped:] {
		b = e.appendLink(b, to)
	}
	return appendCount(b, spanDroppedLinks, dropped)
}

func (e *encoder) appendLink(b []byte, to spans.Ref) []byte {
	b, start := beginMessage(b, spanLinks)
	traceID := e.ids.trace(to)
	id := e.ids.span(to.ID)
	b = appendBytes(appendBytes(b, linkTraceID, traceID[:]), linkSpanID, id[:])
	return endMessage(appendFixed32(b, linkFlags, sampled), start)
}
