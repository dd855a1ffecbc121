package telemetry

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/stats"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
)

// SearchOutcome is how a search for a route came out.
type SearchOutcome string

// The outcomes of a search.
const (
	SearchFound  SearchOutcome = "found"
	SearchFailed SearchOutcome = "failed"
	SearchOpen   SearchOutcome = "open"
)

// OutcomeOf reads the event that ends a search.
func OutcomeOf(ended *event.Event) SearchOutcome {
	if ended.Reason != "" {
		return SearchFailed
	}
	return SearchFound
}

// Search is the record of one search for a route.
type Search struct {
	// Number counts the run's searches from 1, in the order in which they began.
	Number            int
	Node, Destination event.Node
	// Message is the one that began it, or 0.
	Message event.MessageID
	// Trace is the full trace that has its first frame, or 0 if there is none.
	Trace          event.Trace
	Started, Ended time.Duration
	Outcome        SearchOutcome
	// Frames counts all that came of its rings, even after it ended, with link retries but not the link's acknowledgements.
	Rings, Frames int32
}

// Searches sums up the searches that began after the warm-up.
type Searches struct {
	Started int64 `json:"started"`
	Found   int64 `json:"found"`
	Failed  int64 `json:"failed"`
	// LatencyMS is of those that found a route.
	LatencyMS stats.Distribution `json:"latency_ms"`
}

type searchTracker struct {
	all []Search
	// places finds a search in all. An id that has wrapped round stands for its latest search.
	places map[event.SearchID]int
}

// consume takes the events of searches, and the ends of the frames that came of them.
func (t *searchTracker) consume(e *event.Event) {
	cause := &e.Cause
	switch e.Kind {
	case event.SearchBegan:
		t.begin(e)
		return
	case event.FrameEnd:
		cause = &e.Air.Cause
	default:
	}
	place, known := t.places[cause.Search]
	if !known {
		return
	}
	switch s := &t.all[place]; e.Kind {
	case event.FrameEnd:
		s.Frames++
		if s.Trace == 0 {
			s.Trace = cause.Trace
		}
	case event.SearchWidened:
		s.Rings++
	case event.SearchEnded:
		s.Ended = e.Time
		s.Outcome = OutcomeOf(e)
	default:
	}
}

func (t *searchTracker) begin(e *event.Event) {
	if t.places == nil {
		t.places = map[event.SearchID]int{}
	}
	t.places[e.Cause.Search] = len(t.all)
	t.all = append(t.all, Search{
		Number: len(t.all) + 1, Node: e.Node, Destination: e.Peer, Message: e.Cause.Message, Trace: e.Cause.Trace,
		Started: e.Time, Outcome: SearchOpen,
	})
}

// summary is nil if no node's protocol searches.
func (t *searchTracker) summary(sc *scenario.Scenario) *Searches {
	if len(t.all) == 0 && !slices.ContainsFunc(sc.Nodes, func(n scenario.Node) bool { return len(n.Protocol.SearchFrames) > 0 }) {
		return nil
	}
	sum := new(Searches)
	var latencies []float64
	for _, s := range t.since(sc.Warmup) {
		sum.Started++
		switch s.Outcome {
		case SearchFound:
			sum.Found++
			latencies = append(latencies, Milliseconds(s.Ended-s.Started))
		case SearchFailed:
			sum.Failed++
		case SearchOpen:
		}
	}
	sum.LatencyMS = stats.Describe(latencies)
	return sum
}

func (t *searchTracker) since(at time.Duration) []Search {
	first := slices.IndexFunc(t.all, func(s Search) bool { return s.Started >= at })
	if first < 0 {
		return nil
	}
	return t.all[first:]
}

// Searches lists the searches that began after the warm-up. Don't change it.
func (c *Collector) Searches() []Search { return c.searches.since(c.sc.Warmup) }
