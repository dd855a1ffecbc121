package hunt

import (
	"cmp"
	"slices"
	"time"
)

// Each function here lists cases that are a little simpler than one, the boldest first. It does not change that case.

// edits collects candidates, each a copy of one case with a change.
type edits struct {
	of   *testCase
	list []*testCase
}

func (e *edits) try(change func(*testCase)) {
	c := e.of.clone()
	change(c)
	if len(c.nodes) == 0 || len(c.links) > 0 { // with no links, a scenario would look for positions
		e.list = append(e.list, c)
	}
}

// fewerNodes takes each node out. Then it merges each node into a neighbour, which shortens a line or a ring without
// breaking it.
func fewerNodes(c *testCase) []*testCase {
	e := edits{of: c}
	if len(c.nodes) <= 2 {
		return nil
	}
	for _, n := range slices.Backward(c.nodes) {
		e.try(func(c *testCase) { c.removeNode(n.id) })
	}
	for _, l := range c.links {
		e.try(func(c *testCase) { c.merge(l.b, l.a) })
	}
	return e.list
}

func (c *testCase) removeNode(id string) {
	c.nodes = slices.DeleteFunc(c.nodes, func(n node) bool { return n.id == id })
	c.links = slices.DeleteFunc(c.links, func(l link) bool { return l.a == id || l.b == id })
	c.faults = slices.DeleteFunc(c.faults, func(f fault) bool { return f.a == id || f.b == id })
	c.flows = slices.DeleteFunc(c.flows, func(f flow) bool { return f.from == id || f.to == id })
	c.probes = slices.DeleteFunc(c.probes, func(p [2]string) bool { return p[0] == id || p[1] == id })
}

// merge gives one node's links, faults and traffic to another, and removes it.
func (c *testCase) merge(gone, into string) {
	c.nodes = slices.DeleteFunc(c.nodes, func(n node) bool { return n.id == gone })
	c.rename(map[string]string{gone: into})
	links := c.links
	c.links = nil
	for _, l := range links {
		if l.a != l.b && !c.hasLink(l.a, l.b) {
			c.links = append(c.links, l)
		}
	}
	c.faults = slices.DeleteFunc(c.faults, func(f fault) bool { return f.a == f.b })
	c.flows = slices.DeleteFunc(c.flows, func(f flow) bool { return f.from == f.to })
	c.probes = slices.DeleteFunc(c.probes, func(p [2]string) bool { return p[0] == p[1] })
}

func (c *testCase) rename(names map[string]string) {
	change := func(ids ...*string) {
		for _, id := range ids {
			*id = cmp.Or(names[*id], *id)
		}
	}
	for i := range c.nodes {
		change(&c.nodes[i].id)
	}
	for i := range c.links {
		change(&c.links[i].a, &c.links[i].b)
	}
	for i := range c.faults {
		change(&c.faults[i].a, &c.faults[i].b)
	}
	for i := range c.flows {
		change(&c.flows[i].from, &c.flows[i].to)
	}
	for i := range c.probes {
		change(&c.probes[i][0], &c.probes[i][1])
	}
}

// fewerFaults takes out all the faults, then halves, quarters and so on, and then each with the one that undoes it.
func fewerFaults(c *testCase) []*testCase {
	e := edits{of: c}
	for run := len(c.faults); run >= 1; run /= 2 {
		for first := 0; first < len(c.faults); first += run {
			e.try(func(c *testCase) { c.faults = slices.Delete(c.faults, first, min(first+run, len(c.faults))) })
		}
	}
	for i, f := range c.faults {
		later := slices.IndexFunc(c.faults[i+1:], func(g fault) bool { return g.a == f.a && g.b == f.b })
		if later >= 0 {
			e.try(func(c *testCase) { c.faults = slices.Delete(slices.Delete(c.faults, i+1+later, i+2+later), i, i+1) })
		}
	}
	return e.list
}

func lessTraffic(c *testCase) []*testCase {
	e := edits{of: c}
	if len(c.probes) > 1 {
		e.try(func(c *testCase) { c.probes = nil })
	}
	for i := range c.probes {
		e.try(func(c *testCase) { c.probes = slices.Delete(c.probes, i, i+1) })
	}
	for i, f := range c.flows {
		e.try(func(c *testCase) { c.flows = slices.Delete(c.flows, i, i+1) })
		if f.count > 1 {
			half := f.count / 2
			e.try(func(c *testCase) { c.flows[i].count -= half })
			e.try(func(c *testCase) {
				c.flows[i].count -= half
				c.flows[i].start += time.Duration(half) * f.every
			})
		}
		if f.size > usualSize {
			e.try(func(c *testCase) { c.flows[i].size = usualSize })
		}
		if f.service != "" {
			e.try(func(c *testCase) { c.flows[i].service = "" })
		}
	}
	return e.list
}

