// Package nodelog tells what happened at one node: when it sent, received, slept and changed its state or routes, and why
// it lost what it lost.
package nodelog

import (
	"fmt"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/text"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

// Kind sorts a story's entries.
type Kind string

// The kinds of entry.
const (
	Sent     Kind = "sent"
	Received Kind = "received"
	Missed   Kind = "missed"
	Slept    Kind = "slept"
	State    Kind = "state"
	Routes   Kind = "routes"
	Message  Kind = "message"
	Lost     Kind = "lost"
	// Routine sums up the control frames and the sleep between two other entries.
	Routine Kind = "routine"
)

// Lanes are the kinds that a chart of a story shows.
var Lanes = []Kind{Sent, Received, Missed, Slept, State, Routes, Lost}

// Entry is one line of a story.
type Entry struct {
	TimeS   float64         `json:"time_s"`
	Kind    Kind            `json:"kind"`
	Text    string          `json:"text"`
	Message event.MessageID `json:"message,omitempty"`
}

// Options narrow a story.
type Options struct {
	// From and Until bound the time that is told of. An Until of 0 is the end.
	From, Until time.Duration
	// Full gives every frame and sleep its own entry.
	Full bool
	// First or Last, if set, keeps only so many entries; First also keeps as many later losses. The totals still cover all.
	First, Last int
}

// Bins is how many stretches a story's time is cut into for charts.
const Bins = 120

// Story is an observer of a run in which its node is followed.
type Story struct {
	Node event.Node
	// Entries are in time order, and Omitted counts those that the options left out.
	Entries []Entry
	Omitted int
	// Activity counts each lane's events in each stretch; for Slept, it holds seconds.
	Activity map[Kind]*[Bins]float64

	sc      *scenario.Scenario
	options Options
	totals  totals
	routine routine
	routes  routeChanges
	// watchers follow the live messages that the node has had.
	watchers map[event.MessageID]*text.MessageWatcher
	faults   *text.Faults
	// asleep is when the radio's sleep began, if it is asleep. A frame that it sends keeps it on until sendingUntil.
	asleep       *time.Duration
	sendingUntil time.Duration
}

// New returns the story of a node, before its run.
func New(sc *scenario.Scenario, node event.Node, options Options) *Story {
	if options.Until == 0 || options.Until > sc.Duration {
		options.Until = sc.Duration
	}
	s := &Story{
		Node: node, Entries: []Entry{}, Activity: map[Kind]*[Bins]float64{}, sc: sc, options: options, totals: newTotals(),
		watchers: map[event.MessageID]*text.MessageWatcher{}, faults: text.NewFaults(sc),
	}
	s.routes.nextHops = map[protocols.Addr]protocols.Addr{}
	for _, lane := range Lanes {
		s.Activity[lane] = new([Bins]float64)
	}
	return s
}

// Span is the time that the story covers.
func (s *Story) Span() (from, until time.Duration) { return s.options.From, s.options.Until }

func (s *Story) covers(at time.Duration) bool { return s.options.From <= at && at <= s.options.Until }

func (s *Story) binWidth() time.Duration { return (s.options.Until-s.options.From)/Bins + 1 }

func (s *Story) mark(at time.Duration, lane Kind, amount float64) {
	s.Activity[lane][(at-s.options.From)/s.binWidth()] += amount
}

// Observe implements telemetry.Observer.
func (s *Story) Observe(e *event.Event) {
	s.faults.Observe(e)
	s.follow(e)
	own := e.Node == s.Node
	if own && e.Kind == event.FrameStart {
		asleep := s.asleep != nil
		s.sleep(e.Time, false)
		s.sendingUntil = e.Time + e.Air.Airtime
		s.sleep(e.Time, asleep)
	}
	switch {
	case own && (e.Kind == event.Slept || e.Kind == event.Power):
		s.sleep(e.Time, e.Kind == event.Slept && e.On)
		if e.Kind == event.Power {
			clear(s.routes.nextHops)
			s.change(e)
		}
	case own && (e.Kind == event.RouteSet || e.Kind == event.RouteGone):
		s.route(e)
	case !s.covers(e.Time):
	case e.Kind == event.FrameEnd && !own:
		s.hear(e)
	case e.Kind == event.Link && (own || e.Peer == s.Node):
		s.change(e)
	case own:
		s.act(e)
	}
}

// follow starts a watcher for each message that the node handles, to say why if the message is lost there.
func (s *Story) follow(e *event.Event) {
	if id := e.Cause.Message; e.Node == s.Node && id != 0 && !e.Cause.Broadcast && s.watchers[id] == nil && (e.Kind == event.Originated || e.Kind == event.CopyMade) {
		s.watchers[id] = s.faults.MessageWatcher(id)
	}
	id := e.Cause.Trace.Message()
	if e.Air != nil {
		id = e.Air.Cause.Message
	}
	if w := s.watchers[id]; w != nil {
		w.Observe(e)
	}
}

func (s *Story) change(e *event.Event) {
	if s.covers(e.Time) {
		s.tell(e.Time, State, 0, text.Change(s.sc, event.Change{Kind: e.Kind, Node: e.Node, Peer: e.Peer, On: e.On}))
	}
}

func (s *Story) act(e *event.Event) {
	switch id := e.Cause.Message; e.Kind {
	case event.StateSet:
		if e.Name != "up" { // the one state of most protocols
			s.tell(e.Time, State, 0, "is now in state "+e.Name)
		}
	case event.Originated:
		s.totals.originated++
		s.tell(e.Time, Message, id, fmt.Sprintf("is given message %d for %s, %s", id, s.sc.ID(e.Peer), words.Count(e.Size, "byte")))
	case event.Delivered:
		s.totals.delivered++
		s.tell(e.Time, Message, id, fmt.Sprintf("takes delivery of message %d", id))
	case event.FrameStart:
		tx := e.Air
		s.totals.sent[tx.Frame.Type]++
		s.frame(e.Time, Sent, tx, tx.Frame.Type, func() string {
			text := "sends " + describe(tx) + " to " + s.sc.ID(tx.To())
			if tx.Attempt > 0 {
				text += fmt.Sprint(", retry ", tx.Attempt)
			}
			return text
		})
	case event.SendFailed:
		s.totals.failed[e.Reason]++
		s.note(e.Time, Missed, id, "fails to send "+string(e.Reason), id != 0, func() string {
			return fmt.Sprintf("fails to send %s (%s)", e.Name, e.Reason)
		})
	default:
	}
}

func describe(tx *event.Transmission) string {
	if id := tx.Cause.Message; id != 0 && !tx.Ack {
		return fmt.Sprintf("%s of message %d", tx.Frame.Type, id)
	}
	return tx.Frame.Type
}

// hear tells of the frames that were meant for the node, or for all.
func (s *Story) hear(e *event.Event) {
	tx := e.Air
	if tx.To() != s.Node && tx.To() != event.Everyone {
		return
	}
	for _, o := range e.Outcomes {
		switch {
		case o.Node != s.Node:
		case o.Loss == event.Received:
			s.totals.received[tx.Frame.Type]++
			s.frame(e.Time, Received, tx, tx.Frame.Type, func() string { return "receives " + describe(tx) + " from " + s.sc.ID(tx.From) })
		default:
			s.totals.missed[o.Loss.Reason()]++
			if o.Loss == event.Collision {
				s.totals.culprits[s.sc.ID(o.By.From)]++
			}
			s.frame(e.Time, Missed, tx, string(o.Loss.Reason()), func() string {
				return "misses " + describe(tx) + " from " + s.sc.ID(tx.From) + ": " + s.faults.Reception(tx, o)
			})
		}
	}
}

var verbs = map[Kind]string{Sent: "sends", Received: "receives", Missed: "misses"}

// frame gives an entry to a frame with a message that the node sends, or that is sent to it in particular.
func (s *Story) frame(at time.Duration, kind Kind, tx *event.Transmission, what string, text func() string) {
	id := tx.Cause.Message
	if tx.Ack {
		id = 0
	}
	s.note(at, kind, id, verbs[kind]+" "+what, id != 0 && (kind == Sent || tx.To() == s.Node), text)
}

func (s *Story) sleep(at time.Duration, asleep bool) {
	if asleep && s.asleep == nil {
		s.asleep = new(max(at, s.sendingUntil))
	}
	if asleep || s.asleep == nil {
		return
	}
	from := max(*s.asleep, s.options.From)
	until := min(at, s.options.Until)
	s.asleep = nil
	if from >= until {
		return
	}
	for t := from; t < until; {
		next := min(until, t+s.binWidth()-(t-s.options.From)%s.binWidth())
		s.mark(t, Slept, (next - t).Seconds())
		t = next
	}
	s.totals.slept += until - from
	if s.options.Full {
		s.flush()
		s.add(Entry{TimeS: until.Seconds(), Kind: Slept, Text: "wakes after sleeping for " + words.Duration(until-from)})
	} else {
		s.routine.begin(until)
		s.routine.slept += until - from
	}
}

// Fate implements telemetry.FateObserver.
func (s *Story) Fate(f telemetry.Fate) {
	w := s.watchers[f.ID]
	delete(s.watchers, f.ID)
	if !s.covers(f.At) || !f.Lost() || f.LastNode != s.Node && f.From != s.Node {
		return
	}
	if w == nil || f.LastNode != s.Node {
		w = s.faults.MessageWatcher(f.ID)
	}
	w.Fate(f)
	text := fmt.Sprintf("message %d, %s → %s. %s", f.ID, s.sc.ID(f.From), s.sc.ID(f.To), w.Ending())
	if f.LastNode == s.Node {
		s.totals.lost[f.Outcome]++
		s.tell(f.At, Lost, f.ID, "loses "+text)
	} else {
		s.totals.lostElsewhere++
		s.tell(f.At, Message, f.ID, "has another node lose its "+text)
	}
}

// End closes the story, once its run has reached a time.
func (s *Story) End(at time.Duration) {
	s.sleep(at, false)
	s.flush()
	if extra := len(s.Entries) - s.options.Last; s.options.Last > 0 && extra > 0 {
		s.Entries, s.Omitted = s.Entries[extra:], s.Omitted+extra
	}
}
