package overview

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/spans"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// The outcomes of a repair.
const (
	repaired = "repaired"
	// notNeeded says that the routes between the nodes that were still connected never stopped working.
	notNeeded = "not_needed"
	stillOpen = "open"
)

// mostRows is how many faults, how many noticers and how many loops a repair has rows for. Under churn it may never end.
const mostRows = 100

// repairs is the observer that follows routes from a fault until they work again.
type repairs struct {
	b      *Builder
	routes *truth.RouteChecker
	count  int
	// open is nil while the routes work.
	open *repair
	// nextHop is the one that the current event's route had before it.
	nextHop event.Node
	// recent holds the latest frames by their ids, so that a change of route can name the frame that caused it.
	recent [4096]*event.Transmission
	// failedSend is the last frame of each node's latest send that failed.
	failedSend []event.FrameID
}

type repair struct {
	root *row
	// goal is the reachability that ends it. looked is the route checker's time of last change, as of the last look.
	goal             float64
	looked, nextLook time.Duration
	// after is the reachability at the first look.
	after *float64

	first  fault
	faults int
	// watched holds the latest fault of each link, by both its directions, and of each node, by Everyone and that node.
	watched  map[[2]event.Node]*fault
	noticers int
	// distance is each node's from the nearest fault so far.
	distance []int32
	waves    map[int32]*wave
	waveOf   map[event.Node]*wave
	changes  int
	loops    []*truth.Loop
	// loopCount includes the loops that are not kept.
	loopCount int
}

type fault struct {
	at time.Duration
	// event is the scenario's word for it.
	event, text string
	breaks      bool
	// told holds what each node has been said to do about it.
	told map[reaction]bool
}

type reaction struct {
	node event.Node
	verb string
}

// wave is the nodes at one distance from the fault that changed a route.
type wave struct {
	nodes       []event.Node
	first, last time.Duration
	changes     int
	events      []spans.Event
}

func newRepairs(b *Builder, routes *truth.RouteChecker) *repairs {
	return &repairs{b: b, routes: routes, failedSend: make([]event.FrameID, len(b.sc.Nodes))}
}

// Preview implements telemetry.Previewer.
func (r *repairs) Preview(e *event.Event) {
	r.lookIfDue(e.Time)
	switch {
	case e.Kind == event.Link, e.Kind == event.Power && (!e.On || e.Time > r.b.sc.BootSpread):
		r.addFault(e)
	case r.open != nil && (e.Kind == event.RouteSet || e.Kind == event.RouteGone):
		r.nextHop = r.routes.NextHop(e.Node, e.Route.Destination)
	}
}

// Observe implements telemetry.Observer.
func (r *repairs) Observe(e *event.Event) {
	switch {
	case e.Kind == event.FrameEnd:
		r.recent[int(e.Air.ID)%len(r.recent)] = e.Air
	case e.Kind == event.SendFailed:
		r.failedSend[e.Node] = e.Cause.Frame
	case r.open == nil:
	case e.Kind == event.RouteSet, e.Kind == event.RouteGone:
		if next := r.routes.NextHop(e.Node, e.Route.Destination); next != r.nextHop {
			r.notice(e, r.nextHop, true)
			r.notice(e, next, false)
			r.addChange(e)
		}
	case e.Kind == event.Note:
		// A protocol may see that a link is gone some time before it changes a route.
		for _, f := range e.Fields {
			if f.Key == "neighbour" && f.Kind == protocols.AddrField {
				r.notice(e, event.NodeAt(protocols.Addr(f.Number)), true)
			}
		}
	}
}

// Loop implements telemetry.LoopObserver.
func (r *repairs) Loop(l *truth.Loop) {
	if r.open == nil {
		return
	}
	r.open.loopCount++
	if len(r.open.loops) < mostRows {
		r.open.loops = append(r.open.loops, l)
	}
}

// lookIfDue looks at the routes once they have changed, and that instant is over. A look follows every pair's route, so
// looks are spaced by what they cost: 13 ms of the run for 36 nodes, and a third of a second for 500.
func (r *repairs) lookIfDue(now time.Duration) {
	const perPair = 10 * time.Microsecond
	if r.open != nil && now >= r.open.nextLook && r.look(now) && r.open != nil {
		// The gap runs from when this look fell due, since how long after that it came depends on the run's speed.
		due := max(r.open.nextLook, r.open.looked)
		r.open.nextLook = due + max(time.Duration(r.routes.PairsChecked())*perPair, (due-r.open.first.at)/1000)
	}
}

