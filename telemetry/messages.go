package telemetry

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/table"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// The outcomes of a message that are not losses.
const (
	Delivered protocols.Reason = "delivered"
	InFlight  protocols.Reason = "in_flight"
	// Spread is a broadcast whose last copy has ended.
	Spread protocols.Reason = "spread"
)

// Message is the record of one message.
type Message struct {
	From, To event.Node
	// LastNode is the destination, or the node that had the copy which came nearest to it.
	LastNode event.Node
	Size     int32
	// Reached counts the nodes that took delivery.
	Reached int32
	// Hops and Arrived are of the delivery; for a broadcast, of the last one.
	Hops          uint16
	Service       protocols.Service
	Group         protocols.Group
	Sent, Arrived time.Duration
	// Confirmed is when the sender learnt of the delivery, or 0.
	Confirmed time.Duration
	Outcome   protocols.Reason
}

// Lost says whether a unicast message's last copy has ended undelivered.
func (m *Message) Lost() bool {
	return m.Outcome != Delivered && m.Outcome != InFlight && m.Outcome != Spread
}

// Fate is how a message ended.
type Fate struct {
	ID event.MessageID
	Message
	At time.Duration
	// Frame and Reception are set if a failed reception decided it.
	Frame     *event.Transmission
	Reception *event.Outcome
	// When is the time of the deciding loss.
	When time.Duration
}

// flight is a message that has live copies.
type flight struct {
	// message is the record, which goes to the tracker's whenever it changes.
	message Message
	copies  int
	// endings holds the latest that is known of the copy at each node, or on its way there.
	endings map[event.Node]ending
	reached table.Set[protocols.Addr]
	flooded bool
	// given is the latest reason that a protocol gave for a drop, and givenBy its node. It stands in if no ending has one.
	given   ending
	givenBy event.Node
}

// ending is how a copy would turn out to have ended, if nothing more were heard of it.
type ending struct {
	// reason is "" if nothing is known to have gone wrong.
	reason protocols.Reason
	at     time.Duration
	// frame and reception are set for a copy that never got to the node.
	frame     *event.Transmission
	reception *event.Outcome
	// directed is for a copy that was sent to this node in particular.
	directed bool
	// again is for a node that has sent the message, or received it more than once.
	again bool
	// blocked is for a flooded copy that met a cut link or a dead node.
	blocked bool
}

// messageTracker decides each message's fate by counting its live copies.
type messageTracker struct {
	sc        *scenario.Scenario
	graph     *truth.Graph
	all       Records
	flights   map[event.MessageID]*flight
	progress  Progress
	concluded func(Fate)
	// Of the messages since the warm-up, stranded counts those lost between islands. Unrouted holds when those were
	// sent that found no route, though working links led to their destination.
	stranded int64
	unrouted []time.Duration
}

func newMessageTracker(sc *scenario.Scenario, graph *truth.Graph, concluded func(Fate)) *messageTracker {
	return &messageTracker{
		sc: sc, graph: graph, concluded: concluded, flights: map[event.MessageID]*flight{},
		progress: Progress{Lost: map[protocols.Reason]int64{}},
	}
}

func (t *messageTracker) consume(e *event.Event) {
	id := e.Cause.Message
	if e.Kind == event.FrameEnd && !e.Air.Cause.Broadcast {
		id = e.Air.Cause.Message
	}
	if e.Kind == event.Originated {
		t.originate(e)
	}
	if e.Kind == event.Confirmed {
		// A protocol can be wrong, as when two nodes share a hash. Only true confirmations count.
		if m := t.all.Of(id); m.Outcome == Delivered && m.From == e.Node && m.Confirmed == 0 {
			m.Confirmed = e.Time
			t.all.put(id, &m)
		}
	}
	if id == 0 {
		return
	}
	f := t.flights[id]
	if f == nil {
		return
	}
	switch e.Kind {
	case event.CopyMade:
		f.copies++
	case event.CopyEnded:
		f.copies--
		if f.copies == 0 {
			t.conclude(id, e.Time)
		}
	case event.Delivered:
		t.deliver(e, f, &f.message)
	case event.FrameEnd:
		f.transmitted(e, t.graph)
	case event.SendFailed, event.Dropped:
		if f.endings != nil {
			f.dropped(e)
		}
	default:
	}
}

