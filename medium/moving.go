package medium

import (
	"slices"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/units"
)

// motion keeps a network's paths up to date as nodes move. A radio's paths are looked at again only when they are needed
// and something near it has moved, and only those with an end that has moved are worked out afresh.
type motion struct {
	// pending lists the nodes that have moved since the last epoch began.
	pending []event.Node
	epoch   uint64
	// An epoch is one batch of moves. moved holds the epoch of each node's last move. allDisturbed is the last epoch in
	// which so many nodes moved that every radio counts as disturbed, without a search for those near each move.
	moved        []uint64
	allDisturbed uint64
	// cameOrWent is the last epoch in which a node arrived or left.
	cameOrWent uint64
	rows       []pathState
	bands      []*bandMotion
	// kept counts the paths in all rows.
	kept    int
	scratch []path
}

// pathState says how up to date one radio's paths are.
type pathState struct {
	// computed is the epoch for which the paths were worked out, and disturbed is the last in which something near them
	// moved.
	computed, disturbed uint64
	// place is the radio's number in its band's index.
	place int32
	// own is false while the slice of paths is still shared with the network that this one was cloned from. evicted is
	// true if there was no room to keep the paths, which must then be worked out for each frame.
	own, evicted bool
	// hidden is true while the index leaves the radio out, because its node is absent.
	hidden bool
}

type bandMotion struct {
	*pathFinder
	members []int32
	// index is for a band in which any pair may meet, and linksFrom for one that lists its links.
	index     *space.Index
	linksFrom map[event.Node][]Link
}

// Move puts a node somewhere else.
func (n *Network) Move(node event.Node, to space.Point) {
	n.markMoved(node)
	n.sites[node].At = to
	if n.globe != nil && n.bands[0].Ground != nil {
		n.sites[node].Place = n.globe.Place(to)
	}
}

// SetAbsent takes a node out of the network or puts it back, and says whether that is a change.
func (n *Network) SetAbsent(node event.Node, absent bool) bool {
	if n.sites[node].Absent == absent {
		return false
	}
	n.markMoved(node)
	n.motion.cameOrWent = n.motion.epoch + 1
	n.sites[node].Absent = absent
	return true
}

// Absent says whether a node is not there.
func (n *Network) Absent(node event.Node) bool { return n.sites[node].Absent }

func (n *Network) markMoved(node event.Node) {
	if m := n.startMotion(); m.moved[node] <= m.epoch {
		m.moved[node] = m.epoch + 1
		m.pending = append(m.pending, node)
	}
}

// ensureSensitivity makes sure that a band's paths include all that a radio of some sensitivity could hear.
func (n *Network) ensureSensitivity(band int, sensitivity units.DBm) {
	if sensitivity < n.floors[band] {
		n.floors[band] = sensitivity
		n.startMotion().bands[band] = n.bandMotion(band)
		for node := range event.Node(len(n.sites)) {
			n.motion.moved[node] = n.motion.epoch + 1
			n.motion.pending = append(n.motion.pending, node)
		}
	}
}

func (n *Network) startMotion() *motion {
	if n.motion == nil {
		n.motion = &motion{moved: make([]uint64, len(n.sites)), rows: make([]pathState, len(n.ports)), kept: n.Paths()}
		for band := range n.bands {
			n.motion.bands = append(n.motion.bands, n.bandMotion(band))
		}
	}
	return n.motion
}

func (n *Network) bandMotion(band int) *bandMotion {
	b := &bandMotion{pathFinder: n.pathFinder(band), members: n.members(band)}
	for i, port := range b.members {
		n.motion.rows[port].place = int32(i)
		n.motion.rows[port].hidden = n.end(port).Absent
	}
	if b.Links == nil {
		_, b.index = b.pathFinder.index(b.members)
		return b
	}
	b.linksFrom = map[event.Node][]Link{}
	for _, l := range b.Links {
		b.linksFrom[l.From] = append(b.linksFrom[l.From], l)
	}
	return b
}

