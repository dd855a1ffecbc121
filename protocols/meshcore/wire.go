package meshcore

import (
	"errors"

	"github.com/meshemu/meshemu/protocols"
)

// message is the first byte of a backbone payload.
type message uint8

const (
	updateMessage message = iota
	tunnelMessage
	hopAckMessage
)

var errBackbone = errors.New("this is no backbone message")

// update is a DV frame: a header, then runs of entries. A run opens with its section in three bits and its length in five.
type update struct {
	sender protocols.Addr
	region protocols.Region
	boot   uint16
	// counter numbers the sender's DV frames, so that a gap shows a loss.
	counter uint8

	links     []linkEntry
	routes    []routeEntry
	requests  []requestEntry
	locations []locationEntry
	// routeCounts is the zero value in a frame that has none.
	routeCounts routeCounts
}

const updateHeader, longestRun = 7, 31

type section uint8

const (
	linkSection section = iota
	nodeSection
	regionSection
	// borderSection is regionSection with the border repeater that each route ends at.
	borderSection
	requestSection
	locationSection
	routeCountSection
)

var entrySizes = [...]int{
	linkSection: 4, nodeSection: 6, regionSection: 5, borderSection: 7, requestSection: 6, locationSection: 7, routeCountSection: 2,
}

// quality is the share of frames that get through, in 63rds. Zero is a lost link.
type quality uint8

const perfect quality = 63

// linkEntry says how well the sender hears a neighbour.
type linkEntry struct {
	id protocols.Addr
	// boot is the low byte of the neighbour's.
	boot    uint8
	quality quality
	// rebooted says that the sender knew an earlier boot, and probe asks for an answer.
	rebooted, probe bool
}

const rebootedBit, probeBit = 0x40, 0x80

// routeEntry offers a route or, with an infinite metric, retracts one and asks for its number.
type routeEntry struct {
	to protocols.Addr
	distance
	border protocols.Addr
}

// requestEntry asks one neighbour for a route with at least a number.
type requestEntry struct {
	to  protocols.Addr
	seq seqno
	via protocols.Addr
}

// locationEntry says at which repeater a client was heard.
type locationEntry struct {
	client
	home
	version uint8
	// signal is in dB above the home's sensitivity.
	signal uint8
}

// routeCounts is how many members of its region, and how many regions, the sender can reach, its own included.
type routeCounts struct{ members, regions uint8 }

// client is a hash, and one more byte to tell apart those that share it.
type client struct{ hash, tag byte }

type home struct {
	repeater protocols.Addr
	region   protocols.Region
}

func isRegion(a protocols.Addr) bool {
	return a >= protocols.Region(1).Addr() && a <= protocols.MaxRegion.Addr()
}

func regionAt(a protocols.Addr) protocols.Region {
	return protocols.Region(a - protocols.Region(0).Addr())
}

func addrAt(b []byte) protocols.Addr { return protocols.Addr(le.Uint16(b)) }

func appendAddr(b []byte, a protocols.Addr) []byte { return le.AppendUint16(b, uint16(a)) }

// updateWriter fills one frame. Its methods say whether the entry fitted.
type updateWriter struct {
	bytes []byte
	// run is where the latest run opens, or 0.
	run int
}

func newUpdateWriter(u *update) *updateWriter {
	b := appendAddr(append(make([]byte, 0, maxPacketBytes), byte(updateMessage)), u.sender)
	return &updateWriter{bytes: append(le.AppendUint16(append(b, byte(u.region)), u.boot), u.counter)}
}

func (w *updateWriter) put(s section, entry ...byte) bool {
	continues := w.run > 0 && section(w.bytes[w.run]>>5) == s && w.bytes[w.run]&longestRun < longestRun
	if size := len(w.bytes) + len(entry); size > maxPacketBytes || size == maxPacketBytes && !continues {
		return false
	}
	if !continues {
		w.run = len(w.bytes)
		w.bytes = append(w.bytes, byte(s)<<5)
	}
	w.bytes[w.run]++
	w.bytes = append(w.bytes, entry...)
	return true
}

func (w *updateWriter) link(e linkEntry) bool {
	flags := byte(e.quality)
	if e.rebooted {
		flags |= rebootedBit
	}
	if e.probe {
		flags |= probeBit
	}
	return w.put(linkSection, byte(e.id), byte(e.id>>8), e.boot, flags)
}