func (t *messageTracker) originate(e *event.Event) {
	f := &flight{copies: 1, message: Message{
		From: e.Node, To: e.Peer, LastNode: e.Node, Size: e.Size, Service: e.Service, Group: e.Group, Sent: e.Time, Outcome: InFlight,
	}}
	t.all.put(e.Cause.Message, &f.message)
	if e.Cause.Broadcast {
		t.progress.Broadcasts++
		f.reached.Add(e.Node.Addr())
	} else {
		t.progress.Sent++
		f.endings = map[event.Node]ending{e.Node: {at: e.Time}}
	}
	t.flights[e.Cause.Message] = f
}

func (f *flight) dropped(e *event.Event) {
	before, involved := f.endings[e.Node]
	overheard := !involved && e.Kind == event.Dropped
	switch {
	case e.Reason == protocols.Duplicate && (overheard || before.again && !before.directed):
		// In a flood, true duplicates are routine and say nothing. Sent to one node, a duplicate is a loop's end; and a
		// node that takes its first copy for one has lost the message.
		return
	case e.Reason == protocols.Malformed && overheard:
		return // it runs another protocol
	case !overheard:
		f.endings[e.Node] = ending{reason: e.Reason, at: e.Time, again: before.again}
	}
	if e.Kind == event.Dropped {
		f.given = ending{reason: e.Reason, at: e.Time}
		f.givenBy = e.Node
	}
}

func (f *flight) transmitted(e *event.Event, graph *truth.Graph) {
	tx := e.Air
	directed := tx.To() != event.Everyone
	f.flooded = f.flooded || !directed
	// A link retry is the same copy again, so it must not undo what has since befallen the one that got through.
	settled := func(node event.Node) bool { return tx.Attempt > 0 && f.endings[node].reason != "" }
	if !settled(tx.From) {
		f.endings[tx.From] = ending{at: e.Time, again: true}
	}
	for i := range e.Outcomes {
		o := &e.Outcomes[i]
		if directed && o.Node != tx.To() || settled(o.Node) {
			continue
		}
		before, known := f.endings[o.Node]
		hadIt := known && before.frame == nil
		switch {
		case o.Loss == event.Received && (directed || !hadIt):
			f.endings[o.Node] = ending{at: e.Time, directed: directed, again: hadIt}
		case o.Loss == event.Received:
			before.again = true
			f.endings[o.Node] = before
		case o.Loss != event.Received && !tx.Acknowledged() && (directed || !hadIt):
			// An acknowledged frame's loss is not the end: the link tries again, and says if it gives up.
			if blocked := !directed && !graph.Intact(tx.From, o.Node); !blocked || !known || before.blocked {
				f.endings[o.Node] = ending{reason: o.Loss.Reason(), at: e.Time, frame: tx, reception: o, blocked: blocked}
			}
		}
	}
}

func (t *messageTracker) deliver(e *event.Event, f *flight, m *Message) {
	switch {
	case e.Size != m.Size && e.Size != event.AnySize || m.To != event.Everyone && m.To != e.Node || !t.sc.Nodes[e.Node].InGroup(m.Group):
		if f.endings != nil {
			f.endings[e.Node] = ending{reason: protocols.Corrupted, at: e.Time}
		}
	case !f.reached.Has(e.Node.Addr()):
		m.Reached++
		m.Arrived = e.Time
		m.Hops = e.Cause.Hops
		m.LastNode = e.Node
		if m.To == event.Everyone {
			f.reached.Add(e.Node.Addr())
			t.all.put(e.Cause.Message, m)
		} else {
			t.conclude(e.Cause.Message, e.Time)
		}
	}
}

