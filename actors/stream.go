package actors

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/event"
)

// Sink takes a run's events, in order.
type Sink interface {
	// Consume must not keep the event itself, but may keep what it points to.
	Consume(*event.Event)
	// Err ends the run, once it is not nil.
	Err() error
}

// stream takes a run's events to its sink: at once, or by way of a relay.
type stream struct {
	// final is the time before which the sink has had everything, or will have once the relay has caught up.
	final time.Duration
	relay *relay
	// sorter is the relay's to use, except when that has caught up.
	sorter *sorter
}

func (s *stream) add(events ...event.Event) {
	if s.relay != nil {
		s.relay.add(events)
	} else {
		s.sorter.pending = append(s.sorter.pending, events...)
	}
}

func (s *stream) flush(before time.Duration) {
	s.final = max(s.final, before)
	if s.relay != nil {
		s.relay.flush(before)
	} else {
		s.sorter.flush(before)
	}
}

func (s *stream) err() error {
	if s.relay != nil {
		return s.relay.err()
	}
	return s.sorter.sink.Err()
}

// withheld lists the events that are not final yet.
func (s *stream) withheld() []event.Event {
	s.relay.catchUp()
	return s.sorter.pending
}

// rewind forgets those, since a replay makes them again.
func (s *stream) rewind() { s.sorter.pending = s.withheld()[:0] }

// sorter holds events back until nothing earlier can turn up.
type sorter struct {
	sink    Sink
	pending []event.Event
	ready   []*event.Event
	// final is the time before which the sink has had everything. A replay makes those events again; they are skipped.
	final time.Duration
	// ledger, if set, checks that they are the same again.
	ledger *event.Ledger
}

func (s *sorter) flush(before time.Duration) {
	s.ready = s.ready[:0]
	first := len(s.pending) // of those that must wait
	for i := range s.pending {
		if e := &s.pending[i]; e.Time >= before {
			first = min(first, i)
		} else if e.Time >= s.final || s.ledger != nil {
			s.ready = append(s.ready, e)
		}
	}
	if len(s.ready) > 1 {
		slices.SortFunc(s.ready, event.Compare)
	}
	for _, e := range s.ready {
		if s.ledger != nil {
			s.ledger.Observe(e)
			if e.Time < s.final {
				continue
			}
		}
		s.sink.Consume(e)
	}
	s.final = max(s.final, before)
	kept := 0
	for i := first; i < len(s.pending); i++ {
		if s.pending[i].Time >= before {
			s.pending[kept] = s.pending[i]
			kept++
		}
	}
	s.pending = s.pending[:kept]
}