// look ends the open repair if the routes work, and says whether there was anything new to look at.
func (r *repairs) look(now time.Duration) bool {
	open, changed := r.open, r.routes.Changed()
	if changed == open.looked || changed >= now {
		return false
	}
	if open.looked < 0 {
		open.after = r.routes.Reachability()
	}
	open.looked = changed
	switch {
	case !r.routes.Reaches(open.goal):
	case changed == open.first.at && open.changes == 0:
		r.finish(changed, notNeeded)
	default:
		r.finish(changed, repaired)
	}
	return true
}

func (r *repairs) close(at time.Duration) {
	if r.open != nil {
		r.look(event.Never)
	}
	if r.open != nil {
		r.finish(at, stillOpen)
	}
}

// addFault is called before the fault takes effect.
func (r *repairs) addFault(e *event.Event) {
	if r.open != nil {
		r.look(e.Time)
	}
	f := r.describeFault(e, r.b.sc.ID)
	if r.open == nil {
		r.begin(e, f)
	}
	open := r.open
	open.faults++
	if open.faults <= mostRows {
		open.root.add(e.Node, r.describeFault(e, r.b.short).text, e.Time, e.Time)
	}
	ends := []event.Node{e.Node}
	if e.Kind == event.Link {
		ends = append(ends, e.Peer)
		open.watched[[2]event.Node{e.Node, e.Peer}] = f
		open.watched[[2]event.Node{e.Peer, e.Node}] = f
	} else {
		open.watched[[2]event.Node{event.Everyone, e.Node}] = f
	}
	for _, end := range ends {
		for node, hops := range r.b.graph.HopsTo(end) {
			open.distance[node] = min(open.distance[node], hops)
		}
	}
}

func (r *repairs) describeFault(e *event.Event, id func(event.Node) string) *fault {
	f := &fault{at: e.Time, breaks: !e.On, told: map[reaction]bool{}}
	switch {
	case e.Kind == event.Link && e.On:
		f.event, f.text = "restore", id(e.Node)+"–"+id(e.Peer)+" was restored"
	case e.Kind == event.Link:
		f.event, f.text = "cut", id(e.Node)+"–"+id(e.Peer)+" was cut"
	case !e.On:
		f.event, f.text = "down", id(e.Node)+" went down"
	case r.b.graph.Up(e.Node):
		f.event, f.text = "reboot", id(e.Node)+" rebooted"
	default:
		f.event, f.text = "up", id(e.Node)+" came up"
	}
	return f
}

func (r *repairs) begin(e *event.Event, f *fault) {
	r.count++
	before := r.routes.Reachability()
	r.open = &repair{
		root: newRow(spans.OverviewOfRepair(r.count), e.Node, RouteRepair, e.Time, e.Time), goal: truth.WorkingAgainAt(before), looked: -1,
		first: *f, watched: map[[2]event.Node]*fault{}, distance: slices.Repeat([]int32{truth.Unreachable}, len(r.b.sc.Nodes)),
		waves: map[int32]*wave{}, waveOf: map[event.Node]*wave{},
	}
	if before != nil {
		r.open.root.set(attribute.Float64("mesh.reachability_before", *before))
	}
}

// notice adds a row if an event is a node's first sign that it has lost a neighbour to a fault, or has gained one.
func (r *repairs) notice(e *event.Event, neighbour event.Node, lost bool) {
	open := r.open
	for _, from := range []event.Node{e.Node, event.Everyone} {
		f := open.watched[[2]event.Node{from, neighbour}]
		if f == nil || f.breaks != lost || open.noticers == mostRows {
			continue
		}
		sign, how, frame := r.causeOf(e)
		did := reaction{e.Node, "noticed"}
		// A node that takes a better route on another's word may not know of the fault at all.
		if lost && e.Kind != event.Note && frame != nil && frame.From != e.Node {
			did.verb = "rerouted"
		}
		if f.told[did] || f.told[reaction{e.Node, "noticed"}] {
			continue
		}
		f.told[did] = true
		open.noticers++
		// It starts a microsecond late, which is the least that keeps Jaeger from sorting it above the fault.
		row := open.root.add(e.Node, fmt.Sprintf("%s %s: %s", r.b.short(e.Node), did.verb, sign), min(f.at+time.Microsecond, e.Time), e.Time)
		row.detail("%s", how)
		row.set(attribute.String(Fault, f.text))
		if frame != nil {
			r.b.link(row, spans.Of(frame))
		}
	}
}

