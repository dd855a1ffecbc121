package olsrv2

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
)

type kind uint8

const (
	hello kind = iota + 1
	tc
)

// status is what a HELLO says of a link. A TC's entries are all symmetric.
type status uint8

const (
	heard status = iota + 1
	symmetric
	elected // symmetric, and one of the sender's MPRs
)

const (
	splitFlag, etxFlag = 0x80, 0x40
	// Every message starts with its kind, its number of entries and its sequence number. A TC adds its originator and hop
	// limit, and one part of a split message adds its index and span.
	baseSize, tcSize, partSize = 4, 3, 5
	hopLimitAt                 = 6
	entrySize                  = 3
	mostEntries                = 255
	mostParts                  = 64
	tcHopLimit                 = 255
	// floodHeaderSize is the sequence number in front of a message to all.
	floodHeaderSize = 2

	firstNode, lastNode = protocols.Nobody + 1, protocols.Broadcast - 1
)

var errMalformed = errors.New("malformed message")

// entry is one link of a message's originator. in is the cost towards the originator, and out the cost away from it.
// Either is 0 where it is not given.
type entry struct {
	addr    protocols.Addr
	status  status
	in, out cost
}

type header struct {
	kind kind
	// etx says how the originator's links are weighed. Every node follows it, so that all agree on a path's cost.
	etx        bool
	seq        uint16
	originator protocols.Addr // of a TC; a HELLO's is the packet's source
	hopLimit   uint8
	// A part lists all of its originator's links to the addresses from first to last, so it can be used on its own.
	part        uint8
	first, last protocols.Addr
}

// message is a HELLO or a TC, or one part of one, as a view of a frame's bytes.
type message struct {
	header
	bytes   []byte
	entries []byte
}

func (m *message) count() int { return len(m.entries) / entrySize }

func (m *message) entry(i int) entry {
	b := m.entries[i*entrySize:]
	return entry{addr: readAddr(b), status: status(b[2] >> 6), in: cost(b[2] >> 3 & 7), out: cost(b[2] & 7)}
}

// find returns the entry for a node, or the zero entry.
func (m *message) find(a protocols.Addr) entry {
	for i := range m.count() {
		if e := m.entry(i); e.addr == a {
			return e
		}
	}
	return entry{}
}

func (h *header) covers(a protocols.Addr) bool { return h.first <= a && a <= h.last }

func kindOf(message []byte) kind { return kind(message[0] &^ (splitFlag | etxFlag)) }

func readAddr(b []byte) protocols.Addr { return protocols.Addr(binary.BigEndian.Uint16(b)) }

func isNode(a protocols.Addr) bool { return a >= firstNode && a <= lastNode }

func headerSize(k kind, split bool) int {
	size := baseSize
	if k == tc {
		size += tcSize
	}
	if split {
		size += partSize
	}
	return size
}

// encode writes entries, sorted by address, as one message or as parts of at most room bytes each.
func encode(h header, entries []entry, room int) [][]byte {
	fit := func(split bool) int { return min((room-headerSize(h.kind, split))/entrySize, mostEntries) }
	if len(entries) <= fit(false) {
		return [][]byte{encodePart(h, entries, false)}
	}
	var parts [][]byte
	h.first = firstNode
	for chunk := range slices.Chunk(entries, fit(true)) {
		h.last = chunk[len(chunk)-1].addr
		if h.last == entries[len(entries)-1].addr {
			h.last = lastNode
		}
		parts = append(parts, encodePart(h, chunk, true))
		h.part, h.first = h.part+1, h.last+1
	}
	return parts
}

func encodePart(h header, entries []entry, split bool) []byte {
	be := binary.BigEndian
	b := make([]byte, 0, headerSize(h.kind, split)+entrySize*len(entries))
	b = be.AppendUint16(append(b, byte(h.kind), byte(len(entries))), h.seq)
	if h.kind == tc {
		b = append(be.AppendUint16(b, uint16(h.originator)), h.hopLimit)
	}
	if h.etx {
		b[0] |= etxFlag
	}
	if split {
		b[0] |= splitFlag
		b = be.AppendUint16(be.AppendUint16(append(b, h.part), uint16(h.first)), uint16(h.last))
	}
	for _, e := range entries {
		b = append(be.AppendUint16(b, uint16(e.addr)), byte(e.status)<<6|byte(e.in)<<3|byte(e.out))
	}
	return b
}

