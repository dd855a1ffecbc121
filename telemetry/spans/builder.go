package spans

import (
	"maps"
	"math"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

// Builder is the observer that makes spans.
type Builder struct {
	sc       *scenario.Scenario
	sampling Sampling
	emit     func(*Span)
	// slowestHost is how long after a frame's end a node may still be handed it.
	slowestHost time.Duration

	onAir  map[event.FrameID]*event.Transmission
	landed map[event.FrameID]*landing
	queue  []*landing
	// missed holds, for each live broadcast, the first loss at each node; nil once the node has had it.
	missed  map[event.MessageID]map[event.Node]*miss
	moments uint64
}

// landing is a frame that has ended, while its receivers may still act on it.
type landing struct {
	tx       *event.Transmission
	end      time.Duration
	outcomes []event.Outcome
	// receptions are those that led to something.
	receptions map[event.Node]*Span
	duplicates map[event.Node]bool
}

type miss struct {
	tx      *event.Transmission
	outcome *event.Outcome
	at      time.Duration
}

// NewBuilder returns a builder that hands each finished span to emit. Children may finish before their parents.
func NewBuilder(sc *scenario.Scenario, sampling Sampling, emit func(*Span)) *Builder {
	b := &Builder{
		sc: sc, sampling: sampling, emit: emit, onAir: map[event.FrameID]*event.Transmission{},
		landed: map[event.FrameID]*landing{}, missed: map[event.MessageID]map[event.Node]*miss{},
	}
	for i := range sc.Nodes {
		for _, r := range sc.Nodes[i].Radios {
			b.slowestHost = max(b.slowestHost, r.RxLatency)
		}
	}
	return b
}

// Advance finishes the frames that nothing at or after a time can add to.
func (b *Builder) Advance(now time.Duration) {
	for len(b.queue) > 0 && b.queue[0].end+b.slowestHost < now {
		b.finish(b.queue[0])
		b.queue[0] = nil
		b.queue = b.queue[1:]
	}
}

// Close finishes what is still open as the run ends.
func (b *Builder) Close(at time.Duration) {
	b.Advance(math.MaxInt64)
	for _, id := range slices.Sorted(maps.Keys(b.onAir)) {
		span := b.transmission(b.onAir[id], at)
		span.Attributes = append(span.Attributes, attribute.Bool("frame.unfinished", true))
		b.emit(span)
	}
}

// Observe implements telemetry.Observer.
func (b *Builder) Observe(e *event.Event) {
	b.Advance(e.Time)
	switch e.Kind {
	case event.FrameStart:
		if b.sampling.Keeps(e.Air.Cause.Trace) {
			b.onAir[e.Air.ID] = e.Air
		}
	case event.FrameEnd:
		if b.onAir[e.Air.ID] != nil {
			delete(b.onAir, e.Air.ID)
			b.land(e)
		}
	case event.Handled:
		if l := b.landed[e.Cause.Frame]; l != nil {
			l.receptions[e.Node] = &Span{End: e.Time}
		}
	case event.Waited:
		if span := b.moment(e, e.Name); span != nil {
			span.Role, span.Start = Wait, e.Since
			b.emit(span)
		}
	case event.Delivered, event.Confirmed, event.Dropped, event.SendFailed, event.RouteSet, event.RouteGone, event.Known, event.Note:
		b.annotate(e)
	default:
	}
}

func (b *Builder) land(e *event.Event) {
	l := &landing{tx: e.Air, end: e.Time, outcomes: e.Outcomes, receptions: map[event.Node]*Span{}}
	b.landed[l.tx.ID], b.queue = l, append(b.queue, l)
	if id := l.tx.Cause.Message; id != 0 && l.tx.Cause.Broadcast && l.tx.To() == event.Everyone {
		if b.missed[id] == nil {
			b.missed[id] = map[event.Node]*miss{}
		}
		missed := b.missed[id]
		missed[l.tx.From] = nil
		for i := range l.outcomes {
			o := &l.outcomes[i]
			if _, known := missed[o.Node]; o.Loss == event.Received {
				missed[o.Node] = nil
			} else if !known {
				missed[o.Node] = &miss{l.tx, o, e.Time}
			}
		}
	}
}

// annotate puts what a node did on the reception that it was handling or, failing that, in a span of its own.
func (b *Builder) annotate(e *event.Event) {
	name, attributes := b.describe(e)
	l := b.landed[e.Cause.Frame]
	handling := l != nil && e.Cause.At == e.Node && e.Node != l.tx.From && e.Kind != event.SendFailed
	var loss protocols.Reason
	if e.Kind == event.SendFailed || e.Cause.Message != 0 && !e.Cause.Broadcast && (!handling || l.tx.To() == e.Node) {
		loss = e.Reason
	}
	if handling && e.Reason == protocols.Duplicate && l.receptions[e.Node] == nil {
		if loss == "" {
			if l.duplicates == nil {
				l.duplicates = map[event.Node]bool{}
			}
			l.duplicates[e.Node] = true
			return
		}
		l.receptions[e.Node] = &Span{End: e.Time}
	}
	if handling && l.receptions[e.Node] != nil {
		span := l.receptions[e.Node]
		span.Events, span.Error = append(span.Events, Event{e.Time, name, attributes}), max(span.Error, loss)
		return
	}
	// Tables also change in the background, and that alone is not worth a span.
	if e.Kind != event.RouteSet && e.Kind != event.RouteGone && e.Kind != event.Known {
		if span := b.moment(e, name); span != nil {
			span.Attributes, span.Error = attributes, loss
			b.emit(span)
		}
	}
}

// moment returns a span of no length under an event's cause, or nil if its trace is not kept.
func (b *Builder) moment(e *event.Event, name string) *Span {
	b.moments++
	trace := e.Cause.Trace
	if trace == 0 {
		trace = event.FrameID(1<<62 | b.moments).Trace() // no frame gets so high an id
	}
	if !b.sampling.Keeps(trace) {
		return nil
	}
	return &Span{
		Ref: Ref{trace, spanID(Moment, b.moments, 0)}, Parent: parentOf(e.Cause), Role: Moment, Node: e.Node, Name: name,
		Start: e.Time, End: e.Time,
	}
}

func (b *Builder) finish(l *landing) {
	delete(b.landed, l.tx.ID)
	span := b.transmission(l.tx, l.end)
	for i := range l.outcomes {
		o := &l.outcomes[i]
		at := attribute.String("node", b.sc.ID(o.Node))
		switch handled := l.receptions[o.Node]; {
		case handled != nil:
			rx := b.reception(l.tx, o, l.end)
			rx.End, rx.Events, rx.Error = handled.End, handled.Events, handled.Error
			b.emit(rx)
		case o.Loss != event.Received && o.Node == l.tx.To():
			b.emit(b.reception(l.tx, o, l.end))
		case o.Loss != event.Received:
			span.Events = append(span.Events, Event{l.end, "lost", append(b.lossAttributes(o), at)})
		case l.duplicates[o.Node]:
			span.Events = append(span.Events, Event{l.end, "duplicate", []attribute.KeyValue{at}})
		case l.tx.To() == event.Everyone || l.tx.To() == o.Node:
			span.Events = append(span.Events, Event{l.end, "received", []attribute.KeyValue{at}})
		default:
			span.Events = append(span.Events, Event{l.end, "overheard", []attribute.KeyValue{at}})
		}
	}
	b.emit(span)
}

// Fate implements telemetry.FateObserver. Only now is it known which losses of a flood mattered.
func (b *Builder) Fate(f telemetry.Fate) {
	if !b.sampling.Keeps(f.ID.Trace()) {
		return
	}
	span := b.message(f)
	if f.Lost() {
		span.Error = f.Outcome
	}
	if f.Reception != nil {
		span.Culprit = f.Reception.By
		if f.Frame.To() == event.Everyone {
			b.emit(b.reception(f.Frame, f.Reception, f.When))
		}
	}
	missed := b.missed[f.ID]
	delete(b.missed, f.ID)
	for _, node := range slices.Sorted(maps.Keys(missed)) {
		if m := missed[node]; m != nil && f.Outcome == telemetry.Spread {
			b.emit(b.reception(m.tx, m.outcome, m.at))
		}
	}
	b.emit(span)
}
