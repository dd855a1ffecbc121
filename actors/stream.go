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

// stream holds events back until nothing earlier can turn up.
type stream struct {
	sink    Sink
	pending []event.Event
	ready   []*event.Event
	// final is the time before which the sink has had everything. A replay makes those events again; they are skipped.
	final time.Duration
}

func (s *stream) add(events ...event.Event) { s.pending = append(s.pending, events...) }

func (s *stream) flush(before time.Duration) {
	if len(s.pending) == 0 {
		s.final = max(s.final, before)
		return
	}
	s.ready = s.ready[:0]
	for i := range s.pending {
		if e := &s.pending[i]; e.Time < before && e.Time >= s.final {
			s.ready = append(s.ready, e)
		}
	}
	slices.SortFunc(s.ready, event.Compare)
	for _, e := range s.ready {
		s.sink.Consume(e)
	}
	s.final = max(s.final, before)
	kept := 0
	for i := range s.pending {
		if s.pending[i].Time >= before {
			s.pending[kept] = s.pending[i]
			kept++
		}
	}
	s.pending = s.pending[:kept]
}
