// Package telemetry turns a run's stream of events into its results.
//
// It is part of the engine, and is not offered for import: any release may change it.
package telemetry

import (
	"maps"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/checks"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// Observer is an optional consumer of the stream. It sees each event after the collector has.
type Observer interface {
	Observe(*event.Event)
}

// FateObserver is an observer that also wants to know how each message ends.
type FateObserver interface {
	Fate(Fate)
}

// LoopObserver is an observer that also wants to know of each routing loop, as it forms.
type LoopObserver interface {
	Loop(*truth.Loop)
}

// Previewer is an observer that also sees each event before the collector has, and so can ask how things stood.
type Previewer interface {
	Preview(*event.Event)
}

// Collector is the sink that every run has. It keeps what the summary and the result files need.
type Collector struct {
	sc         *scenario.Scenario
	graph      *truth.Graph
	digest     *digest
	frames     frameCounts
	messages   *messageTracker
	searches   searchTracker
	routes     *truth.RouteChecker
	membership *truth.MembershipChecker
	audits     []*audit
	history    *history
	// judge is nil unless the scenario requires checks.
	judge *checks.Judge

	observers []Observer
	fates     []FateObserver
	loops     []LoopObserver
	fallible  []Fallible
	previews  []Previewer
}

// NewCollector returns a collector that passes the stream on to observers. One that has an Err method can end the run.
func NewCollector(sc *scenario.Scenario, observers ...Observer) *Collector {
	c := &Collector{sc: sc, graph: truth.NewGraph(sc), digest: newDigest(), frames: newFrameCounts(len(sc.Nodes), sc.Warmup)}
	c.messages = newMessageTracker(sc, c.graph, c.concluded)
	c.audits = newAudits(sc, c.graph)
	c.routes = truth.NewRouteChecker(sc, c.graph)
	c.membership = truth.NewMembershipChecker(sc, c.graph)
	c.routes.OnLoop(c.loopFormed)
	c.judge = checks.NewJudge(sc, c.graph, c.routes, c.membership)
	c.messages.judge = c.judge
	if sc.Mobile() {
		c.Watch(c.graph)
	}
	for _, o := range observers {
		c.Add(o)
	}
	return c
}

// Add passes the stream on to one more observer.
func (c *Collector) Add(o Observer) {
	c.observers = append(c.observers, o)
	if f, ok := o.(FateObserver); ok {
		c.fates = append(c.fates, f)
	}
	if l, ok := o.(LoopObserver); ok {
		c.loops = append(c.loops, l)
	}
	if p, ok := o.(Previewer); ok {
		c.previews = append(c.previews, p)
	}
	if f, ok := o.(Fallible); ok {
		c.Watch(f)
	}
}

// Fallible is an output that can fail. Its failure ends the run.
type Fallible interface{ Err() error }

// Watch makes the collector's Err report an output's failure.
func (c *Collector) Watch(f Fallible) { c.fallible = append(c.fallible, f) }

// Consume takes the next event.
func (c *Collector) Consume(e *event.Event) {
	// A sample shows the state before this instant, so samples are taken before the event is applied.
	c.routes.SampleBefore(e.Time)
	c.membership.SampleBefore(e.Time)
	if c.judge != nil {
		c.judge.SampleBefore(e.Time)
	}
	if c.history != nil {
		c.sampleUpTo(e.Time)
		if e.Kind == event.FrameEnd && e.Air.Start >= c.sc.Warmup {
			c.history.count(e)
		}
	}
	for _, p := range c.previews {
		p.Preview(e)
	}
	switch e.Kind {
	case event.Power, event.Link, event.Moved:
		c.graph.Apply(e)
		c.routes.Consume(e)
		c.membership.Consume(e)
	case event.RouteSet, event.RouteGone:
		c.routes.Consume(e)
	case event.Known:
		c.membership.Consume(e)
	case event.FrameStart, event.FrameEnd, event.SendFailed:
		// A refused acknowledgement shows in the digest as the retry that it causes.
		if !e.AckRefused() {
			c.digest.frame(e)
		}
		c.frames.consume(e)
		if e.Kind == event.FrameEnd && e.Air.Cause.Search != 0 && !e.Air.Ack {
			c.searches.consume(e)
		}
	case event.SearchBegan, event.SearchWidened, event.SearchEnded:
		c.searches.consume(e)
	default:
	}
	if e.Kind == event.Power || e.Kind == event.Recorded {
		for _, a := range c.audits {
			a.consume(e)
		}
	}
	if c.judge != nil {
		c.judge.Observe(e)
	}
	for _, o := range c.observers {
		o.Observe(e)
	}
	c.messages.consume(e)
}

func (c *Collector) concluded(f Fate) {
	c.digest.fate(f)
	for _, o := range c.fates {
		o.Fate(f)
	}
}

func (c *Collector) loopFormed(l *truth.Loop) {
	if c.judge != nil {
		c.judge.Loop(l)
	}
	for _, o := range c.loops {
		o.Loop(l)
	}
}

// Loops lists the routing loops so far.
func (c *Collector) Loops() []*truth.Loop { return c.routes.Loops() }

// Err returns the error of the first watched output that has failed.
func (c *Collector) Err() error {
	for _, o := range c.fallible {
		if err := o.Err(); err != nil {
			return err
		}
	}
	return nil
}

// Finish tells observers of the messages that are still in flight as the run ends.
func (c *Collector) Finish(at time.Duration) {
	c.routes.SampleTimelineBefore(at)
	c.messages.finish(at)
	if c.history != nil {
		c.sampleUpTo(at)
	}
}

// Truth is the network as it is now.
func (c *Collector) Truth() *truth.Graph { return c.graph }

// RouteChecker has the routes as they are now.
func (c *Collector) RouteChecker() *truth.RouteChecker { return c.routes }

// Routes lists a node's table by destination.
func (c *Collector) Routes(node event.Node) []truth.Route { return c.routes.Table(node) }

// Knows says whether one node believes that another exists.
func (c *Collector) Knows(node, other event.Node) bool { return c.membership.Knows(node, other) }

// Messages is all messages so far.
func (c *Collector) Messages() *Records { return &c.messages.all }

// Progress is a snapshot of a run under way.
type Progress struct {
	At time.Duration
	// Sent, Delivered and Lost count unicast messages.
	Sent, Delivered int64
	Lost            map[protocols.Reason]int64
	Broadcasts      int64
	Frames          Frames
	Lag             Lag
	Recoveries      int
}

// Progress gives the counts so far. It is cheap, unlike Summary.
func (c *Collector) Progress() Progress {
	p := c.messages.progress
	p.Lost, p.Frames = maps.Clone(p.Lost), c.frames.summary()
	return p
}

// FramesAt counts a node's transmissions and receptions.
func (c *Collector) FramesAt(node event.Node) (sent, received int64) {
	return c.frames.nodes[node].sent, c.frames.nodes[node].received
}