// decode appends the messages of a control packet's body to into. One bad message spoils them all.
func decode(into []message, body []byte) ([]message, error) {
	for {
		into = append(into, message{})
		m := &into[len(into)-1]
		if !m.read(body) || !m.validEntries() {
			return nil, errMalformed
		}
		body = body[len(m.bytes):]
		if len(body) == 0 {
			return into, nil
		}
	}
}

func (m *message) read(b []byte) bool {
	if len(b) < baseSize {
		return false
	}
	m.kind = kindOf(b)
	m.seq = binary.BigEndian.Uint16(b[2:])
	m.first = firstNode
	m.last = lastNode
	split := b[0]&splitFlag != 0
	m.etx = b[0]&etxFlag != 0
	start := headerSize(m.kind, split)
	end := start + entrySize*int(b[1])
	if len(b) < end {
		return false
	}
	m.bytes, m.entries = b[:end], b[start:end]
	if split {
		span := b[start-partSize:]
		m.part = span[0]
		m.first = readAddr(span[1:])
		m.last = readAddr(span[3:])
	}
	if m.kind == tc {
		m.originator = readAddr(b[baseSize:])
		m.hopLimit = b[hopLimitAt]
	}
	return (m.kind == hello || m.kind == tc && isNode(m.originator) && m.hopLimit > 0) &&
		m.part < mostParts && isNode(m.first) && isNode(m.last) && m.first <= m.last
}

func (m *message) validEntries() bool {
	valid := &validLinks[0]
	if m.kind == tc {
		valid = &validLinks[1]
		if m.etx {
			valid = &validLinks[2]
		}
	}
	previous := m.first - 1
	for b := m.entries; len(b) >= entrySize; b = b[entrySize:] {
		addr := readAddr(b)
		if addr <= previous || !valid[b[2]] {
			return false
		}
		previous = addr
	}
	return previous <= m.last
}

// validLinks holds validIn's answer for each last byte of an entry: in a HELLO, in a TC, and in a TC by ETX.
var validLinks = func() (valid [3][256]bool) {
	for i, h := range []header{{kind: hello}, {kind: tc}, {kind: tc, etx: true}} {
		for b := range 256 {
			valid[i][b] = (&message{entries: []byte{0, 0, byte(b)}}).entry(0).validIn(h)
		}
	}
	return valid
}()

func (e entry) validIn(h header) bool {
	switch {
	case h.kind == tc && h.etx:
		return e.status == symmetric && e.in.valid() && e.out.valid()
	case h.kind == tc:
		return e.status == symmetric && e.in == 0 && e.out.valid()
	case e.status == heard:
		return e.in.valid() && e.out == 0
	default:
		return e.status >= symmetric && e.in.valid() && e.out.valid()
	}
}

// describe gives the fields of a frame's first message, which is the one that its trace follows.
func describe(radio protocols.Radio, frame []byte) []protocols.Field {
	p, err := carrier.Decode(radio, frame)
	if err != nil {
		return nil
	}
	if p.Service != carrier.OLSR {
		return p.Fields()
	}
	messages, err := decode(nil, p.Body)
	if err != nil {
		return nil
	}
	m := &messages[0]
	fields := []protocols.Field{protocols.Int("messages", len(messages))}
	if m.kind == tc {
		fields = append(fields, protocols.Address("originator", m.originator), protocols.Int("ttl", m.hopLimit))
	}
	if m.bytes[0]&splitFlag != 0 {
		fields = append(fields, protocols.Int("part", m.part))
	}
	return append(fields, protocols.Int("seq", m.seq), protocols.Int("links", m.count()))
}