func (t *messageTracker) conclude(id event.MessageID, at time.Duration) {
	f := t.flights[id]
	m := &f.message
	delete(t.flights, id)
	fate := Fate{ID: id, At: at}
	switch {
	case m.To == event.Everyone:
		m.Outcome = Spread
	case m.Reached > 0:
		m.Outcome = Delivered
		t.progress.Delivered++
	default:
		var last ending
		m.LastNode, last = t.nearest(f, m)
		if last.reason == "" && f.given.reason != "" {
			m.LastNode, last = f.givenBy, f.given
		}
		m.Outcome = cmp.Or(last.reason, protocols.NotRelayed)
		fate.Frame = last.frame
		fate.Reception = last.reception
		fate.When = last.at
		if f.flooded && t.graph.HopsTo(m.To)[m.From] == truth.Unreachable {
			m.Outcome = protocols.Unreachable
			fate.Frame = nil
			fate.Reception = nil
		}
		t.progress.Lost[m.Outcome]++
		switch islandOf, _ := t.graph.Islands(); {
		case m.Sent < t.sc.Warmup:
		case islandOf[m.From] != islandOf[m.To]:
			t.stranded++
		case m.Outcome == protocols.NoRoute && t.graph.WorkingHopsTo(m.To)[m.From] != truth.Unreachable:
			t.unrouted = append(t.unrouted, m.Sent)
		}
	}
	fate.Message = *m
	t.all.put(id, m)
	t.concluded(fate)
}

// nearest picks the ending, among those with a reason if there are any, that came nearest the destination; then the
// latest. It returns the last node to have that copy.
func (t *messageTracker) nearest(f *flight, m *Message) (event.Node, ending) {
	nodes := slices.Sorted(maps.Keys(f.endings))
	distance := t.graph.HopsTo(m.To)
	without := func(unwanted func(ending) bool) {
		if rest := slices.DeleteFunc(slices.Clone(nodes), func(n event.Node) bool { return unwanted(f.endings[n]) }); len(rest) > 0 {
			nodes = rest
		}
	}
	// A fault that a flood could have gone round did not lose it.
	if slices.ContainsFunc(nodes, func(n event.Node) bool { return f.endings[n].blocked }) {
		if actual := t.graph.WorkingHopsTo(m.To); actual[m.From] != truth.Unreachable {
			distance = actual
			without(func(e ending) bool { return e.blocked })
		}
	}
	without(func(e ending) bool { return e.reason == "" })
	// Counted in half hops, since a copy lost on its way to a node got less far than one that arrived.
	halfHops := func(n event.Node) int32 {
		if f.endings[n].frame != nil {
			return 2*distance[n] + 1
		}
		return 2 * distance[n]
	}
	best := slices.MinFunc(nodes, func(a, b event.Node) int {
		return cmp.Or(cmp.Compare(halfHops(a), halfHops(b)), cmp.Compare(f.endings[b].at, f.endings[a].at))
	})
	if e := f.endings[best]; e.frame != nil {
		return e.frame.From, e
	}
	return best, f.endings[best]
}

func (t *messageTracker) finish(at time.Duration) {
	for _, id := range slices.Sorted(maps.Keys(t.flights)) {
		m := &t.flights[id].message
		if f := t.flights[id]; f.endings != nil {
			var latest time.Duration
			for _, node := range slices.Sorted(maps.Keys(f.endings)) {
				if e := f.endings[node]; e.frame == nil && (e.at > latest || e.at == latest && e.directed) {
					m.LastNode, latest = node, e.at
				}
			}
		}
		t.all.put(id, m)
		t.concluded(Fate{ID: id, Message: *m, At: at})
	}
	clear(t.flights)
}
