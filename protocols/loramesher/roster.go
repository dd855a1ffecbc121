package loramesher

import (
	"cmp"
	"slices"

	"github.com/meshemu/meshemu/protocols"
)

// record is a member and its data slots. As a change, no slots means that it was removed.
type record struct {
	addr  protocols.Addr
	slots uint8
}

// roster lists a network's members in schedule order: the manager, then by address. It is never changed in place.
type roster []record

func (r roster) index(a protocols.Addr) int {
	return slices.IndexFunc(r, func(m record) bool { return m.addr == a })
}

// slotsOf is 0 for a node that is not a member.
func (r roster) slotsOf(a protocols.Addr) uint8 {
	if i := r.index(a); i >= 0 {
		return r[i].slots
	}
	return 0
}

// with returns the roster under a manager after some changes. Applying a change twice does no harm.
func (r roster) with(manager protocols.Addr, changes ...record) roster {
	next := slices.Clone(r)
	for _, c := range changes {
		next = append(slices.DeleteFunc(next, func(m record) bool { return m.addr == c.addr }), c)
	}
	next = slices.DeleteFunc(next, func(m record) bool { return m.slots == 0 })
	place := func(m record) protocols.Addr {
		if m.addr == manager {
			return protocols.Nobody
		}
		return m.addr
	}
	slices.SortFunc(next, func(a, b record) int { return cmp.Compare(place(a), place(b)) })
	return next
}

// crc is CRC-16/CCITT-FALSE over the records as they are sent.
func (r roster) crc() uint16 {
	sum := uint16(0xFFFF)
	for _, m := range r {
		sum = crc16(sum, byte(m.addr), byte(m.addr>>8), m.slots)
	}
	return sum
}

func crc16(sum uint16, bytes ...byte) uint16 {
	for _, b := range bytes {
		sum ^= uint16(b) << 8
		for range 8 {
			sum = sum<<1 ^ sum>>15*0x1021
		}
	}
	return sum
}

func (r roster) active(maxHops uint8) int {
	dataSlots := 0
	for _, m := range r {
		dataSlots += int(m.slots)
	}
	return activeSlots(maxHops, len(r), dataSlots)
}

func activeSlots(maxHops uint8, nodes, dataSlots int) int {
	return int(maxHops) + nodes + dataSlots + discoverySlots(nodes)
}

// fewestDiscoverySlots end every superframe, so a node with no roster can count on them.
const fewestDiscoverySlots = 2

func discoverySlots(nodes int) int { return min(5, max(fewestDiscoverySlots, (nodes+2)/3)) }

type slotKind string

const (
	beaconSlot    slotKind = "beacon"
	controlSlot   slotKind = "control"
	dataSlot      slotKind = "data"
	sleepSlot     slotKind = "sleep"
	discoverySlot slotKind = "discovery"
)

// schedule is the superframe of section 5.1: beacon, control, data, sleep and discovery slots, in that order.
type schedule struct {
	roster roster
	crc    uint16
	// owners has, for each control and then each data slot, its owner's place in the roster.
	owners                   []uint8
	control, data, discovery int // where each part starts
}

func newSchedule(n network, r roster) schedule {
	s := schedule{
		roster: r, crc: r.crc(), control: int(n.maxHops), data: int(n.maxHops) + len(r), discovery: int(n.total) - discoverySlots(len(r)),
	}
	for i := range r {
		s.owners = append(s.owners, uint8(i))
	}
	for i, m := range r {
		for range m.slots {
			s.owners = append(s.owners, uint8(i))
		}
	}
	return s
}

// memberView holds what decides one member's part in a superframe.
type memberView struct {
	place, hops uint8
	// neighbours has a bit for each place in the roster whose owner the member hears.
	neighbours uint64
}

// slotAction is what a member does in a slot. With neither flag set, it sleeps.
type slotAction struct {
	kind          slotKind
	listen, sends bool
}

func (s *schedule) actionIn(slot int, at memberView) slotAction {
	switch {
	case slot < s.control:
		return slotAction{beaconSlot, slot < int(at.hops), slot == int(at.hops)}
	case slot < s.data:
		own := s.owners[slot-s.control] == at.place
		return slotAction{controlSlot, !own, own}
	case slot < s.control+len(s.owners):
		owner := s.owners[slot-s.control]
		return slotAction{dataSlot, at.neighbours>>owner&1 != 0, owner == at.place}
	case slot < s.discovery:
		return slotAction{kind: sleepSlot}
	}
	return slotAction{kind: discoverySlot, listen: true}
}
