package event

import (
	"slices"
	"time"
)

// sorter holds events back until nothing earlier can turn up.
type sorter struct {
	sink    Sink
	pending []Event
	ready   []*Event
	// final is the time before which the sink has had everything. A replay makes those events again; they are skipped.
	final time.Duration
	// ledger, if set, checks that they are the same again.
	ledger *Ledger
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
		slices.SortFunc(s.ready, Compare)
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
