package overview

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
)

type search struct {
	trail
	id                event.SearchID
	number            int
	node, destination event.Node
	message           event.MessageID
	began, ended      time.Duration
	rings             []ring
	// own is the wait of the message that began it, and joiners are the others'.
	own     *wait
	joiners []*wait
	// soughtDown says that the destination was down as the latest ring began.
	soughtDown bool
	verdict
}

type ring struct {
	began    time.Duration
	hopLimit int32
}

func (s *search) ref() spans.Ref { return spans.OverviewOfSearch(s.number, s.message) }

// settlesAt is when a search that has ended has been quiet for so long that no relay can still be holding one of its
// frames. A flood goes on after its answer is back, and those frames are part of what the search cost.
func (s *search) settlesAt() time.Duration {
	const leastQuiet, quietAirtimes = 2 * time.Second, 200
	last := s.ended
	if n := len(s.frames); n > 0 {
		last = max(last, s.frames[n-1].end)
	}
	return last + max(leastQuiet, quietAirtimes*s.longest)
}

func (b *Builder) observeSearch(e *event.Event) {
	switch s := b.searches[e.Cause.Search]; {
	case e.Kind == event.SearchBegan:
		b.searchCount++
		b.searches[e.Cause.Search] = &search{
			id: e.Cause.Search, number: b.searchCount, node: e.Node, destination: e.Peer, message: e.Cause.Message, began: e.Time,
			ended: event.Never, own: b.beginWait(e),
		}
	case s == nil:
	case e.Kind == event.SearchWidened:
		s.rings = append(s.rings, ring{e.Time, e.Size})
		s.soughtDown = b.graph.Has(s.destination) && !b.graph.Up(s.destination)
	case e.Kind == event.SearchJoined && e.Cause.Message != s.message:
		s.joiners = append(s.joiners, b.beginWait(e))
	case e.Kind == event.SearchEnded:
		b.endSearch(s, e.Time, b.judge(s, e))
		b.ended = append(b.ended, s)
		b.nextSettled = min(b.nextSettled, s.settlesAt())
	}
}

func (b *Builder) beginWait(e *event.Event) *wait {
	w := &wait{message: e.Cause.Message, node: e.Node, since: e.Time, until: event.Never}
	if m := b.messages[w.message]; m != nil {
		m.waits = append(m.waits, w)
	}
	return w
}

// endSearch ends the waits for a search, and gives each message that joined it a row that says so.
func (b *Builder) endSearch(s *search, at time.Duration, v verdict) {
	s.ended = at
	s.verdict = v
	s.own.until = min(s.own.until, at)
	for i, w := range s.joiners {
		w.until = min(w.until, at)
		root := spans.OverviewOfMessage(w.message)
		ref := s.ref().Child(-1 - i) // the search's own rows count upwards
		ref.Trace = root.Trace
		r := newRow(ref, s.node, fmt.Sprintf("joined search %d: %s", s.number, s.outcome), w.since, w.until)
		r.Parent = root.ID
		r.set(attribute.Int(SearchNumber, s.number), attribute.String("mesh.search.outcome", string(s.outcome)))
		r.summarise("It waited for a search that had begun %s earlier. %s", words.Duration(w.since-s.began), b.describe(s))
		b.link(r, s.ref())
		if w.until == at {
			r.add(s.node, s.headline, at, at)
		}
		b.send(r)
	}
}

func (b *Builder) settleSearches(now time.Duration) {
	b.nextSettled = event.Never
	b.ended = slices.DeleteFunc(b.ended, func(s *search) bool {
		if at := s.settlesAt(); at > now {
			b.nextSettled = min(b.nextSettled, at)
			return false
		}
		b.sendSearch(s)
		return true
	})
}

func (b *Builder) closeSearches(at time.Duration) {
	for _, s := range slices.SortedFunc(maps.Values(b.searches), func(p, q *search) int { return cmp.Compare(p.number, q.number) }) {
		if s.ended == event.Never {
			b.endSearch(s, at, verdict{outcome: telemetry.SearchOpen, headline: "still searching", why: "the run ended"})
		}
		b.sendSearch(s)
	}
	b.ended = nil
}

func (b *Builder) describe(s *search) string {
	return fmt.Sprintf("Search %d, %s → %s: %s after %s and %s; %s", s.number, b.sc.ID(s.node), b.sc.ID(s.destination),
		s.outcome, words.Duration(s.ended-s.began), words.Count(len(s.rings), "ring"), s.why)
}

