package spans

import (
	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/telemetry"
)

// search is what full traces need to know of a search, so as to link to it.
type search struct {
	number  int
	node    event.Node
	message event.MessageID
	outcome telemetry.SearchOutcome
	// under is the span under which the search began.
	under Ref
}

func (b *Builder) observeSearch(e *event.Event) {
	switch s := b.searches[e.Cause.Search]; {
	case e.Kind == event.SearchBegan:
		b.searchCount++
		b.searches[e.Cause.Search] = &search{
			number: b.searchCount, node: e.Node, message: e.Cause.Message, outcome: telemetry.SearchOpen,
			under: Ref{Trace: e.Cause.Trace, ID: parentOf(e.Cause)},
		}
	case s == nil:
	case e.Kind == event.SearchJoined:
		b.joined[e.Cause.Message] = append(b.joined[e.Cause.Message], s)
	case e.Kind == event.SearchEnded:
		s.outcome = telemetry.OutcomeOf(e)
	}
}

// linkWait links a wait to the searches that its message joined at that node.
func (b *Builder) linkWait(span *Span, message event.MessageID) {
	var elsewhere []*search
	for _, s := range b.joined[message] {
		if s.node == span.Node {
			b.linkJoined(span, s)
		} else {
			elsewhere = append(elsewhere, s)
		}
	}
	delete(b.joined, message)
	if elsewhere != nil {
		b.joined[message] = elsewhere
	}
}

func (b *Builder) linkJoined(span *Span, s *search) {
	span.Attributes = append(span.Attributes, attribute.Int(JoinedSearch, s.number), attribute.String(JoinedOutcome, string(s.outcome)))
	if s.message != 0 {
		span.Attributes = append(span.Attributes, attribute.Int64(JoinedMessage, int64(s.message)))
	}
	if s.under.ID != 0 {
		b.link(span, s.under)
	}
	b.link(span, OverviewOfSearch(s.number, s.message))
}

// The attributes of a wait for a search that another message began.
const (
	JoinedSearch  = "search.id"
	JoinedOutcome = "search.outcome"
	JoinedMessage = "search.message"
)

// link adds a link, if the span that it leads to is made.
func (b *Builder) link(from *Span, to Ref) {
	if b.sampling.Keeps(to.Trace) && (!to.Overview || b.LinkOverviews) {
		from.Links = append(from.Links, to)
	}
}