func plainerNetwork(c *testCase) []*testCase {
	e := edits{of: c}
	if slices.ContainsFunc(c.nodes, func(n node) bool { return n.driftPPM != 0 }) {
		e.try(func(c *testCase) {
			for i := range c.nodes {
				c.nodes[i].driftPPM = 0
			}
		})
	}
	if slices.ContainsFunc(c.nodes, func(n node) bool { return n.region != "" }) {
		e.try(func(c *testCase) {
			for i := range c.nodes {
				c.nodes[i].region = ""
			}
		})
	}
	for i, l := range c.links {
		e.try(func(c *testCase) {
			c.links = slices.Delete(c.links, i, i+1)
			c.faults = slices.DeleteFunc(c.faults, func(f fault) bool { return l.joins(f.a, f.b) })
		})
		if l.oneWay {
			e.try(func(c *testCase) { c.links[i].oneWay = false })
		}
	}
	for i, n := range c.nodes {
		if n.start > 0 {
			e.try(func(c *testCase) { c.nodes[i].start = 0 })
		}
		if n.role != "" {
			e.try(func(c *testCase) { c.nodes[i].role = "" })
		}
	}
	return e.list
}

// moments points to each time at which something starts, the earliest first.
func (c *testCase) moments() (times []*time.Duration) {
	for i := range c.faults {
		times = append(times, &c.faults[i].at)
	}
	for i := range c.nodes {
		if c.nodes[i].start > 0 {
			times = append(times, &c.nodes[i].start)
		}
	}
	for i := range c.flows {
		times = append(times, &c.flows[i].start)
	}
	slices.SortStableFunc(times, func(a, b *time.Duration) int { return cmp.Compare(*a, *b) })
	return times
}

// shorterGaps halves each long wait, and moves all that follows it.
func shorterGaps(c *testCase) []*testCase {
	e := edits{of: c}
	var before time.Duration
	for i, at := range c.moments() {
		gap := *at - before
		before = *at
		if gap > c.heal/2 {
			e.try(func(c *testCase) {
				for _, later := range c.moments()[i:] {
					*later -= (gap / 2).Round(time.Millisecond)
				}
			})
		}
	}
	return e.list
}

// roundedTimes tries each time at each rounding that is coarser than its own, and keeps the order of things. It does the
// same for the gap between a flow's messages.
func roundedTimes(c *testCase) []*testCase {
	e := edits{of: c}
	round := func(at time.Duration, fits func(time.Duration) bool, set func(*testCase, time.Duration)) {
		for _, step := range roundings {
			rounded := at.Round(step)
			if rounded == at {
				return
			}
			if rounded > 0 && fits(rounded) {
				e.try(func(c *testCase) { set(c, rounded) })
			}
		}
	}
	times := c.moments()
	for i, at := range times {
		inOrder := func(t time.Duration) bool {
			return (i == 0 || t > *times[i-1]) && (i == len(times)-1 || t < *times[i+1])
		}
		round(*at, inOrder, func(c *testCase, t time.Duration) { *c.moments()[i] = t })
	}
	for i, f := range c.flows {
		round(f.every, func(time.Duration) bool { return f.count > 1 }, func(c *testCase, t time.Duration) { c.flows[i].every = t })
	}
	return e.list
}

// plainerNames calls the nodes that are left a, b, c, and tries seed 1. Both change the random draws, so either may lose
// the failure.
func plainerNames(c *testCase) []*testCase {
	e := edits{of: c}
	names := map[string]string{}
	for i, n := range c.nodes {
		if n.id != nodeID(i) {
			names[n.id] = nodeID(i)
		}
	}
	if len(names) > 0 {
		e.try(func(c *testCase) { c.rename(names) })
	}
	if c.seed != 1 {
		e.try(func(c *testCase) { c.seed = 1 })
	}
	return e.list
}

// onOtherSeeds gives each candidate of a step further chances, since a failure often needs lucky timing too.
func onOtherSeeds(step func(*testCase) []*testCase) func(*testCase) []*testCase {
	return func(c *testCase) (candidates []*testCase) {
		for _, candidate := range step(c) {
			for i := range uint64(otherSeeds) {
				reseeded := candidate.clone()
				reseeded.seed += 1 + i
				candidates = append(candidates, reseeded)
			}
		}
		return candidates
	}
}