func (w *updateWriter) route(e routeEntry) bool {
	s := nodeSection
	entry := appendAddr(make([]byte, 0, 8), e.to)
	if isRegion(e.to) {
		s = regionSection
		entry = append(entry[:0], byte(regionAt(e.to)))
	}
	entry = le.AppendUint16(le.AppendUint16(entry, uint16(e.seq)), uint16(e.metric))
	if e.border != protocols.Nobody {
		s = borderSection
		entry = appendAddr(entry, e.border)
	}
	return w.put(s, entry...)
}

func (w *updateWriter) request(e requestEntry) bool {
	return w.put(requestSection, byte(e.to), byte(e.to>>8), byte(e.seq), byte(e.seq>>8), byte(e.via), byte(e.via>>8))
}

func (w *updateWriter) location(e locationEntry) bool {
	return w.put(locationSection, e.hash, e.tag, byte(e.repeater), byte(e.repeater>>8), byte(e.region), e.version, e.signal)
}

func (w *updateWriter) routeCounts(t routeCounts) bool {
	return w.put(routeCountSection, t.members, t.regions)
}

// decode reuses the update's memory.
func (u *update) decode(b []byte) error {
	if len(b) < updateHeader || message(b[0]) != updateMessage {
		return errBackbone
	}
	*u = update{
		sender: addrAt(b[1:]), region: protocols.Region(b[3]), boot: le.Uint16(b[4:]), counter: b[6],
		links: u.links[:0], routes: u.routes[:0], requests: u.requests[:0], locations: u.locations[:0],
	}
	for b = b[updateHeader:]; len(b) > 0; {
		s := section(b[0] >> 5)
		count := int(b[0] & longestRun)
		b = b[1:]
		if s > routeCountSection || len(b) < count*entrySizes[s] {
			return errBackbone
		}
		for range count {
			u.decodeEntry(s, b)
			b = b[entrySizes[s]:]
		}
	}
	return nil
}

func (u *update) decodeEntry(s section, b []byte) {
	distanceAt := func(b []byte) distance { return distance{seqno(le.Uint16(b)), metric(le.Uint16(b[2:]))} }
	switch s {
	case linkSection:
		u.links = append(u.links, linkEntry{addrAt(b), b[2], quality(b[3]) & perfect, b[3]&rebootedBit != 0, b[3]&probeBit != 0})
	case nodeSection:
		u.routes = append(u.routes, routeEntry{to: addrAt(b), distance: distanceAt(b[2:])})
	case regionSection:
		u.routes = append(u.routes, routeEntry{to: protocols.Region(b[0]).Addr(), distance: distanceAt(b[1:])})
	case borderSection:
		u.routes = append(u.routes, routeEntry{protocols.Region(b[0]).Addr(), distanceAt(b[1:]), addrAt(b[5:])})
	case requestSection:
		u.requests = append(u.requests, requestEntry{addrAt(b), seqno(le.Uint16(b[2:])), addrAt(b[4:])})
	case locationSection:
		u.locations = append(u.locations, locationEntry{client{b[0], b[1]}, home{addrAt(b[2:]), protocols.Region(b[4])}, b[5], b[6]})
	case routeCountSection:
		u.routeCounts = routeCounts{b[0], b[1]}
	}
}

// legKey names one copy of a packet on its way through the backbone.
type legKey struct {
	id   uint32
	home protocols.Addr
}

// tunnel is a packet on one hop of its way to a repeater. With no next hop it only says that the sender has that copy.
type tunnel struct {
	sender, next protocols.Addr
	key          legKey
	region       protocols.Region
	inner        packet
}

const tunnelHeader, hopAckSize = 8, 9

func (t tunnel) encode() []byte {
	b := appendAddr(appendAddr([]byte{byte(tunnelMessage)}, t.sender), t.key.home)
	if t.next == protocols.Nobody {
		b[0] = byte(hopAckMessage)
		return le.AppendUint32(b, t.key.id)
	}
	return t.inner.appendTo(append(appendAddr(b, t.next), byte(t.region)))
}

func decodeTunnel(b []byte) (t tunnel, err error) {
	if len(b) < hopAckSize {
		return t, errBackbone
	}
	t.sender, t.key.home = addrAt(b[1:]), addrAt(b[3:])
	if message(b[0]) == hopAckMessage && len(b) == hopAckSize {
		t.key.id = le.Uint32(b[5:])
		return t, nil
	}
	t.next = addrAt(b[5:])
	t.region = protocols.Region(b[7])
	t.inner, err = decodePacket(b[tunnelHeader:])
	if _, addressed := t.inner.ends(); err != nil || message(b[0]) != tunnelMessage || t.next == protocols.Nobody || !addressed || t.inner.route != flood {
		return t, errBackbone
	}
	t.key.id = uint32(t.inner.id())
	return t, nil
}
