package hunt

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// testCase is one scenario of a hunt, in a form that is easy to draw and to shrink.
type testCase struct {
	// number counts the hunt's cases from 1.
	number int
	seed   uint64
	// nodes and links are empty if the case keeps the subject's own network.
	nodes []node
	links []link
	// faults are in time order.
	faults []fault
	flows  []flow
	// probes are pairs that send a few messages once the last fault has had its time to heal.
	probes [][2]string

	require []protocols.Check
	heal    time.Duration
	// end is the run's length, or 0 for one that leaves time to judge the last calm.
	end time.Duration
	// expects says that the case is held to the kept scenario's `expect` lines, and so has its duration.
	expects bool
}

type node struct {
	id, role, region string
	// start is 0 for a node that powers up with the others.
	start    time.Duration
	driftPPM int
}

type link struct {
	a, b   string
	oneWay bool
}

func (l link) joins(a, b string) bool { return l.a == a && l.b == b || l.a == b && l.b == a }

// action is the key of a scenario's event.
type action string

const (
	down    action = "down"
	up      action = "up"
	cut     action = "cut"
	restore action = "restore"
)

type fault struct {
	at time.Duration
	do action
	// b is "" unless the fault is of a link.
	a, b string
}

type flow struct {
	from, to     string
	start, every time.Duration
	count, size  int
	service      string
}

func (c *testCase) clone() *testCase {
	d := *c
	d.nodes = slices.Clone(c.nodes)
	d.links = slices.Clone(c.links)
	d.faults = slices.Clone(c.faults)
	d.flows = slices.Clone(c.flows)
	d.probes = slices.Clone(c.probes)
	return &d
}

func (c *testCase) hasLink(a, b string) bool {
	return slices.ContainsFunc(c.links, func(l link) bool { return l.joins(a, b) })
}

// addLink adds a two-way link, unless there is one or its ends are the same.
func (c *testCase) addLink(a, b string) {
	if a != b && !c.hasLink(a, b) {
		c.links = append(c.links, link{a: a, b: b})
	}
}

// lastChange is when the last calm begins.
func (c *testCase) lastChange() (last time.Duration) {
	for _, f := range c.faults {
		last = max(last, f.at)
	}
	for _, n := range c.nodes {
		last = max(last, n.start)
	}
	return last
}

// causes names the kinds of thing in a case that could lead to a failure. Two findings of one check are told apart by these.
func (c *testCase) causes() map[string]bool {
	causes := map[string]bool{}
	note := func(cause string, present bool) {
		if present {
			causes[cause] = true
		}
	}
	for _, f := range c.faults {
		causes[string(f.do)] = true
	}
	for _, n := range c.nodes {
		note("late start", n.start > 0)
		note("drift", n.driftPPM != 0)
		note("role", n.role != "")
		note("regions", n.region != "")
	}
	for _, l := range c.links {
		note("one-way link", l.oneWay)
	}
	for _, f := range c.flows {
		note("broadcast", f.to == everyone)
		note("service", f.service != "")
	}
	return causes
}

// size orders cases by how much there is to read.
func (c *testCase) size() int {
	return 4*len(c.nodes) + 3*len(c.faults) + len(c.links) + len(c.flows) + len(c.probes)
}

// isSmall says whether a case can be taken in at a glance, so that there is little to gain from trying harder.
func (c *testCase) isSmall() bool { return len(c.nodes) <= 4 && len(c.faults) <= 3 }
