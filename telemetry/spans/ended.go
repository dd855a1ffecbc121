package spans

import (
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// endedFrame is a frame that has left the air. Its spans are held back while its receivers may still act on it, which
// is for the longest rx_latency of any radio.
type endedFrame struct {
	tx  *event.Transmission
	end time.Duration
	// handlings has one entry for each of the outcomes, at the same index.
	outcomes  []event.Outcome
	handlings []handling
	// details holds the attributes of the handlings' events.
	details []attribute.KeyValue
}

// handling is what one node's protocol did on receiving a frame.
type handling struct {
	// handled says that the reception led to something.
	handled, duplicate bool
	end                time.Duration
	events             []Event
	loss               protocols.Reason
}

func (h *handling) handle(at time.Duration) {
	*h = handling{handled: true, end: at, events: h.events[:0]}
}

// reset reuses the struct, and the memory of its slices, for another frame.
func (l *endedFrame) reset(e *event.Event) {
	l.tx = e.Air
	l.end = e.Time
	l.outcomes = e.Outcomes
	l.details = l.details[:0]
	l.handlings = slices.Grow(l.handlings[:0], len(e.Outcomes))[:len(e.Outcomes)]
	for i := range l.handlings {
		l.handlings[i] = handling{events: l.handlings[i].events[:0]}
	}
}

// at returns a node's handling of the frame. It is nil if the node was out of the frame's reach, or if the frame itself
// is nil.
func (l *endedFrame) at(node event.Node) *handling {
	if l == nil {
		return nil
	}
	i, found := slices.BinarySearchFunc(l.outcomes, node, func(o event.Outcome, n event.Node) int { return int(o.Node - n) })
	// Outcomes are sorted by node, except that an addressee which was out of reach comes last.
	if !found {
		i = slices.IndexFunc(l.outcomes, func(o event.Outcome) bool { return o.Node == node })
		if i < 0 {
			return nil
		}
	}
	return &l.handlings[i]
}

// hasSpan says whether an outcome is worth a span. Any other is an event on the transmission.
func (l *endedFrame) hasSpan(i int) bool {
	return l.handlings[i].handled || l.outcomes[i].Loss != event.Received && l.outcomes[i].Node == l.tx.To()
}

// eventName names the span event that stands for an outcome with no span of its own.
func (l *endedFrame) eventName(i int) string {
	switch o := &l.outcomes[i]; {
	case o.Loss != event.Received:
		return "lost"
	case l.handlings[i].duplicate:
		return "duplicate"
	case l.tx.To() == event.Everyone || l.tx.To() == o.Node:
		return "received"
	}
	return "overheard"
}
