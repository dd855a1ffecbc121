package truth

import (
	"maps"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/stats"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
)

// MembershipChecker compares who each node believes to exist with the live nodes that two-way links join it to.
type MembershipChecker struct {
	sc    *scenario.Scenario
	graph *Graph
	// known is nil for a node whose protocol does not report it.
	known   []map[event.Node]struct{}
	knowers []int
	active  bool

	groupOf, groupSizes []int
	version             int

	// news holds when each node joined or left, while some node has yet to learn of it.
	news          map[event.Node]time.Duration
	joins, leaves spreadTimes

	nextSample time.Duration
	accuracy   float64
	dirty      bool
	// area is the integral of accuracy over the time covered so far.
	area, covered float64
	sampled       time.Duration
}

type spreadTimes struct {
	times     []float64
	abandoned int
}

// NewMembershipChecker returns a checker in which no node knows any other.
func NewMembershipChecker(sc *scenario.Scenario, graph *Graph) *MembershipChecker {
	m := &MembershipChecker{
		sc: sc, graph: graph, known: make([]map[event.Node]struct{}, len(sc.Nodes)), knowers: make([]int, len(sc.Nodes)),
		news: map[event.Node]time.Duration{}, version: -1, nextSample: sc.BootSpread, accuracy: -1,
	}
	for i := range sc.Nodes {
		if sc.Nodes[i].Protocol.Membership {
			m.known[i], m.active = map[event.Node]struct{}{}, true
		}
	}
	return m
}

func (m *MembershipChecker) member(n event.Node) bool { return m.graph.Has(n) && m.known[n] != nil }

// Consume takes what a node has learnt or, once the graph has applied it, a change to the graph.
func (m *MembershipChecker) Consume(e *event.Event) {
	if !m.active {
		return
	}
	m.dirty = true
	if e.Kind == event.Known {
		if _, knew := m.known[e.Node][e.Peer]; m.member(e.Node) && e.Peer != e.Node && knew != e.On {
			m.set(e.Node, e.Peer, e.On)
			m.checkNews(e.Peer, e.Time)
		}
		return
	}
	if e.Kind == event.Moved {
		return // regrouping after each of many moves costs too much; the next report of a node settles any news
	}
	if e.Kind == event.Power && m.member(e.Node) {
		m.power(e)
	}
	for _, subject := range slices.Sorted(maps.Keys(m.news)) {
		m.checkNews(subject, e.Time)
	}
}

func (m *MembershipChecker) set(node, other event.Node, exists bool) {
	change := -1
	if delete(m.known[node], other); exists {
		m.known[node][other], change = struct{}{}, 1
	}
	if m.graph.Has(other) {
		m.knowers[other] += change
	}
}

func (m *MembershipChecker) power(e *event.Event) {
	for other := range m.known[e.Node] {
		m.set(e.Node, other, false)
	}
	if _, pending := m.news[e.Node]; pending {
		delete(m.news, e.Node)
		m.times(!e.On).abandoned++
	}
	// The first boots are the network forming, and a reboot that nobody noticed is no news.
	if e.Time > m.sc.BootSpread && !m.everyoneKnows(e.Node) {
		m.news[e.Node] = e.Time
	}
}

func (m *MembershipChecker) times(join bool) *spreadTimes {
	if join {
		return &m.joins
	}
	return &m.leaves
}

func (m *MembershipChecker) checkNews(subject event.Node, now time.Duration) {
	if since, pending := m.news[subject]; pending && m.everyoneKnows(subject) {
		delete(m.news, subject)
		t := m.times(m.graph.up[subject])
		t.times = append(t.times, (now - since).Seconds())
	}
}

func (m *MembershipChecker) regroup() {
	if m.version != m.graph.version {
		m.version = m.graph.version
		m.groupOf, m.groupSizes = m.graph.Groups(func(a, b event.Node) bool {
			return m.member(a) && m.member(b) && m.graph.Intact(a, b)
		})
	}
}

// everyoneKnows says whether a live node is known to all that it can reach, or a dead one to none.
func (m *MembershipChecker) everyoneKnows(subject event.Node) bool {
	if !m.graph.up[subject] {
		return m.knowers[subject] == 0
	}
	m.regroup()
	group := m.groupOf[subject]
	if m.knowers[subject] < m.groupSizes[group]-1 {
		return false
	}
	for i, known := range m.known {
		if _, knows := known[subject]; !knows && m.groupOf[i] == group && event.Node(i) != subject {
			return false
		}
	}
	return true
}

// measure counts, over all live nodes, the entries that are right, missing, and wrongly there.
func (m *MembershipChecker) measure() (right, missing, stale int) {
	m.regroup()
	for i, known := range m.known {
		if known == nil || !m.graph.up[i] {
			continue
		}
		found := 0
		for other := range known {
			if m.graph.Has(other) && m.groupOf[other] == m.groupOf[i] {
				found++
			}
		}
		right, missing, stale = right+found, missing+m.groupSizes[m.groupOf[i]]-1-found, stale+len(known)-found
	}
	return right, missing, stale
}

// SampleBefore keeps up the mean accuracy, to a time before which every event has been seen.
func (m *MembershipChecker) SampleBefore(now time.Duration) {
	if m.active && now > m.nextSample {
		m.integrate(now)
		m.nextSample = now + max(time.Second, now/1000)
	}
}

func (m *MembershipChecker) integrate(until time.Duration) {
	if m.dirty {
		m.dirty, m.accuracy = false, -1
		if right, missing, stale := m.measure(); right+missing+stale > 0 {
			m.accuracy = float64(right) / float64(right+missing+stale)
		}
	}
	if span := (until - max(m.sampled, m.sc.BootSpread)).Seconds(); m.accuracy >= 0 && span > 0 {
		m.area, m.covered = m.area+m.accuracy*span, m.covered+span
	}
	m.sampled = until
}

// Summary is nil if no node's protocol reports who exists.
func (m *MembershipChecker) Summary(at time.Duration) *Membership {
	if !m.active {
		return nil
	}
	right, missing, stale := m.measure()
	s := &Membership{
		Accuracy: stats.Ratio(float64(right), right+missing+stale), Missing: missing, Stale: stale,
		Joins: m.joins.summary(), Leaves: m.leaves.summary(),
	}
	probe := *m
	if probe.integrate(at); probe.covered > 0 {
		s.AccuracyMean = new(probe.area / probe.covered)
	}
	for subject := range m.news {
		if m.graph.up[subject] {
			s.Joins.Incomplete++
		} else {
			s.Leaves.Incomplete++
		}
	}
	return s
}

func (t *spreadTimes) summary() News {
	d := stats.Describe(slices.Clone(t.times))
	return News{Complete: len(t.times), Incomplete: t.abandoned, MeanS: d.Mean, MaxS: d.Max}
}

// Knows says whether one node believes that another exists.
func (m *MembershipChecker) Knows(node, other event.Node) bool {
	_, knows := m.known[node][other]
	return knows
}
