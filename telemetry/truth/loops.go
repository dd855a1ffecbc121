package truth

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

// MostLoopsKept is how many loops a run lists. Any further ones are still counted, and judged.
const MostLoopsKept = 100_000

// Loop is a cycle of next hops towards one destination.
type Loop struct {
	// Number counts the run's loops from 1.
	Number int64
	// Ended is event.Never while the loop lasts.
	Formed, Ended time.Duration
	Destination   protocols.Addr
	// Nodes starts with the one whose new route closed the loop. The last one's next hop is the first.
	Nodes []event.Node
	// After is the last fault before it formed.
	After Fault
}

// Lasted is how long the loop lasted, up to a time.
func (l *Loop) Lasted(now time.Duration) time.Duration { return min(l.Ended, now) - l.Formed }

// Describe gives the loop as in "routes to d went round b → c → b from 6m40s, 1m40s after d went down at 5m".
func (l *Loop) Describe(sc *scenario.Scenario) string {
	return fmt.Sprintf("routes to %s went round %s from %s, %s",
		sc.ID(event.NodeAt(l.Destination)), Cycle(sc, l.Nodes), words.Duration(l.Formed), l.After.Since(sc, l.Formed))
}

// Cycle writes some nodes as a way that comes back to the first, as in "b → c → b".
func Cycle(sc *scenario.Scenario, nodes []event.Node) string {
	var way strings.Builder
	for _, node := range nodes {
		way.WriteString(sc.ID(node) + " → ")
	}
	return way.String() + sc.ID(nodes[0])
}

// loopLog follows each loop from when it forms until one of its nodes changes its next hop.
type loopLog struct {
	count int64
	kept  []*Loop
	// open finds the loop that a node's route is part of. A node has one next hop, so there is at most one.
	open map[routeKey]*Loop
	// longest is the longest of the loops that have ended.
	longest *Loop
	// formed, if set, hears of each new loop.
	formed func(*Loop)
}

type routeKey struct {
	from event.Node
	to   protocols.Addr
}

func (r *RouteChecker) openLoop(from event.Node, to protocols.Addr, now time.Duration) {
	log := &r.loops
	log.count++
	l := &Loop{Number: log.count, Formed: now, Ended: event.Never, Destination: to, Nodes: []event.Node{from}, After: r.faults.Last}
	for at := r.next(from, to); at != from; at = r.next(at, to) {
		l.Nodes = append(l.Nodes, at)
	}
	if log.open == nil {
		log.open = map[routeKey]*Loop{}
	}
	for _, node := range l.Nodes {
		log.open[routeKey{node, to}] = l
	}
	if len(log.kept) < MostLoopsKept {
		log.kept = append(log.kept, l)
	}
	if log.formed != nil {
		log.formed(l)
	}
}

// routeChanged ends the loop that a route was part of, if there is one.
func (log *loopLog) routeChanged(from event.Node, to protocols.Addr, now time.Duration) {
	if len(log.open) == 0 {
		return
	}
	l := log.open[routeKey{from, to}]
	if l == nil {
		return
	}
	l.Ended = now
	for _, node := range l.Nodes {
		delete(log.open, routeKey{node, to})
	}
	if log.longest == nil || l.Lasted(now) > log.longest.Lasted(now) {
		log.longest = l
	}
}

// OnLoop has a function hear of each loop as it forms.
func (r *RouteChecker) OnLoop(formed func(*Loop)) { r.loops.formed = formed }

// Loops lists the first MostLoopsKept loops, in the order in which they formed.
func (r *RouteChecker) Loops() []*Loop { return r.loops.kept }

// OpenLoops lists the loops that have not ended, the oldest first.
func (r *RouteChecker) OpenLoops() []*Loop {
	byNumber := func(a, b *Loop) int { return cmp.Compare(a.Number, b.Number) }
	return slices.Compact(slices.SortedFunc(maps.Values(r.loops.open), byNumber))
}

// LongestLoop is the loop that has lasted longest so far, or nil.
func (r *RouteChecker) LongestLoop(now time.Duration) *Loop {
	longest := r.loops.longest
	if open := r.OpenLoops(); len(open) > 0 && (longest == nil || open[0].Lasted(now) > longest.Lasted(now)) {
		return open[0]
	}
	return longest
}
