package spans

import (
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// landing is a frame that has ended, while its receivers may still act on it.
type landing struct {
	tx  *event.Transmission
	end time.Duration
	// Each outcome has a hearing.
	outcomes []event.Outcome
	hearings []hearing
	// details holds the attributes of the hearings' events.
	details []attribute.KeyValue
}

// hearing is what one node made of a frame.
type hearing struct {
	// handled says that the reception led to something.
	handled, duplicate bool
	end                time.Duration
	events             []Event
	loss               protocols.Reason
}

func (h *hearing) handle(at time.Duration) {
	*h = hearing{handled: true, end: at, events: h.events[:0]}
}

// reset makes the landing another frame's, and keeps its room.
func (l *landing) reset(e *event.Event) {
	l.tx = e.Air
	l.end = e.Time
	l.outcomes = e.Outcomes
	l.details = l.details[:0]
	l.hearings = slices.Grow(l.hearings[:0], len(e.Outcomes))[:len(e.Outcomes)]
	for i := range l.hearings {
		l.hearings[i] = hearing{events: l.hearings[i].events[:0]}
	}
}

// at returns nil for a node that was out of the frame's reach, and for a nil landing.
func (l *landing) at(node event.Node) *hearing {
	if l == nil {
		return nil
	}
	i, found := slices.BinarySearchFunc(l.outcomes, node, func(o event.Outcome, n event.Node) int { return int(o.Node - n) })
	if !found { // outcomes are in order of their nodes, but for an addressee that was out of reach
		i = slices.IndexFunc(l.outcomes, func(o event.Outcome) bool { return o.Node == node })
		if i < 0 {
			return nil
		}
	}
	return &l.hearings[i]
}

// hasSpan says whether an outcome is worth a span. Any other is an event on the transmission.
func (l *landing) hasSpan(i int) bool {
	return l.hearings[i].handled || l.outcomes[i].Loss != event.Received && l.outcomes[i].Node == l.tx.To()
}

// verdict names the event of an outcome that has no span.
func (l *landing) verdict(i int) string {
	switch o := &l.outcomes[i]; {
	case o.Loss != event.Received:
		return "lost"
	case l.hearings[i].duplicate:
		return "duplicate"
	case l.tx.To() == event.Everyone || l.tx.To() == o.Node:
		return "received"
	}
	return "overheard"
}
