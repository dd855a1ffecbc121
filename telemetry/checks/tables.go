package checks

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// flaw is something wrong in the nodes' tables: a route that should work, an entry for a dead node, or a loop.
type flaw struct {
	check    protocols.Check
	from, to event.Node
	loop     *truth.Loop
}

// tableWatch follows the flaws from sample to sample within a calm.
type tableWatch struct {
	// flaws are those of the last sample, in a fixed order, and since says when each was first seen.
	flaws []flaw
	since map[flaw]time.Duration
	// The flaws are looked for again only if a table has changed.
	routesChanged  time.Duration
	membersChanged bool
	slowest        time.Duration
}

func (t *tableWatch) endCalm() {
	t.flaws, t.since = nil, nil
}

func (j *Judge) sampleTables(now time.Duration) {
	t := &j.tables
	for _, since := range t.since {
		t.slowest = max(t.slowest, now-since)
	}
	if j.samples == 1 || t.membersChanged || t.routesChanged != j.routes.Changed() {
		t.membersChanged = false
		t.routesChanged = j.routes.Changed()
		j.refreshFlaws(now)
	}
	overdue := map[protocols.Check][]flaw{}
	for _, f := range t.flaws {
		if now-t.since[f] >= j.sc.Checks.HealWithin && j.watches(f.check) {
			overdue[f.check] = append(overdue[f.check], f)
		}
	}
	for _, check := range j.sc.Checks.Require {
		if flaws := overdue[check]; len(flaws) > 0 && j.watches(check) {
			j.reportFlaws(flaws, now)
		}
	}
}

func (j *Judge) refreshFlaws(now time.Duration) {
	t := &j.tables
	firstSeen := now
	if j.samples == 1 {
		// Whatever is wrong so soon is put down to the fault. Whatever is right took at most this long.
		firstSeen = j.calmSince
		t.slowest = max(t.slowest, now-j.calmSince)
	}
	before := t.since
	t.flaws = j.findFlaws()
	t.since = make(map[flaw]time.Duration, len(t.flaws))
	for _, f := range t.flaws {
		since, old := before[f]
		if !old {
			since = firstSeen
		}
		t.since[f] = since
	}
}

func (j *Judge) findFlaws() (flaws []flaw) {
	if j.watches(protocols.Heals) {
		for broken := range j.routes.BrokenRoutes() {
			if j.withinReach(broken.From, broken.Hops) {
				flaws = append(flaws, flaw{check: protocols.Heals, from: broken.From, to: broken.To})
			}
		}
	}
	// Routes by region can't be put down to one pair, so they are judged as a whole.
	if j.watches(protocols.Heals) && j.sc.Protocol.Routing == protocols.Regional && j.withinPromise() {
		if reachability := j.routes.Reachability(); reachability != nil && *reachability < 1 {
			flaws = append(flaws, flaw{check: protocols.Heals, from: event.Everyone})
		}
	}
	if j.watches(protocols.NoLastingLoop) {
		for _, l := range j.routes.OpenLoops() {
			flaws = append(flaws, flaw{check: protocols.NoLastingLoop, loop: l})
		}
	}
	if j.watches(protocols.Forgets) {
		flaws = append(flaws, j.findStaleEntries()...)
	}
	return flaws
}

func (j *Judge) findStaleEntries() (flaws []flaw) {
	for dead := range event.Node(len(j.sc.Nodes)) {
		if j.graph.Up(dead) {
			continue
		}
		for node := range event.Node(len(j.sc.Nodes)) {
			if j.graph.Up(node) && (j.routes.HasRoute(node, dead) || j.membership.Knows(node, dead)) {
				flaws = append(flaws, flaw{check: protocols.Forgets, from: node, to: dead})
			}
		}
	}
	return flaws
}

// withinReach says whether a node's protocol, with its settings, claims to carry a message so many hops.
func (j *Judge) withinReach(from event.Node, hops int) bool {
	most := j.sc.Nodes[from].EstimateAlone().Hops
	return hops < truth.Unreachable && (most == 0 || hops <= most) && j.withinPromise()
}

// withinPromise says whether the network, as it is in this calm, is one for which its protocol promises to heal.
func (j *Judge) withinPromise() bool {
	if j.promised == nil {
		promises := &j.sc.Protocol.Promises
		within := promises.MostNodes == 0 || len(j.sc.Nodes) <= promises.MostNodes
		tooFar := func(hops int32) bool { return hops != truth.Unreachable && int(hops) > promises.MostHops }
		for node := event.Node(0); within && promises.MostHops > 0 && j.graph.Has(node); node++ {
			within = !slices.ContainsFunc(j.routes.JoinedHopsTo(node), tooFar)
		}
		j.promised = &within
		j.beyondPromise = j.beyondPromise || !within
	}
	return *j.promised
}

// reportFlaws describes the first of some flaws of one kind, and counts the rest.
func (j *Judge) reportFlaws(flaws []flaw, now time.Duration) {
	f, id := flaws[0], j.sc.ID
	nodes := []event.Node{f.from, f.to}
	var text string
	switch {
	case f.loop != nil:
		nodes = f.loop.Nodes
		text = fmt.Sprintf("routes to %s still go round %s", id(event.NodeAt(f.loop.Destination)), truth.Cycle(j.sc, nodes))
	case f.from == event.Everyone:
		nodes = nil
		text = "only " + words.Percent(*j.routes.Reachability()) + " of the connected pairs have a working route"
	case f.check == protocols.Heals:
		text = j.routes.DescribeBreak(f.from, f.to)
	case j.routes.HasRoute(f.from, f.to):
		text = fmt.Sprintf("%s still has a valid route to %s, which is down", id(f.from), id(f.to))
	default:
		text = fmt.Sprintf("%s still believes in %s, which is down", id(f.from), id(f.to))
	}
	text += ", " + j.routes.LastFault().Since(j.sc, now)
	if since := j.tables.since[f]; since > j.calmSince {
		text += "; it has been so since about " + words.Duration(since)
	}
	if len(flaws) > 1 {
		text += fmt.Sprintf(" (and %s more like it)", words.Number(len(flaws)-1))
	}
	j.violate(f.check, now, nodes, text)
}
