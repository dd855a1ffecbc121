package truth

import (
	"iter"
	"math"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/base/stats"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

// In a network of more than allPairsUpTo nodes, reachability and stretch are measured from every node to sampledTargets
// destinations that the seed picks. A backbone has a higher limit, because its gates pass or fail on the last per cent.
const (
	allPairsUpTo         = 256
	allBackbonePairsUpTo = 1024
	sampledTargets       = 64
)

// convergedAt is the reachability at which a network counts as converged.
const convergedAt = 0.99

// RouteChecker keeps a copy of every node's routing table, and checks the routes against the true graph.
type RouteChecker struct {
	sc     *scenario.Scenario
	graph  *Graph
	tables []routeTable
	// keepsAll says which nodes are meant to have a route to every other.
	keepsAll []bool
	targets  []event.Node
	// routed, proactive and regional say whether any node's protocol is of that sort.
	routed, proactive, regional bool

	faults    *FaultLog
	loops     loopLog
	changes   int64
	converged *time.Duration
	// changed is when a next hop or the graph last changed. dirty says that it was after the last check for
	// convergence.
	changed, nextSample time.Duration
	dirty               bool

	timeline           []BackboneSample
	nextTimelineSample time.Duration

	// hasCrossRegionRoutes is set once any node has a route to a single node of another region. Routes into a region
	// can then differ from one member to the next, so they can't be followed once for all members.
	hasCrossRegionRoutes bool
	routesInto           map[protocols.Region]regionRoutes
	parts                *backboneParts
	distances            map[event.Node][]int32
	version              int
	hops                 []int32
	trail, ends          []event.Node
}

// NewRouteChecker returns a checker whose tables are all empty.
func NewRouteChecker(sc *scenario.Scenario, graph *Graph) *RouteChecker {
	r := &RouteChecker{
		sc: sc, graph: graph, faults: NewFaultLog(sc), tables: make([]routeTable, len(sc.Nodes)), nextSample: sc.BootSpread,
		distances: map[event.Node][]int32{}, hops: make([]int32, len(sc.Nodes)), ends: make([]event.Node, len(sc.Nodes)),
		routesInto: map[protocols.Region]regionRoutes{}, keepsAll: make([]bool, len(sc.Nodes)),
	}
	for i := range sc.Nodes {
		r.keepsAll[i] = sc.Nodes[i].Protocol.Routing == protocols.Proactive
		if routing := sc.Nodes[i].Protocol.Routing; routing == protocols.Regional && !sc.Nodes[i].InBackbone() {
			continue
		} else if routing != protocols.NoRoutes {
			r.routed = true
			r.regional = r.regional || routing == protocols.Regional
			r.proactive = r.proactive || routing != protocols.OnDemand
			r.targets = append(r.targets, event.Node(i))
		}
	}
	if len(r.targets) > allPairsUpTo && r.proactive && !r.regional || len(r.targets) > allBackbonePairsUpTo && r.regional {
		seed.Derive(sc.Seed, "route sample").Rand().Shuffle(len(r.targets), func(i, j int) {
			r.targets[i], r.targets[j] = r.targets[j], r.targets[i]
		})
		r.targets = r.targets[:sampledTargets]
	}
	return r
}

// Consume takes a change to a route or, once the graph has applied it, to the graph.
func (r *RouteChecker) Consume(e *event.Event) {
	to := e.Route.Destination
	own := &r.tables[e.Node]
	next := protocols.Nobody
	switch e.Kind {
	case event.RouteSet:
		own.set(e.Route, e.Time)
		if node := event.NodeAt(to); r.regional && r.graph.Has(node) && r.sc.Nodes[node].Region != r.sc.Nodes[e.Node].Region {
			r.hasCrossRegionRoutes = true
		}
		if e.Route.Valid && e.Node.Addr() != to && r.graph.Has(event.NodeAt(e.Route.NextHop)) {
			next = e.Route.NextHop
		}
	case event.RouteGone:
		own.details.Delete(to)
	case event.Power:
		for to := range own.details.All() {
			r.setNextHop(e.Node, to, protocols.Nobody)
			r.loops.routeChanged(e.Node, to, e.Time)
		}
		own.details.Clear()
		fallthrough
	default:
		r.faults.Observe(e)
		r.changed, r.dirty = e.Time, true
		return
	}
	if r.setNextHop(e.Node, to, next) {
		r.changed = e.Time
		r.dirty = true
		r.changes++
		r.loops.routeChanged(e.Node, to, e.Time)
		if own.nextHops.Get(to).precursors > 0 && r.loopsBack(e.Node, to) {
			r.openLoop(e.Node, to, e.Time)
		}
	}
}

// setNextHop sets where a node sends for a destination, and says whether that is a change. It keeps the counts of
// precursors up to date.
func (r *RouteChecker) setNextHop(from event.Node, to, next protocols.Addr) bool {
	before := r.tables[from].nextHops.Get(to).next
	if before == next {
		return false
	}
	r.tables[from].nextHops.Add(to).next = next
	if before != protocols.Nobody {
		r.tables[event.NodeAt(before)].nextHops.Add(to).precursors--
	}
	if next != protocols.Nobody {
		r.tables[event.NodeAt(next)].nextHops.Add(to).precursors++
	}
	return true
}

// next is where a node sends for a destination, or Everyone if nowhere.
func (r *RouteChecker) next(from event.Node, to protocols.Addr) event.Node {
	return event.NodeAt(r.tables[from].nextHops.Get(to).next)
}

// loopsBack says whether the next hops lead from a node back to that node. They may instead lead into a loop that the
// node is not part of; Brent's cycle detection then ends the walk.
func (r *RouteChecker) loopsBack(from event.Node, to protocols.Addr) bool {
	mark := from
	for at, steps := r.next(from, to), 1; at != event.Everyone; at, steps = r.next(at, to), steps+1 {
		if at == from || at == mark {
			return at == from
		}
		if steps&(steps-1) == 0 {
			mark = at
		}
	}
	return false
}

// SampleBefore looks for convergence, at most once a second; in a long run, once per thousandth of the time so far.
// A backbone, whose routes take minutes to form, is looked at once in ten seconds.
func (r *RouteChecker) SampleBefore(now time.Duration) {
	r.SampleTimelineBefore(now)
	if !r.dirty || now <= r.nextSample || now == r.changed || r.converged != nil || !r.proactive {
		return
	}
	gap := time.Second
	if r.regional {
		gap *= 10
	}
	r.dirty, r.nextSample = false, now+max(gap, now/1000)
	// Once this many pairs have no route, reachability can't come to convergedAt, so the measurement may stop.
	mostFailures := (1 - convergedAt) * float64(len(r.targets)*len(r.tables))
	r.noteConvergence(r.measureUntil(int(mostFailures) + 1))
}

func (r *RouteChecker) noteConvergence(m measurement) {
	if r.converged == nil && m.connected > 0 && float64(m.reachable) >= convergedAt*float64(m.connected) {
		r.converged = new(r.changed)
	}
}

type measurement struct {
	// connected and reachable count pairs of proactive nodes; routes counts all working routes.
	// split counts the pairs that are left out because the destination's region is split.
	connected, reachable, routes, split int
	stretch                             float64
}

func (r *RouteChecker) measure() measurement { return r.measureUntil(math.MaxInt) }

// measureUntil stops early once more than some number of connected pairs have no route.
func (r *RouteChecker) measureUntil(failures int) (m measurement) {
	if r.version != r.graph.version() {
		r.version, r.parts = r.graph.version(), nil
		clear(r.distances)
	}
	clear(r.routesInto)
	targets := r.targets
	if !r.proactive {
		targets = nil
		for target := range r.holders() {
			targets = append(targets, target)
		}
	}
	for _, target := range targets {
		if m.connected-m.reachable > failures {
			break
		}
		if !r.graph.up[target] {
			continue
		}
		if r.sc.Nodes[target].InBackbone() {
			r.measureBackbone(target, &m)
		} else {
			r.measureFlat(target, &m)
		}
	}
	return m
}

// measureFlat counts the pairs that end at one live node outside a backbone.
func (r *RouteChecker) measureFlat(target event.Node, m *measurement) {
	shortest := r.distances[target]
	if shortest == nil {
		shortest = r.graph.DistancesTo(target, r.graph.Joining(target, r.graph.Intact))
		if r.proactive {
			r.distances[target] = shortest
		}
	}
	r.follow(target.Addr(), r.next)
	for i, least := range shortest {
		if least == 0 || least == Unreachable {
			continue
		}
		works := r.hops[i] < Unreachable
		if works {
			m.routes++
			m.stretch += float64(r.hops[i]) / float64(min(least, r.hops[i])) // a route may take a short cut over a one-way link
		}
		if r.keepsAll[i] && r.keepsAll[target] {
			m.connected++
			if works {
				m.reachable++
			}
		}
	}
}

// holders yields, in order, each destination to which some node has a valid route, with the nodes that have one. To
// bound its memory, it handles one range of destinations at a time.
func (r *RouteChecker) holders() iter.Seq2[event.Node, []event.Node] {
	return func(yield func(event.Node, []event.Node) bool) {
		const room = 4 << 20
		routes := 0
		for i := range r.tables {
			routes += r.tables[i].details.Len()
		}
		found := make([][]event.Node, 1+len(r.tables)/(1+routes/room))
		for first := event.Node(0); r.graph.Has(first); first += event.Node(len(found)) {
			for holder := range r.tables {
				for to, d := range r.tables[holder].details.From(first.Addr()) {
					if i := int(event.NodeAt(to) - first); i >= len(found) || !r.graph.Has(event.NodeAt(to)) {
						break
					} else if d.valid {
						found[i] = append(found[i], event.Node(holder))
					}
				}
			}
			for i, holders := range found {
				found[i] = holders[:0]
				if len(holders) > 0 && !yield(first+event.Node(i), holders) {
					return
				}
			}
		}
	}
}

// follow fills r.hops with the length of each node's route to a node or a region. A route that does not get there over
// working links has a length of Unreachable or more. It returns how many loops it met.
func (r *RouteChecker) follow(to protocols.Addr, next func(event.Node, protocols.Addr) event.Node) (loops int64) {
	r.resetHops(event.NodeAt(to))
	for start := range event.Node(len(r.hops)) {
		if r.walk(start, to, next) {
			loops++
		}
	}
	return loops
}

const unknown, onTrail = -1, -2

// resetHops starts a search for routes that end at any of some nodes.
func (r *RouteChecker) resetHops(ends ...event.Node) {
	for i := range r.hops {
		r.hops[i] = unknown
	}
	for _, end := range ends {
		if r.graph.Has(end) {
			r.hops[end], r.ends[end] = 0, end
		}
	}
}

// walk fills in hops and ends along one node's route, and says whether it closes a loop that no earlier walk met.
func (r *RouteChecker) walk(at event.Node, to protocols.Addr, next func(event.Node, protocols.Addr) event.Node) (loop bool) {
	for r.trail = r.trail[:0]; at != event.Everyone && r.hops[at] == unknown; at = next(at, to) {
		r.hops[at] = onTrail
		r.trail = append(r.trail, at)
	}
	length, end := int32(Unreachable), event.Everyone
	loop = at != event.Everyone && r.hops[at] == onTrail
	if at != event.Everyone && !loop {
		length, end = r.hops[at], r.ends[at]
	}
	for _, from := range slices.Backward(r.trail) {
		length++
		if length < Unreachable && !r.graph.Works(from, at) {
			length = Unreachable
		}
		r.hops[from] = length
		r.ends[from] = end
		at = from
	}
	return loop
}

// Summary is the verdict on the tables as they are now.
func (r *RouteChecker) Summary() (s Routing) {
	if !r.routed {
		return s
	}
	var final int64
	for target, holders := range r.holders() {
		r.resetHops(target)
		for _, holder := range holders {
			if r.walk(holder, target.Addr(), r.next) {
				final++
			}
		}
	}
	for i := range r.sc.Regions {
		final += r.follow(protocols.Region(i+1).Addr(), r.next)
	}
	s.LoopsSeen, s.LoopsFinal = new(r.loops.count), &final
	m := r.measure()
	s.Reachability, s.Stretch = stats.Ratio(float64(m.reachable), m.connected), stats.Ratio(m.stretch, m.routes)
	if r.regional {
		s.SplitShare = m.splitShare()
		s.NextHopChanges = new(r.changes)
		s.Timeline = slices.Clone(r.timeline)
	}
	// This works on a copy, because asking for a summary in mid-run must not change a later one.
	scratch := *r
	scratch.noteConvergence(m)
	if scratch.converged != nil {
		s.ConvergedS = new(scratch.converged.Seconds())
	}
	return s
}

// Changed is when a next hop or the graph last changed.
func (r *RouteChecker) Changed() time.Duration { return r.changed }

// Reachability is the share of connected pairs that have a working route now. It is nil unless routing is proactive.
func (r *RouteChecker) Reachability() *float64 {
	if !r.proactive {
		return nil
	}
	m := r.measure()
	return stats.Ratio(float64(m.reachable), m.connected)
}

// Table lists a node's routes by destination.
func (r *RouteChecker) Table(node event.Node) []Route { return r.tables[node].routes() }