func (b *Builder) sendSearch(s *search) {
	delete(b.searches, s.id)
	if !b.Sampling.Keeps(s.ref().Trace) {
		return
	}
	r := newRow(s.ref(), s.node, RouteSearch, s.began, s.ended)
	r.set(attribute.Int(SearchNumber, s.number), attribute.String("mesh.from", b.sc.ID(s.node)), attribute.String("mesh.to", b.sc.ID(s.destination)),
		attribute.String(Outcome, string(s.outcome)), attribute.Int("mesh.rings", len(s.rings)), attribute.Int("mesh.frames", len(s.frames)),
		attribute.Int("mesh.joined", len(s.joiners)), attribute.String(Why, s.why), attribute.String(Summary, b.describe(s)))
	r.set(s.details...)
	if s.message != 0 {
		r.Parent = spans.OverviewOfMessage(s.message).ID
		r.set(attribute.Int64("mesh.message.id", int64(s.message)))
	}
	if len(s.frames) > 0 {
		b.link(r, spans.Of(s.frames[0].Transmission))
	}
	if s.outcome == telemetry.SearchFailed {
		r.fail(s.cause)
	}
	// A frame's cause tells only so many rings apart.
	for i := range min(len(s.rings), math.MaxUint8) {
		b.addRing(r, s, i)
	}
	r.add(s.node, s.headline, s.ended, s.ended).summarise("%s", b.describe(s))
	b.send(r)
}

// addRing counts one ring's flood and, if it was the one that mattered, adds its hops.
func (b *Builder) addRing(under *row, s *search, i int) {
	end := s.ended
	if i+1 < len(s.rings) {
		end = s.rings[i+1].began
	}
	name := fmt.Sprint("ring ", i+1)
	if limit := s.rings[i].hopLimit; limit > 0 {
		name = fmt.Sprint("ring ttl=", limit)
	}
	c := b.countRing(s, i)
	r := under.add(s.node, fmt.Sprintf("%s: reached %d", name, c.reached), s.rings[i].began, end)
	r.set(attribute.Int("mesh.ring", i+1), attribute.Int("mesh.ring.ttl", int(s.rings[i].hopLimit)), attribute.Int("mesh.ring.frames", c.frames),
		attribute.Int("mesh.ring.reached", c.reached), attribute.Int("mesh.ring.collisions", c.collisions))
	answer := "no answer"
	if len(s.path) > 0 && int(s.path[0].Cause.Ring) == i+1 {
		b.addSearchHops(r, s)
		if s.outcome == telemetry.SearchFound {
			answer = "answered"
		}
	}
	r.detail("%s, %s, %s", answer, words.Count(c.frames, "frame"), words.Count(c.collisions, "collision"))
	if c.first != nil {
		b.link(r, spans.Of(c.first))
	}
}

func (b *Builder) addSearchHops(ring *row, s *search) {
	had := ring.Start
	for i, h := range s.path {
		// Where the message itself is the request, its hops are rows of the message already.
		if s.message != 0 && h.Cause.Message == s.message {
			had = b.arrival(h)
			continue
		}
		r := b.addHop(ring, &s.trail, h, had)
		had = r.End
		ring.End = max(ring.End, min(r.End, s.ended)) // an answer may come after the next ring has begun
		if i == len(s.path)-1 && s.lostOnLastHop {
			r.failIfLost(h)
		}
	}
}

type ringCounts struct {
	frames, reached, collisions int
	first                       *event.Transmission
}

// countRing counts all the ring's frames and their collisions, but only the nodes that its request reached.
func (b *Builder) countRing(s *search, i int) (c ringCounts) {
	heard := make([]bool, len(b.sc.Nodes))
	heard[s.node] = true
	for j := range s.frames {
		f := &s.frames[j]
		if int(f.Cause.Ring) != i+1 {
			continue
		}
		c.frames++
		c.first = cmp.Or(c.first, f.Transmission)
		request := s.isRequest(f)
		for _, o := range f.outcomes {
			switch {
			case !f.meantFor(o.Node):
			case o.Loss == event.Collision:
				c.collisions++
			case o.Loss == event.Received && request && !heard[o.Node]:
				heard[o.Node] = true
				c.reached++
			}
		}
	}
	return c
}

// isRequest says whether a frame carries the question. That is any of the same type as the search's first, and any that
// carries the message for which it asks.
func (s *search) isRequest(f *frame) bool {
	first := &s.frames[0]
	if first.Cause.Message != 0 {
		return f.Cause.Message == first.Cause.Message
	}
	return f.Frame.Type == first.Frame.Type
}
