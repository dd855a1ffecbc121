package truth_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/base/stats"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
	"github.com/meshemu/meshemu/telemetry/truth"
)

const size = 6

// reference is a network whose figures are worked out from their definitions, afresh each time. The checkers keep
// counts and caches instead, and must agree with it whatever the order of moves, faults and changes of route.
type reference struct {
	x, y  [size]float64
	down  [size]bool
	cut   [size][size]bool
	knows [size][size]bool
	// next holds each node's next hop, by destination.
	next      [size]map[int]int
	loopsSeen int
}

func (r *reference) inRange(a, b int) bool { return math.Hypot(r.x[a]-r.x[b], r.y[a]-r.y[b]) <= 150 }

func (r *reference) works(a, b int) bool {
	return r.inRange(a, b) && !r.down[a] && !r.down[b] && !r.cut[a][b]
}

func hopsTo(to int, linked func(a, b int) bool) []int32 {
	hops := slices.Repeat([]int32{truth.Unreachable}, size)
	hops[to] = 0
	for range size {
		for i := range size * size {
			if a, b := i/size, i%size; linked(a, b) {
				hops[a] = min(hops[a], hops[b]+1)
			}
		}
	}
	return hops
}

// path lists the nodes that the next hops lead through, from a node until they end or come back to one of them.
func (r *reference) path(from, to int) (path []int, backAtStart bool) {
	for at, routed := from, true; routed; at, routed = r.next[at][to] {
		if slices.Contains(path, at) {
			return path, at == from
		}
		path = append(path, at)
	}
	return path, false
}

func (r *reference) delivers(path []int, to int) bool {
	for i := 1; i < len(path); i++ {
		if !r.works(path[i-1], path[i]) {
			return false
		}
	}
	return path[len(path)-1] == to
}

func (r *reference) figures() telemetrytest.Figures {
	var connected, reachable, loops, right, stale int
	var stretch float64
	for i := range size * size {
		from, to := i/size, i%size
		path, inLoop := r.path(from, to)
		if inLoop && from == slices.Min(path) {
			loops++
		}
		least := hopsTo(to, r.works)[from]
		if least == 0 || least == truth.Unreachable {
			if r.knows[from][to] {
				stale++
			}
			continue
		}
		connected++
		if r.knows[from][to] {
			right++
		}
		if r.delivers(path, to) {
			reachable++
			stretch += float64(len(path)-1) / float64(least)
		}
	}
	return telemetrytest.Figures{
		"routing.reachability": stats.Ratio(float64(reachable), connected), "routing.stretch": stats.Ratio(stretch, reachable),
		"routing.loops_seen": r.loopsSeen, "routing.loops_final": loops,
		"membership.missing": connected - right, "membership.stale": stale, "membership.accuracy": stats.Ratio(float64(right), connected+stale),
	}
}

// change makes one random change to both the reference and the stream.
func (r *reference) change(t *rapid.T, s *telemetrytest.Stream, at float64) {
	id := func(node int) string { return fmt.Sprint("n", node) }
	a := rapid.IntRange(0, size-1).Draw(t, "node")
	b := (a + rapid.IntRange(1, size-1).Draw(t, "other")) % size
	switch kind := rapid.SampledFrom([]string{"route", "route", "route", "know", "move", "cut", "power"}).Draw(t, "kind"); {
	case kind == "move":
		r.x[a] = 100 * float64(rapid.IntRange(0, 3).Draw(t, "x"))
		r.y[a] = 100 * float64(rapid.IntRange(0, 1).Draw(t, "y"))
		s.Move(at, id(a), r.x[a], r.y[a])
	case kind == "cut":
		r.cut[a][b] = !r.cut[a][b]
		r.cut[b][a] = r.cut[a][b]
		s.Add(at, id(a), event.Event{Kind: event.Link, Peer: event.Node(b), On: !r.cut[a][b]})
	case kind == "power" || r.down[a]:
		r.down[a] = !r.down[a]
		r.next[a], r.knows[a] = map[int]int{}, [size]bool{}
		s.Add(at, id(a), event.Event{Kind: event.Power, On: !r.down[a]})
	case kind == "know":
		r.knows[a][b] = !r.knows[a][b]
		s.Add(at, id(a), event.Event{Kind: event.Known, Peer: event.Node(b), On: r.knows[a][b]})
	default:
		// The node sends everything by way of one other.
		for to := range size {
			if before, had := r.next[a][to]; to == a || had && before == b {
				continue
			}
			r.next[a][to] = b
			s.Route(at, id(a), id(b), id(to))
			if _, inLoop := r.path(a, to); inLoop {
				r.loopsSeen++
			}
		}
	}
}

// failing lets a stream report to a property's T, which shrinks the case.
type failing struct {
	testing.TB
	property *rapid.T
}

func (f failing) Errorf(format string, args ...any) { f.property.Fatalf(format, args...) }

func TestTheCheckersAgreeWithTheDefinitions(t *testing.T) {
	definition := telemetrytest.Protocol("both", protocols.Proactive)
	definition.Membership = true
	harnesstest.Property(t, 60, func(property *rapid.T) {
		r := new(reference)
		var nodes []string
		for i := range size {
			r.x[i], r.y[i] = 100*float64(i/2), 100*float64(i%2)
			r.next[i] = map[int]int{}
			nodes = append(nodes, fmt.Sprintf("{id: n%d, x: %g, y: %g}", i, r.x[i], r.y[i]))
		}
		s := telemetrytest.New(failing{t, property},
			"protocol: both\nradio: {propagation: {model: disc, range: 150m}}\ntopology: {nodes: ["+strings.Join(nodes, ", ")+"]}", definition)
		for round := range 20 {
			// Several changes come close together, so that the checkers must take them in at one look.
			for i := range rapid.IntRange(1, 4).Draw(property, "changes") {
				r.change(property, s, float64(round+1)+float64(i)/1000)
			}
			s.Check(float64(round+2), r.figures())
			graph := s.Collector.Truth()
			islandOf, _ := graph.Islands()
			for to := range size {
				ideal := hopsTo(to, r.inRange)
				if !slices.Equal(graph.HopsTo(event.Node(to)), ideal) || !slices.Equal(graph.WorkingHopsTo(event.Node(to)), hopsTo(to, r.works)) ||
					(islandOf[0] == islandOf[to]) != (ideal[0] != truth.Unreachable) {
					property.Fatalf("the graph is wrong about the ways to n%d", to)
				}
			}
		}
	})
}