// beginEpoch takes the pending moves into the indexes, and marks the radios that they may matter to.
func (n *Network) beginEpoch() {
	// If more than one node in so many has moved, it is cheaper to treat all radios as disturbed.
	const fewMoves = 32
	m := n.motion
	m.epoch++
	if len(m.pending) > 1+len(n.sites)/fewMoves {
		m.allDisturbed = m.epoch
	}
	for _, node := range m.pending {
		for port := n.first[node]; port < n.first[node+1]; port++ {
			if b := m.bands[n.ports[port].band]; b.index != nil {
				b.reindex(port)
			}
		}
	}
	m.pending = m.pending[:0]
}

// reindex brings a radio's place in the index up to date, and marks the radios near where it was and where it is.
func (b *bandMotion) reindex(port int32) {
	m := b.motion
	r, site := &m.rows[port], b.end(port).Site
	disturb := func(at space.Point) {
		if m.allDisturbed < m.epoch {
			for near := range b.index.Near(at) {
				m.rows[b.members[near]].disturbed = m.epoch
			}
		}
	}
	switch place := int(r.place); {
	case !r.hidden && !site.Absent:
		disturb(b.index.Move(place, site.At))
	case !r.hidden:
		disturb(b.index.Hide(place))
	case !site.Absent:
		b.index.Show(place, site.At)
	}
	r.hidden = site.Absent
	r.disturbed = m.epoch
	if !site.Absent {
		disturb(site.At)
	}
}

// stale says whether a radio's paths may have changed since they were last asked for.
func (n *Network) stale(port int32) bool {
	m := n.motion
	if m == nil {
		return false
	}
	if len(m.pending) > 0 {
		n.beginEpoch()
	}
	r := &m.rows[port]
	if b := m.bands[n.ports[port].band]; b.index == nil {
		return b.Propagation.Model != Links && r.computed < m.epoch || r.computed < m.cameOrWent || r.evicted
	}
	return r.computed < max(r.disturbed, m.allDisturbed) || r.evicted
}

// pathsFrom gives a radio's paths, in order of their ends. They are good until the next call.
func (n *Network) pathsFrom(port int32) []path {
	if !n.stale(port) {
		return n.paths[port]
	}
	m, old := n.motion, n.paths[port]
	r := &m.rows[port]
	m.scratch = m.bands[n.ports[port].band].findAgain(m.scratch[:0], port)
	sortPaths(m.scratch)
	// Nodes that crowd together can have more paths than a network may start with. Those are worked out for each frame.
	m.kept -= len(old)
	r.computed, r.evicted = m.epoch, m.kept+len(m.scratch) > 2*MaxLinks
	if r.evicted {
		n.paths[port] = nil
		return m.scratch
	}
	if !r.own || cap(old) > 2*len(m.scratch)+16 {
		old = nil
	}
	n.paths[port] = append(old[:0], m.scratch...)
	r.own = true
	m.kept += len(m.scratch)
	return n.paths[port]
}

// SamplePaths estimates how many paths there are now, from those of a few radios.
func (n *Network) SamplePaths() float64 {
	const samples = 16
	taken, found := min(samples, len(n.ports)), 0
	for i := range taken {
		found += len(n.pathsFrom(int32(i * len(n.ports) / taken)))
	}
	return float64(found) / float64(taken) * float64(len(n.ports))
}

func (b *bandMotion) findAgain(paths []path, from int32) []path {
	r, sender := &b.motion.rows[from], b.ports[from]
	if b.sites[sender.node].Absent {
		return paths
	}
	if b.index == nil {
		for _, l := range b.linksFrom[sender.node] {
			if to := b.portOf(l.To, sender.band); to >= 0 {
				paths = b.appendPath(paths, from, to, l)
			}
		}
		return paths
	}
	moved := func(port int32) bool { return b.motion.moved[b.ports[port].node] > r.computed }
	all := r.evicted || moved(from)
	if !all {
		paths = slices.DeleteFunc(append(paths, b.paths[from]...), func(p path) bool { return moved(p.to) })
	}
	for near := range b.index.Near(b.sites[sender.node].At) {
		to := b.members[near]
		switch {
		case to == from || !all && !moved(to):
		case b.Propagation.Model != Terrain:
			paths = b.appendPath(paths, from, to, Link{})
		default:
			if there, _ := b.bothWays(b.end(from), b.end(to)); there >= b.weakest {
				paths = append(paths, b.path(to, there, Link{}))
			}
		}
	}
	return paths
}
