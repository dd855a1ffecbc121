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
	// LinkOverviews says that overviews are made too.
	LinkOverviews bool

	sc       *scenario.Scenario
	sampling Sampling
	emit     func(*Span)
	// maxRxLatency is how long after a frame's end a node may still be handed it.
	maxRxLatency time.Duration

	onAir map[event.FrameID]*event.Transmission
	ended map[event.FrameID]*endedFrame
	queue []*endedFrame
	// missed holds, for each live broadcast, the first failed reception at each node. The entry becomes nil once the
	// node has had the message, since the loss then did not matter.
	missed   map[event.MessageID]map[event.Node]*miss
	instants uint64

	searches    map[event.SearchID]*search
	searchCount int
	// joined holds the searches that each live message has joined, until one of its spans is linked to them.
	joined map[event.MessageID][]*search

	// The remaining fields are memory that is reused: the span being emitted, its events' attributes, and finished
	// frames.
	span    Span
	details []attribute.KeyValue
	spare   []*endedFrame
}

type miss struct {
	tx      *event.Transmission
	outcome *event.Outcome
	at      time.Duration
}

// NewBuilder returns a builder that hands each finished span to emit. Children may finish before their parents.
// A span is good only until emit returns; Clone makes one to keep.
func NewBuilder(sc *scenario.Scenario, sampling Sampling, emit func(*Span)) *Builder {
	b := &Builder{
		sc: sc, sampling: sampling, emit: emit, onAir: map[event.FrameID]*event.Transmission{},
		ended: map[event.FrameID]*endedFrame{}, missed: map[event.MessageID]map[event.Node]*miss{},
		searches: map[event.SearchID]*search{}, joined: map[event.MessageID][]*search{},
	}
	for i := range sc.Nodes {
		for _, r := range sc.Nodes[i].Radios {
			b.maxRxLatency = max(b.maxRxLatency, r.RxLatency)
		}
	}
	return b
}

