// Package overview makes a short trace of each thing that a person asks about: a message, a search for a route, or the
// repair of routes after a fault. docs/guides/jaeger.md describes their shape.
//
// Jaeger's page shows only a span's name until it is opened, and has room for about 25 letters. So names are short and
// say what happened, and the whole sentence is an attribute.
package overview

import (
	"fmt"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// The names of the spans that can be searched for. Those of other rows vary.
const (
	Unicast     = "unicast"
	Broadcast   = "broadcast"
	RouteSearch = "route search"
	RouteRepair = "route repair"
)

// The attributes that other packages read.
const (
	// Summary is a sentence that says what a span stands for.
	Summary = "mesh.summary"
	// Detail is a few words that a row's name has no room for.
	Detail  = "mesh.detail"
	Outcome = "mesh.outcome"
	Event   = "mesh.event"
	// Why is a failed search's cause, in words.
	Why           = "mesh.why"
	SearchNumber  = "mesh.search.id"
	RepairNumber  = "mesh.repair.id"
	RoutesChanged = "mesh.routes_changed"
	Fault         = "mesh.fault"
)

// Options say which overviews to make.
type Options struct {
	// Sampling keeps a message's overview if it keeps its full trace. The others count as control traffic.
	Sampling spans.Sampling
	// LinkFull says that the full traces are made too.
	LinkFull bool
}

// Builder is the observer that makes overviews. It asks the collector how things truly stand, so unlike the builder of
// full traces it must run on the collector's goroutine.
type Builder struct {
	Options
	sc    *scenario.Scenario
	graph *truth.Graph
	emit  func(*spans.Span)

	messages map[event.MessageID]*message
	searches map[event.SearchID]*search
	// ended holds the searches whose last frames may still be about, and nextSettled is the earliest that any can be done.
	ended       []*search
	nextSettled time.Duration
	searchCount int
	// groups holds the members of each group that has had a message. Group 0 is all nodes.
	groups map[protocols.Group][]event.Node
	// repairs is nil unless some protocol keeps routes to everyone.
	repairs *repairs
}

// New adds a builder to a collector. It hands each span to emit, which may keep it. Children may come before their parents.
func New(sc *scenario.Scenario, c *telemetry.Collector, options Options, emit func(*spans.Span)) *Builder {
	b := &Builder{
		Options: options, sc: sc, graph: c.Truth(), emit: emit, nextSettled: event.Never,
		messages: map[event.MessageID]*message{}, searches: map[event.SearchID]*search{}, groups: map[protocols.Group][]event.Node{},
	}
	c.Add(b)
	if c.RouteChecker().PairsChecked() > 0 && options.Sampling.Control > 0 {
		b.repairs = newRepairs(b, c.RouteChecker())
		c.Add(b.repairs)
	}
	return b
}

// Observe implements telemetry.Observer.
func (b *Builder) Observe(e *event.Event) {
	if e.Time >= b.nextSettled {
		b.settleSearches(e.Time)
	}
	switch e.Kind {
	case event.Originated:
		if b.Sampling.Keeps(e.Cause.Trace) {
			b.messages[e.Cause.Message] = &message{}
		}
	case event.FrameEnd:
		if !e.Air.Ack { // an RTS is no hop
			b.eachTrail(&e.Air.Cause, func(t *trail) { t.add(e) })
		}
	case event.Waited, event.Note, event.Dropped, event.SendFailed:
		if e.Reason != protocols.Duplicate && !e.Cause.Broadcast {
			b.eachTrail(&e.Cause, func(t *trail) { t.remarks = append(t.remarks, remarkOf(e)) })
		}
	case event.Delivered:
		if m := b.messages[e.Cause.Message]; m != nil {
			m.deliveries = append(m.deliveries, delivery{e.Node, e.Size, e.Time, e.Cause.Hops, e.Cause.Frame})
		}
	case event.SearchBegan, event.SearchWidened, event.SearchJoined, event.SearchEnded:
		b.observeSearch(e)
	default:
	}
}

// eachTrail visits the trails of the message and of the search that a cause belongs to.
func (b *Builder) eachTrail(c *event.Cause, visit func(*trail)) {
	if c.Message != 0 && b.messages[c.Message] != nil {
		visit(&b.messages[c.Message].trail)
	}
	if c.Search != 0 && b.searches[c.Search] != nil {
		visit(&b.searches[c.Search].trail)
	}
}

// Advance emits what no event at or after now can change. A paced run calls it, since its next event may be far off.
func (b *Builder) Advance(now time.Duration) {
	b.settleSearches(now)
	if b.repairs != nil {
		b.repairs.lookIfDue(now)
	}
}

// Close finishes what is still open as the run ends.
func (b *Builder) Close(at time.Duration) {
	b.closeSearches(at)
	if b.repairs != nil {
		b.repairs.close(at)
	}
}

// row is a span of an overview, with the rows under it.
type row struct {
	spans.Span
	children []*row
	// nested is set for the rows of a search, which may lie too deep to have room for a link.
	nested bool
}

func newRow(ref spans.Ref, node event.Node, name string, start, end time.Duration) *row {
	return &row{Span: spans.Span{Ref: ref, Role: spans.Row, Node: node, Name: name, Start: start, End: max(start, end)}}
}

// add puts a new row under this one.
func (r *row) add(node event.Node, name string, start, end time.Duration) *row {
	child := newRow(r.Child(len(r.children)+1), node, name, start, end)
	child.Parent = r.ID
	child.nested = r.nested || r.Name == RouteSearch
	r.children = append(r.children, child)
	return child
}

func (r *row) set(attributes ...attribute.KeyValue) {
	r.Attributes = append(r.Attributes, attributes...)
}

func (r *row) summarise(format string, args ...any) {
	r.set(attribute.String(Summary, fmt.Sprintf(format, args...)))
}

func (r *row) detail(format string, args ...any) {
	r.set(attribute.String(Detail, fmt.Sprintf(format, args...)))
}

func (r *row) note(at time.Duration, name string, attributes ...attribute.KeyValue) {
	r.Events = append(r.Events, spans.Event{At: at, Name: name, Attributes: attributes})
}

// fail gives the row error status. It also marks it with an attribute, because some of Jaeger's stores can't search by status.
func (r *row) fail(reason protocols.Reason) {
	r.Error = reason
	r.set(attribute.Bool("mesh.failed", true))
}

// send emits a row and all under it, if its trace is kept.
func (b *Builder) send(r *row) {
	if !b.Sampling.Keeps(r.Trace) {
		return
	}
	b.emit(&r.Span)
	for _, child := range r.children {
		b.send(child)
	}
}

// link adds a link, if the span that it leads to is made. Jaeger draws a link as a button that covers the end of the
// row's name, so a nested row gives the span's ids instead.
func (b *Builder) link(from *row, to spans.Ref) {
	switch {
	case !b.Sampling.Keeps(to.Trace), !to.Overview && !b.LinkFull:
	case from.nested:
		from.Full = to
	default:
		from.Links = append(from.Links, to)
	}
}

// short is a node's id, as a row's name has room for it.
func (b *Builder) short(node event.Node) string {
	const most = 14
	return words.Shorten(b.sc.ID(node), most)
}

// Repairs counts the repairs so far.
func (b *Builder) Repairs() int {
	if b.repairs == nil {
		return 0
	}
	return b.repairs.count
}
