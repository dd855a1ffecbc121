package truth

import (
	"maps"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/stats"
	"github.com/meshemu/meshemu/internal/base/table"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

// MembershipChecker compares who each node believes to exist with the live nodes that two-way links join it to.
type MembershipChecker struct {
	sc    *scenario.Scenario
	graph *Graph
	// members are the nodes whose protocols report what they know.
	members []bool
	known   []table.Set[protocols.Addr]
	knownBy []int
	active  bool

	groupOf, groupSizes []int
	version             int

	// news holds the time at which a node joined or left, for as long as some node has yet to learn of it.
	news          map[event.Node]time.Duration
	joins, leaves disseminationTimes

	nextSample time.Duration
	accuracy   float64
	// accuracy is worked out again only if a table has changed since, which dirty says, or if the graph's version is no
	// longer the one in measured. It is negative while there is nothing to judge.
	dirty    bool
	measured int
	// area is the integral of accuracy over time, and covered is the length of that time in seconds. Their ratio is the
	// mean.
	area, covered float64
	sampled       time.Duration
}

type disseminationTimes struct {
	times     []float64
	abandoned int
}

// NewMembershipChecker returns a checker in which no node knows any other.
func NewMembershipChecker(sc *scenario.Scenario, graph *Graph) *MembershipChecker {
	m := &MembershipChecker{
		sc: sc, graph: graph, known: make([]table.Set[protocols.Addr], len(sc.Nodes)),
		members: make([]bool, len(sc.Nodes)), knownBy: make([]int, len(sc.Nodes)),
		news: map[event.Node]time.Duration{}, version: -1, nextSample: sc.BootSpread, accuracy: -1,
	}
	for i := range sc.Nodes {
		if sc.Nodes[i].Protocol.Membership {
			m.members[i], m.active = true, true
		}
	}
	return m
}

func (m *MembershipChecker) member(n event.Node) bool { return m.graph.Has(n) && m.members[n] }

// Consume takes what a node has learnt or, once the graph has applied it, a change to the graph.
func (m *MembershipChecker) Consume(e *event.Event) {
	if !m.active || e.Kind == event.Moved {
		// Moves are ignored here, since finding the connected groups after each would cost too much. News that a move
		// has completed is noticed when a table next reports on its subject.
		return
	}
	m.dirty = true
	if e.Kind == event.Known {
		if m.member(e.Node) && e.Peer != e.Node && m.Knows(e.Node, e.Peer) != e.On {
			m.set(e.Node, e.Peer, e.On)
			m.checkNews(e.Peer, e.Time)
		}
		return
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
	m.known[node].Delete(other.Addr())
	if exists {
		m.known[node].Add(other.Addr())
		change = 1
	}
	if m.graph.Has(other) {
		m.knownBy[other] += change
	}
}

func (m *MembershipChecker) power(e *event.Event) {
	for other := range m.known[e.Node].All() {
		m.set(e.Node, event.NodeAt(other), false)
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

func (m *MembershipChecker) times(join bool) *disseminationTimes {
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
	if m.version != m.graph.version() {
		m.version = m.graph.version()
		m.groupOf, m.groupSizes = m.graph.Groups(func(a, b event.Node) bool {
			return m.member(a) && m.member(b) && m.graph.Intact(a, b)
		})
	}
}

// everyoneKnows says whether a live node is known to all that it can reach, or a dead one to none.
func (m *MembershipChecker) everyoneKnows(subject event.Node) bool {
	if !m.graph.up[subject] {
		return m.knownBy[subject] == 0
	}
	m.regroup()
	group := m.groupOf[subject]
	if m.knownBy[subject] < m.groupSizes[group]-1 {
		return false
	}
	for node := range event.Node(len(m.known)) {
		if m.groupOf[node] == group && node != subject && !m.Knows(node, subject) {
			return false
		}
	}
	return true
}

// measure counts, over all live nodes, the entries that are right, missing, and wrongly there.
func (m *MembershipChecker) measure() (right, missing, stale int) {
	m.regroup()
	for i := range m.known {
		known := &m.known[i]
		if !m.members[i] || !m.graph.up[i] {
			continue
		}
		found := 0
		for addr := range known.All() {
			if other := event.NodeAt(addr); m.graph.Has(other) && m.groupOf[other] == m.groupOf[i] {
				found++
			}
		}
		right += found
		missing = missing + m.groupSizes[m.groupOf[i]] - 1 - found
		stale = stale + known.Len() - found
	}
	return right, missing, stale
}

// SampleBefore brings the mean accuracy up to date, at most once a second. The caller must have consumed all events
// before now.
func (m *MembershipChecker) SampleBefore(now time.Duration) {
	if m.active && now > m.nextSample {
		m.integrate(now)
		m.nextSample = now + max(time.Second, now/1000)
	}
}

func (m *MembershipChecker) integrate(until time.Duration) {
	if version := m.graph.version(); m.dirty || m.measured != version {
		m.dirty = false
		m.measured = version
		m.accuracy = -1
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
	scratch := *m
	scratch.integrate(at)
	if scratch.covered > 0 {
		s.AccuracyMean = new(scratch.area / scratch.covered)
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

func (t *disseminationTimes) summary() Dissemination {
	d := stats.Describe(slices.Clone(t.times))
	return Dissemination{Complete: len(t.times), Incomplete: t.abandoned, MeanS: d.Mean, MaxS: d.Max}
}

// Knows says whether one node believes that another exists.
func (m *MembershipChecker) Knows(node, other event.Node) bool {
	return m.known[node].Has(other.Addr())
}