// Advance emits the spans of the frames that ended so long before now that no later event can belong to them.
func (b *Builder) Advance(now time.Duration) {
	for len(b.queue) > 0 && b.queue[0].end+b.maxRxLatency < now {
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

// Needs says whether events of a kind have any bearing on spans.
func Needs(kind event.Kind) bool {
	switch kind {
	case event.Power, event.Link, event.Moved, event.Originated, event.CopyMade, event.CopyEnded, event.Recorded, event.Output:
		return false
	default:
		return true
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
			b.endFrame(e)
		}
	case event.Handled:
		if h := b.ended[e.Cause.Frame].at(e.Node); h != nil {
			h.handle(e.Time)
		}
	case event.Waited:
		if span := b.instant(e, e.Name); span != nil {
			span.Role, span.Start = Wait, e.Since
			b.linkWait(span, e.Cause.Message)
			b.emit(span)
		}
	case event.SearchBegan, event.SearchJoined, event.SearchEnded:
		b.observeSearch(e)
	case event.Delivered, event.Confirmed, event.Dropped, event.SendFailed, event.RouteSet, event.RouteGone, event.Known, event.Note:
		b.annotate(e)
	default:
	}
}

func (b *Builder) endFrame(e *event.Event) {
	if len(b.spare) == 0 {
		b.spare = append(b.spare, new(endedFrame))
	}
	l := b.spare[len(b.spare)-1]
	b.spare = b.spare[:len(b.spare)-1]
	l.reset(e)
	b.ended[l.tx.ID] = l
	b.queue = append(b.queue, l)
	if id := l.tx.Cause.Message; id != 0 && l.tx.Cause.Broadcast && l.tx.To() == event.Everyone {
		if b.missed[id] == nil {
			b.missed[id] = map[event.Node]*miss{}
		}
		missed := b.missed[id]
		missed[l.tx.From] = nil
		for i := range l.outcomes {
			o := &l.outcomes[i]
			_, known := missed[o.Node]
			if o.Loss == event.Received {
				missed[o.Node] = nil
			} else if !known {
				missed[o.Node] = &miss{l.tx, o, e.Time}
			}
		}
	}
}

// annotate puts what a node did on the reception that it was handling or, failing that, in a span of its own.
func (b *Builder) annotate(e *event.Event) {
	l := b.ended[e.Cause.Frame]
	var h *handling
	if l != nil && e.Cause.At == e.Node && e.Node != l.tx.From && e.Kind != event.SendFailed {
		h = l.at(e.Node)
	}
	var loss protocols.Reason
	if e.Kind == event.SendFailed || e.Cause.Message != 0 && !e.Cause.Broadcast && (h == nil || l.tx.To() == e.Node) {
		loss = e.Reason
	}
	if h != nil && e.Reason == protocols.Duplicate && !h.handled {
		if loss == "" {
			h.duplicate = true
			return
		}
		h.handle(e.Time)
	}
	if h != nil && h.handled {
		from := len(l.details)
		l.details = b.appendDetails(l.details, e)
		h.events = append(h.events, Event{e.Time, name(e), slices.Clip(l.details[from:])})
		h.loss = max(h.loss, loss)
		return
	}
	// Tables also change in the background, and that alone is not worth a span.
	if e.Kind != event.RouteSet && e.Kind != event.RouteGone && e.Kind != event.Known {
		if span := b.instant(e, name(e)); span != nil {
			span.Attributes = b.appendDetails(span.Attributes, e)
			span.Error = loss
			b.emit(span)
		}
	}
}

// begin returns the one span that is being made, with room for attributes and events.
func (b *Builder) begin(s Span) *Span {
	s.Attributes, s.Events = b.span.Attributes[:0], b.span.Events[:0]
	b.span = s
	return &b.span
}

// instant returns a span of no length under an event's cause, or nil if its trace is not kept.
func (b *Builder) instant(e *event.Event, name string) *Span {
	b.instants++
	trace := e.Cause.Trace
	if trace == 0 {
		trace = frameless(instantTraces, b.instants)
	}
	if !b.sampling.Keeps(trace) {
		return nil
	}
	return b.begin(Span{
		Ref: Ref{Trace: trace, ID: spanID(Moment, b.instants, 0)}, Parent: parentOf(e.Cause), Role: Moment, Node: e.Node, Name: name,
		Start: e.Time, End: e.Time,
	})
}

func (b *Builder) finish(l *endedFrame) {
	delete(b.ended, l.tx.ID)
	b.spare = append(b.spare, l)
	for i := range l.outcomes {
		h := &l.handlings[i]
		if l.hasSpan(i) {
			rx := b.reception(l.tx, &l.outcomes[i], l.end)
			if h.handled {
				rx.End = h.end
				rx.Events = append(rx.Events, h.events...)
				rx.Error = h.loss
			}
			b.emit(rx)
		}
	}
	span := b.transmission(l.tx, l.end)
	b.details = b.details[:0]
	for i := range l.outcomes {
		o := &l.outcomes[i]
		if !l.hasSpan(i) {
			from := len(b.details)
			if o.Loss != event.Received {
				b.details = b.appendLoss(b.details, o)
			}
			b.details = append(b.details, attribute.String("node", b.sc.ID(o.Node)))
			span.Events = append(span.Events, Event{l.end, l.eventName(i), slices.Clip(b.details[from:])})
		}
	}
	b.emit(span)
}

// Fate implements telemetry.FateObserver. Only now is it known which losses of a flood mattered.
func (b *Builder) Fate(f telemetry.Fate) {
	joined := b.joined[f.ID]
	delete(b.joined, f.ID)
	if !b.sampling.Keeps(f.ID.Trace()) {
		return
	}
	if f.Reception != nil && f.Frame.To() == event.Everyone {
		b.emit(b.reception(f.Frame, f.Reception, f.When))
	}
	missed := b.missed[f.ID]
	delete(b.missed, f.ID)
	for _, node := range slices.Sorted(maps.Keys(missed)) {
		if m := missed[node]; m != nil && f.Outcome == telemetry.Spread {
			b.emit(b.reception(m.tx, m.outcome, m.at))
		}
	}
	span := b.message(f)
	b.link(span, OverviewOfMessage(f.ID))
	for _, s := range joined { // its protocol gave the wait no name, or it is still waiting
		b.linkJoined(span, s)
	}
	if f.Lost() {
		span.Error = f.Outcome
	}
	if f.Reception != nil {
		span.Culprit = f.Reception.By
	}
	b.emit(span)
}
