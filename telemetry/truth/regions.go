package truth

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/stats"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// A backbone is sampled every backboneStep, or at a multiple of it that keeps a run to backboneSamples.
const (
	backboneStep    = 5 * time.Minute
	backboneSamples = 288
)

// backboneNextHop is where a backbone node sends for another: by its route to that node or, failing that, to the node's
// region.
func (r *RouteChecker) backboneNextHop(from event.Node, to protocols.Addr) event.Node {
	next := r.next(from, to)
	region := r.sc.Nodes[event.NodeAt(to)].Region
	if next == event.Everyone && r.sc.Nodes[from].Region != region {
		return r.next(from, region.Addr())
	}
	return next
}

// backboneParts is how two-way links between live backbone nodes hold the backbone together.
type backboneParts struct {
	partOf, sizes []int
	members       map[protocols.Region][]event.Node
	// split marks the regions whose live backbone nodes can't all reach each other inside the region.
	split [protocols.MaxRegion + 1]bool
}

func (r *RouteChecker) inBackbone(a, b event.Node) bool {
	return r.sc.Nodes[a].InBackbone() && r.sc.Nodes[b].InBackbone() && r.graph.Intact(a, b)
}

func (r *RouteChecker) findParts() *backboneParts {
	p := &backboneParts{members: map[protocols.Region][]event.Node{}}
	nodes := r.sc.Nodes
	p.partOf, p.sizes = r.graph.Groups(r.inBackbone)
	pieceOf, _ := r.graph.Groups(func(a, b event.Node) bool { return nodes[a].Region == nodes[b].Region && r.inBackbone(a, b) })
	pieces := map[protocols.Region]int{}
	for i := range nodes {
		region := nodes[i].Region
		if nodes[i].InBackbone() && r.graph.up[i] {
			if piece, seen := pieces[region]; seen && piece != pieceOf[i] {
				p.split[region] = true
			}
			pieces[region] = pieceOf[i]
			p.members[region] = append(p.members[region], event.Node(i))
		}
	}
	return p
}

// regionRoutes holds each node's route into one region: its length, and the member at which it enters.
type regionRoutes struct {
	hops []int32
	ends []event.Node
}

// followBackbone fills r.hops as follow does, for a destination in a backbone. A node outside the destination's region
// first follows its route to the region, and then the route of the member at which it enters. The first part is the
// same for all members, so it is worked out once for each region.
func (r *RouteChecker) followBackbone(target event.Node) {
	if r.hasCrossRegionRoutes {
		r.follow(target.Addr(), r.backboneNextHop)
		return
	}
	region := r.sc.Nodes[target].Region
	members := r.parts.members[region]
	a, known := r.routesInto[region]
	if !known {
		r.resetHops(members...)
		for start := range event.Node(len(r.hops)) {
			r.walk(start, region.Addr(), r.next)
		}
		a = regionRoutes{slices.Clone(r.hops), slices.Clone(r.ends)}
		r.routesInto[region] = a
	}
	r.resetHops(target)
	for _, member := range members {
		r.walk(member, target.Addr(), r.next)
	}
	for i, hops := range a.hops {
		if hops >= Unreachable {
			r.hops[i] = Unreachable
		} else if hops > 0 {
			r.hops[i] = hops + r.hops[a.ends[i]]
		}
	}
}

// measureBackbone counts the pairs that end at one live backbone node.
func (r *RouteChecker) measureBackbone(target event.Node, m *measurement) {
	if r.parts == nil {
		r.parts = r.findParts()
	}
	part := r.parts.partOf[target]
	if r.parts.split[r.sc.Nodes[target].Region] {
		m.split += r.parts.sizes[part] - 1
		return
	}
	if r.distances[target] == nil {
		r.distances[target] = r.graph.DistancesTo(target, r.inBackbone)
	}
	r.followBackbone(target)
	for i, least := range r.distances[target] {
		if least == 0 || r.parts.partOf[i] != part {
			continue
		}
		m.connected++
		if r.hops[i] < Unreachable {
			m.reachable++
			m.routes++
			m.stretch += float64(r.hops[i]) / float64(least)
		}
	}
}

// SampleTimelineBefore adds the samples of a backbone's timeline that are due by now. The caller must have consumed all
// events before now.
func (r *RouteChecker) SampleTimelineBefore(now time.Duration) {
	if !r.regional || now < r.nextTimelineSample {
		return
	}
	step := backboneStep + (r.sc.Duration / backboneSamples).Truncate(backboneStep)
	for n := len(r.timeline); time.Duration(n+1)*step <= now; n++ {
		s := BackboneSample{AtS: float64(n+1) * step.Seconds(), Loops: r.loops.count, NextHopChanges: r.changes}
		if n > 0 && r.changed.Seconds() < r.timeline[n-1].AtS {
			s.Reachability = r.timeline[n-1].Reachability
			s.SplitShare = r.timeline[n-1].SplitShare
		} else {
			m := r.measure()
			s.Reachability, s.SplitShare = stats.Ratio(float64(m.reachable), m.connected), m.splitShare()
		}
		r.timeline = append(r.timeline, s)
	}
	r.nextTimelineSample = time.Duration(len(r.timeline)+1) * step
}

func (m measurement) splitShare() *float64 { return stats.Ratio(float64(m.split), m.split+m.connected) }
