package olsrv2

import "slices"

// origin is what a node holds of another's TCs. The two records are apart because the first copy of a TC may come from
// a neighbour that this node does not relay for, and a later one from a neighbour that it does.
type origin struct {
	links               linkSet
	accepted, forwarded record
	// gaps is kept up to gapsUntil, which may be well after the records have expired.
	gaps      gapMeter
	gapsUntil tick
}

// record is an originator's newest TC, and which of its parts have been dealt with. The zero record admits any.
type record struct {
	seq   uint16
	parts uint64
	until tick
}

// admit records a part, unless it is a repeat or a newer TC has overtaken it.
func (r *record) admit(m *message, until tick) bool {
	bit := uint64(1) << m.part
	switch ahead := int16(m.seq - r.seq); {
	case r.parts == 0 || ahead > 0:
		*r = record{m.seq, bit, until}
	case ahead == 0 && r.parts&bit == 0:
		r.parts, r.until = r.parts|bit, until
	default:
		return false
	}
	return true
}

// expire is what lets a rebooted node, which numbers its TCs afresh, be heard again.
func (r *record) expire(now tick) {
	if now > r.until {
		*r = record{}
	}
}

// hearTC takes in a TC, and says whether it was news and whether this node is to forward it.
func (s *state) hearTC(m *message, fromSelector bool) (accepted, forward bool) {
	if m.originator == s.self {
		return false, false
	}
	o := s.topology[m.originator]
	if o == nil {
		o = &origin{}
		s.topology[m.originator] = o
	}
	until := s.now + s.tcHold
	if accepted = o.accepted.admit(m, until); accepted {
		if *s.AdaptiveHold {
			o.gaps.hear(m.seq)
			o.gapsUntil = until + tick(s.MaxHoldIntervals)*s.tc
		}
		// Only the links are held longer. The records still expire, or a rebooted node would go unheard.
		if o.links.replace(m, until+s.extraHold(o.gaps, tcDoubt)*s.tc) {
			s.routesStale = true
		}
	}
	return accepted, fromSelector && m.hopLimit > 1 && o.forwarded.admit(m, until)
}

// expireTopology walks the database only once something in it may be due, which in a steady network is seldom.
func (s *state) expireTopology() {
	if s.now <= s.topologyUntil {
		return
	}
	s.topologyUntil = s.now + s.tcHold
	for addr, o := range s.topology {
		if o.links.expire(s.now) {
			s.routesStale = true
		}
		for _, l := range o.links {
			s.topologyUntil = min(s.topologyUntil, l.until)
		}
		for _, r := range [...]*record{&o.accepted, &o.forwarded} {
			if r.expire(s.now); r.parts != 0 {
				s.topologyUntil = min(s.topologyUntil, r.until)
			}
		}
		if o.accepted.parts == 0 && o.forwarded.parts == 0 && s.now > o.gapsUntil {
			delete(s.topology, addr)
		}
	}
}

// tcDue updates the advertised set, and says whether it is to be sent: when it has changed, or needs refreshing.
// An empty set is refreshed only for as long as others may still hold the one before.
func (s *state) tcDue() bool {
	var entries []entry
	for _, n := range s.neighbours {
		if n.selector || n.symmetric() && s.Advertise == advertiseAll {
			e := entry{addr: n.addr, status: symmetric, out: n.out}
			if s.etx {
				e.in = n.in.cost
			}
			entries = append(entries, e)
		}
	}
	if len(entries) > 0 {
		s.quietFrom = s.now + s.tcHold
	}
	changed := !slices.Equal(entries, s.advertised)
	if !changed && (s.now < s.nextTC || s.now >= s.quietFrom) {
		return false
	}
	s.advertised, s.nextTC = entries, s.now+s.tc
	return true
}
