package nodelog

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/view/text"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

// routine counts the events since the last entry that are too ordinary to get an entry each.
type routine struct {
	since time.Duration
	// counts is keyed by a verb and its object, with a space between them. It is nil if nothing has happened.
	counts map[string]int64
	slept  time.Duration
	// only is the text of the first event, which is shown if no other follows.
	only string
}

func (r *routine) begin(at time.Duration) {
	if r.counts == nil {
		r.since, r.counts = at, map[string]int64{}
	}
}

func (r *routine) text() string {
	var parts []string
	var all int64
	for _, verb := range []string{"sends", "receives", "misses", "fails to send"} {
		counts := map[string]int64{}
		for key, n := range r.counts {
			if what, found := strings.CutPrefix(key, verb+" "); found {
				counts[what], all = n, all+n
			}
		}
		if len(counts) > 0 && (verb == "sends" || verb == "receives") {
			parts = append(parts, verb+" "+text.Tally(counts))
		} else if len(counts) > 0 {
			parts = append(parts, fmt.Sprintf("%s %s (%s)", verb, words.Count(sum(counts), "frame"), strings.Join(text.MostFirst(counts), ", ")))
		}
	}
	if all == 1 {
		parts = []string{r.only}
	}
	if r.slept > 0 {
		parts = append(parts, "sleeps for "+words.Duration(r.slept))
	}
	return strings.Join(parts, "; ")
}

// routeChanges gathers those of one instant into one entry.
type routeChanges struct {
	nextHops map[protocols.Addr]protocols.Addr
	at       time.Duration
	changes  []string
}

// route tells of a route that is gained, lost or moved. A new metric or number alone is left out.
func (s *Story) route(e *event.Event) {
	r, next := &s.routes, protocols.Nobody
	if e.Kind == event.RouteSet && e.Route.Valid {
		next = e.Route.NextHop
	}
	old := r.nextHops[e.Route.Destination]
	r.nextHops[e.Route.Destination] = next
	if old == next || !s.covers(e.Time) {
		return
	}
	if len(r.changes) == 0 || r.at != e.Time {
		s.flush()
	}
	change := telemetry.AddrText(s.sc, e.Route.Destination)
	switch next {
	case protocols.Nobody:
		change = "none to " + change
	case e.Route.Destination:
		change = "direct to " + change
	default:
		change = "to " + change + " via " + telemetry.AddrText(s.sc, next)
	}
	r.at = e.Time
	r.changes = append(r.changes, change)
	s.totals.routeChanges++
	s.mark(e.Time, Routes, 1)
}

// note gives an event an entry if it is notable, and otherwise counts it as routine.
func (s *Story) note(at time.Duration, kind Kind, id event.MessageID, key string, notable bool, text func() string) {
	if notable || s.options.Full {
		s.tell(at, kind, id, text())
		return
	}
	s.mark(at, kind, 1)
	s.routine.begin(at)
	if len(s.routine.counts) == 0 {
		s.routine.only = text()
	}
	s.routine.counts[key]++
}

func (s *Story) tell(at time.Duration, kind Kind, id event.MessageID, text string) {
	s.flush()
	if s.Activity[kind] != nil {
		s.mark(at, kind, 1)
	}
	s.add(Entry{at.Seconds(), kind, text, id})
}

// flush writes what has been gathered. Any changes of route came first, since they flush too.
func (s *Story) flush() {
	if r := &s.routes; len(r.changes) > 0 {
		const most = 4
		if n := len(r.changes); n > most+1 && !s.options.Full {
			r.changes = append(r.changes[:most], fmt.Sprintf("and %d more", n-most))
		}
		s.add(Entry{TimeS: r.at.Seconds(), Kind: Routes, Text: "changes routes: " + strings.Join(r.changes, ", ")})
		r.changes = nil
	}
	if s.routine.counts != nil {
		s.add(Entry{TimeS: s.routine.since.Seconds(), Kind: Routine, Text: s.routine.text()})
		s.routine = routine{}
	}
}

func (s *Story) add(e Entry) {
	// A message's fate can be known a little after what decided it.
	if n := len(s.Entries); n > 0 {
		e.TimeS = max(e.TimeS, s.Entries[n-1].TimeS)
	}
	if first := s.options.First; first > 0 && len(s.Entries) >= first && (e.Kind != Lost || len(s.Entries) == 2*first) {
		s.Omitted++
		return
	}
	if last := s.options.Last; last > 0 && len(s.Entries) == 2*last {
		s.Entries = slices.Delete(s.Entries, 0, last)
		s.Omitted += last
	}
	s.Entries = append(s.Entries, e)
}
