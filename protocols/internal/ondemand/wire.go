package ondemand

import (
	"encoding/binary"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
)

// The type bytes of RFC 3561 section 5, which TAVRN keeps.
const (
	RequestType = 1
	ReplyType   = 2
	ErrorType   = 3
)

const (
	gratuitousFlag      = 0x20
	destinationOnlyFlag = 0x10
	unknownSeqFlag      = 0x08
	ackFlag             = 0x40

	requestSize, replySize    = 24, 20
	errorHeaderSize, lossSize = 4, 8
)

// Seq is a sequence number.
type Seq uint32

// After compares across wrap-around (section 6.1).
func (s Seq) After(other Seq) bool { return int32(s-other) > 0 }

// Reader takes big-endian fields off a message. A fault shows only in Close, so decoders need not check each field.
type Reader struct {
	rest []byte
	bad  bool
}

// NewReader reads from the start of b.
func NewReader(b []byte) Reader { return Reader{rest: b} }

var (
	be    = binary.BigEndian
	zeros [requestSize]byte
)

func (r *Reader) take(n int) []byte {
	if len(r.rest) < n {
		r.rest, r.bad = nil, true
		return zeros[:]
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

// Uint8 reads one byte.
func (r *Reader) Uint8() uint8 { return r.take(1)[0] }

// Uint16 reads two bytes.
func (r *Reader) Uint16() uint16 { return be.Uint16(r.take(2)) }

// Uint32 reads four bytes.
func (r *Reader) Uint32() uint32 { return be.Uint32(r.take(4)) }

// Seq reads a sequence number.
func (r *Reader) Seq() Seq { return Seq(r.Uint32()) }

// Addr reads the four-byte address of one node.
func (r *Reader) Addr() protocols.Addr { return r.addr(r.take(4)) }

func (r *Reader) addr(b []byte) protocols.Addr {
	a := carrier.FromIP(be.Uint32(b))
	r.Require(a != protocols.Nobody && a != protocols.Broadcast)
	return a
}

// Count reads how many items of a size follow. It is 0 if they aren't all there.
func (r *Reader) Count(itemSize int) int {
	n := int(r.Uint8())
	r.Require(n*itemSize <= len(r.rest))
	if r.bad {
		return 0
	}
	return n
}

// Require makes the message malformed unless ok.
func (r *Reader) Require(ok bool) { r.bad = r.bad || !ok }

// More says whether bytes remain.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Rest takes all that remains.
func (r *Reader) Rest() []byte {
	rest := r.rest
	r.rest = nil
	return rest
}

// Close fails if a field was missing or impossible, or if bytes are left over.
func (r *Reader) Close() error {
	if r.bad || r.More() {
		return carrier.ErrMalformed
	}
	return nil
}

// AppendAddr writes a node's four-byte address.
func AppendAddr(b []byte, a protocols.Addr) []byte {
	return be.AppendUint32(b, carrier.IP(a))
}

// AppendSeq writes a sequence number.
func AppendSeq(b []byte, s Seq) []byte { return be.AppendUint32(b, uint32(s)) }

// Flag is a bit if it is set, and else 0.
func Flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

// Request is a RREQ (section 5.1).
type Request struct {
	Gratuitous, DestinationOnly, UnknownSeq bool
	Hops                                    uint8
	ID                                      uint32
	Destination                             protocols.Addr
	DestinationSeq                          Seq
	Origin                                  protocols.Addr
	OriginSeq                               Seq
}

// Encode returns the message, type byte first.
func (q Request) Encode() []byte {
	flags := Flag(q.Gratuitous, gratuitousFlag) | Flag(q.DestinationOnly, destinationOnlyFlag) | Flag(q.UnknownSeq, unknownSeqFlag)
	b := be.AppendUint32(append(make([]byte, 0, requestSize), RequestType, flags, 0, q.Hops), q.ID)
	b = AppendSeq(AppendAddr(b, q.Destination), q.DestinationSeq)
	return AppendSeq(AppendAddr(b, q.Origin), q.OriginSeq)
}

// Request reads what follows a RREQ's type byte.
func (r *Reader) Request(q *Request) {
	b := r.take(requestSize - 1)
	q.Gratuitous = b[0]&gratuitousFlag != 0
	q.DestinationOnly = b[0]&destinationOnlyFlag != 0
	q.UnknownSeq = b[0]&unknownSeqFlag != 0
	q.Hops = b[2]
	q.ID = be.Uint32(b[3:])
	q.Destination = r.addr(b[7:])
	q.DestinationSeq = Seq(be.Uint32(b[11:]))
	q.Origin, q.OriginSeq = r.addr(b[15:]), Seq(be.Uint32(b[19:]))
	r.Require(q.Hops < maxHops && q.Origin != q.Destination)
}

// Fields gives the message as span attributes.
func (q Request) Fields() []protocols.Field {
	fields := []protocols.Field{
		protocols.Address("origin", q.Origin), protocols.Address("destination", q.Destination), protocols.Int("hops", q.Hops),
		protocols.Int("origin_seq", q.OriginSeq),
	}
	if !q.UnknownSeq {
		fields = append(fields, protocols.Int("destination_seq", q.DestinationSeq))
	}
	if q.DestinationOnly {
		fields = append(fields, protocols.Text("answer", "destination only"))
	}
	return fields
}

// Reply is a RREP (section 5.2).
type Reply struct {
	AckWanted      bool
	Hops           uint8
	Destination    protocols.Addr
	DestinationSeq Seq
	Origin         protocols.Addr
	Lifetime       time.Duration
}

// Encode returns the message, type byte first.
func (p Reply) Encode() []byte {
	b := append(make([]byte, 0, replySize), ReplyType, Flag(p.AckWanted, ackFlag), 0, p.Hops)
	b = AppendAddr(AppendSeq(AppendAddr(b, p.Destination), p.DestinationSeq), p.Origin)
	return be.AppendUint32(b, uint32(min(p.Lifetime.Milliseconds(), 1<<32-1)))
}

// Reply reads what follows a RREP's type byte.
func (r *Reader) Reply(p *Reply) {
	b := r.take(replySize - 1)
	p.AckWanted = b[0]&ackFlag != 0
	p.Hops = b[2]
	p.Destination = r.addr(b[3:])
	p.DestinationSeq = Seq(be.Uint32(b[7:]))
	p.Origin, p.Lifetime = r.addr(b[11:]), time.Duration(be.Uint32(b[15:]))*time.Millisecond
	r.Require(p.Hops < maxHops)
}

// Fields gives the message as span attributes.
func (p Reply) Fields() []protocols.Field {
	return []protocols.Field{
		protocols.Address("origin", p.Origin), protocols.Address("destination", p.Destination), protocols.Int("hops", p.Hops),
		protocols.Int("destination_seq", p.DestinationSeq),
	}
}

// Loss is one unreachable destination.
type Loss struct {
	Destination protocols.Addr
	Seq         Seq
}

// Losses is a RERR (section 5.3).
type Losses []Loss

// Encode returns the message, type byte first.
func (ls Losses) Encode() []byte {
	b := append(make([]byte, 0, errorHeaderSize+lossSize*len(ls)), ErrorType, 0, 0, uint8(len(ls)))
	for _, l := range ls {
		b = AppendSeq(AppendAddr(b, l.Destination), l.Seq)
	}
	return b
}

// Losses reads what follows a RERR's type byte.
func (r *Reader) Losses() Losses {
	r.Uint16()
	ls := make(Losses, r.Count(lossSize))
	for i := range ls {
		ls[i] = Loss{r.Addr(), r.Seq()}
	}
	r.Require(len(ls) > 0)
	return ls
}

// Fields gives the message as span attributes.
func (ls Losses) Fields() []protocols.Field {
	return []protocols.Field{protocols.Address("unreachable", ls[0].Destination), protocols.Int("count", len(ls))}
}