// causeOf says what made a node act, in a word or two and at length, and gives the frame if one did.
func (r *repairs) causeOf(e *event.Event) (sign, how string, _ *event.Transmission) {
	switch frame := r.recent[int(e.Cause.Frame)%len(r.recent)]; {
	case e.Cause.Frame == 0 && e.Cause.Message != 0:
		return "a message", "it had a message to send", nil
	case e.Cause.Frame == 0:
		return "timeout", "a timer ran out", nil
	case frame == nil || frame.ID != e.Cause.Frame:
		return "a frame", "it acted on an earlier frame", nil
	case frame.From == e.Node && (frame.Acknowledged() || frame.IsRTS()) && r.failedSend[e.Node] == frame.ID:
		return "no ack", fmt.Sprintf("its %s to %s was not acknowledged", frame.Frame.Type, r.b.sc.ID(frame.To())), frame
	case frame.From == e.Node:
		return "a send", "it had sent " + frame.Frame.Type, frame
	default:
		return "heard " + r.b.short(frame.From), fmt.Sprintf("it heard %s from %s", frame.Frame.Type, r.b.sc.ID(frame.From)), frame
	}
}

func (r *repairs) addChange(e *event.Event) {
	open := r.open
	w := open.waveOf[e.Node]
	if w == nil {
		distance := open.distance[e.Node]
		w = cmp.Or(open.waves[distance], &wave{first: e.Time})
		open.waves[distance] = w
		open.waveOf[e.Node] = w
		w.nodes = append(w.nodes, e.Node)
		_, how, _ := r.causeOf(e)
		if len(w.events) < mostNamed {
			details := []attribute.KeyValue{attribute.String("node", r.b.sc.ID(e.Node)), attribute.String("cause", how)}
			w.events = append(w.events, spans.Event{At: e.Time, Name: "first change", Attributes: details})
		}
	}
	w.last = e.Time
	w.changes++
	open.changes++
}

func (r *repairs) finish(at time.Duration, outcome string) {
	open, root := r.open, r.open.root
	r.open = nil
	root.End = at
	for _, distance := range slices.Sorted(maps.Keys(open.waves)) {
		r.addWave(root, distance, open.waves[distance])
	}
	for _, l := range open.loops {
		name := fmt.Sprintf("loop at %s, for %s", r.b.short(l.Nodes[0]), r.b.short(event.NodeAt(l.Destination)))
		root.add(l.Nodes[0], name, l.Formed, min(l.Ended, at)).detail("%s", truth.Cycle(r.b.sc, l.Nodes))
	}
	what := open.first.text
	if open.faults > 1 {
		what += fmt.Sprintf(", and %s followed", words.Count(open.faults-1, "more fault"))
	}
	ending := map[string]string{repaired: "routes work again", notNeeded: "routes kept working", stillOpen: "not repaired by the end"}[outcome]
	root.add(root.Node, ending, at, at)
	root.set(attribute.Int(RepairNumber, r.count), attribute.String(Event, open.first.event), attribute.String(Fault, what),
		attribute.String(Outcome, outcome), attribute.Int(RoutesChanged, open.changes), attribute.Int("mesh.faults", open.faults),
		attribute.Int("mesh.loops", open.loopCount))
	if open.after != nil {
		root.set(attribute.Float64("mesh.reachability_after", *open.after))
	}
	root.summarise("Repair %d: %s; %s, after %s and %s at %s", r.count, what, ending,
		words.Duration(at-root.Start), words.Count(open.changes, "route change"), words.Count(len(open.waveOf), "node"))
	r.b.send(root)
}

func (r *repairs) addWave(root *row, distance int32, w *wave) {
	where := words.Count(distance, "hop") + " away"
	switch distance {
	case 0:
		where = "at the fault"
	case truth.Unreachable:
		where = "on other islands"
	}
	row := root.add(w.nodes[0], where+": "+words.Count(len(w.nodes), "node"), w.first, w.last)
	row.Events = w.events
	row.set(attribute.Int("mesh.node_count", len(w.nodes)), r.b.nodeList(w.nodes))
	row.detail("%s", words.Count(w.changes, "route change"))
}
