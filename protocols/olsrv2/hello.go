package olsrv2

import (
	"slices"

	"github.com/meshemu/meshemu/protocols"
)

// neighbour is a node whose HELLOs are heard, or were not long ago.
type neighbour struct {
	addr protocols.Addr
	// in is measured here. out is what the neighbour measures, and is 0 unless the link is symmetric.
	in  lossMeter
	out cost
	// gaps gives extra, the ticks by which this link's hold is longer than the usual.
	gaps  gapMeter
	extra tick
	// lastHeard is the tick of its latest HELLO, and lastConfirmed that of the latest to list this node.
	lastHeard, lastConfirmed tick
	// twoHop holds its own symmetric links.
	twoHop linkSet
	// mpr says that this node has elected it, and selector that it has elected this node.
	mpr, selector bool
	// failures counts unacknowledged frames in a row. Once they break the link, it is unusable before brokenUntil.
	failures    int
	brokenUntil tick
}

func (n *neighbour) symmetric() bool { return n.out != 0 }

func (s *state) search(a protocols.Addr) (int, bool) {
	low, high := 0, len(s.neighbours)
	for low < high {
		if middle := (low + high) / 2; s.neighbours[middle].addr < a {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, low < len(s.neighbours) && s.neighbours[low].addr == a
}

func (s *state) neighbour(a protocols.Addr) *neighbour {
	if i, ok := s.search(a); ok {
		return s.neighbours[i]
	}
	return nil
}

func (s *state) selectedBy(a protocols.Addr) bool {
	n := s.neighbour(a)
	return n != nil && n.selector
}

func (s *state) hearHello(from protocols.Addr, m *message) {
	i, known := s.search(from)
	if !known {
		if len(s.neighbours) >= mostNeighbours {
			return
		}
		s.neighbours = slices.Insert(s.neighbours, i, &neighbour{addr: from})
	}
	n := s.neighbours[i]
	before := n.in.cost
	n.in.hear(m.seq, s.LossWindow, s.CostHysteresis)
	n.gaps.hear(m.seq)
	n.lastHeard, n.extra = s.now, s.extraHold(n.gaps, linkDoubt)*s.hello
	if n.twoHop.replace(m, s.now+s.helloHold+n.extra) || n.in.cost != before {
		s.neighbourhoodChanged()
	}
	if !m.covers(s.self) {
		return
	}
	if e := m.find(s.self); e.status == 0 || s.now < n.brokenUntil {
		s.demote(n)
	} else {
		if n.out != e.in {
			s.neighbourhoodChanged()
		}
		n.out = e.in
		n.selector = e.status == elected
		n.lastConfirmed = s.now
	}
}

func (s *state) neighbourhoodChanged() { s.mprsStale, s.routesStale = true, true }

// demote ends a link's symmetry.
func (s *state) demote(n *neighbour) {
	if n.symmetric() {
		n.out = 0
		n.mpr = false
		n.selector = false
		n.failures = 0
		s.broken = append(s.broken, n.addr)
		s.neighbourhoodChanged()
	}
}

// observe takes the radio's report of whether a frame to a neighbour was acknowledged. A broken link stays broken for a
// hold window, since a neighbour that no longer hears this node goes on confirming the link for that long.
func (s *state) observe(to protocols.Addr, acknowledged bool) {
	n := s.neighbour(to)
	if n == nil || !n.symmetric() {
		return
	}
	if acknowledged {
		n.failures = 0
	} else {
		n.failures++
		if n.failures == s.FailuresToBreak {
			n.brokenUntil = s.now + s.helloHold
			s.demote(n)
		}
	}
}

func (s *state) expireNeighbours() {
	s.neighbours = slices.DeleteFunc(s.neighbours, func(n *neighbour) bool {
		if s.now > n.lastConfirmed+s.helloHold+n.extra {
			s.demote(n)
		}
		if n.twoHop.expire(s.now) {
			s.neighbourhoodChanged()
		}
		return s.now > n.lastHeard+s.history+n.extra
	})
}

// helloEntries lists the neighbours that are only heard too. Without them, neither end could be first to confirm.
func (s *state) helloEntries() []entry {
	entries := make([]entry, 0, len(s.neighbours))
	for _, n := range s.neighbours {
		e := entry{addr: n.addr, status: heard, in: n.in.cost, out: n.out}
		switch {
		case s.now > n.lastHeard+s.helloHold+n.extra || s.now < n.brokenUntil:
			continue
		case n.mpr:
			e.status = elected
		case n.symmetric():
			e.status = symmetric
		}
		entries = append(entries, e)
	}
	return entries
}
