package tavrn

import (
	"encoding/binary"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
)

// messageType is a control message's first byte. Data has none.
type messageType uint8

const (
	dataType messageType = iota
	requestType
	replyType
	errorType
	helloType
	offerType
	pullType
	pageType
	updateType
	ackType
)

var typeNames = [...]string{
	dataType: "DATA", requestType: "E_RREQ", replyType: "E_RREP", errorType: "E_RERR", helloType: "HELLO", offerType: "SYNC_OFFER",
	pullType: "SYNC_PULL", pageType: "SYNC_DATA", updateType: "TC_UPDATE", ackType: "E_RREP_ACK",
}

const (
	helloSize, claimSize       = 10, 7
	pageHeaderSize, recordSize = 10, 15
)

var be = binary.BigEndian

// claim is an entry of the topology metadata: how long the sender's entry for a node has left.
type claim struct {
	node protocols.Addr
	ttl  time.Duration
	// asking is the freshness request.
	asking bool
}

type metadata []claim

// appendTTL rounds down, so that passing a TTL on never lengthens it.
func appendTTL(b []byte, ttl time.Duration) []byte {
	return be.AppendUint16(b, uint16(ttl/time.Second))
}

func readTTL(r *ondemand.Reader) time.Duration { return time.Duration(r.Uint16()) * time.Second }

func (m metadata) appendTo(b []byte) []byte {
	b = append(b, uint8(len(m)))
	for _, c := range m {
		b = append(appendTTL(ondemand.AppendAddr(b, c.node), c.ttl), ondemand.Flag(c.asking, 1))
	}
	return b
}

func readMetadata(r *ondemand.Reader) metadata {
	m := make(metadata, r.Count(claimSize))
	for i := range m {
		m[i] = claim{r.Addr(), readTTL(r), r.Uint8()&1 != 0}
	}
	return m
}

type hello struct {
	node  protocols.Addr
	seq   ondemand.Seq
	isNew bool
}

func (h hello) encode(m metadata) []byte {
	b := append(ondemand.AppendSeq(ondemand.AppendAddr([]byte{byte(helloType)}, h.node), h.seq), ondemand.Flag(h.isNew, 1))
	if len(m) == 0 {
		return b
	}
	return m.appendTo(b)
}

type offer struct {
	mentor protocols.Addr
	size   uint32
	mentee protocols.Addr
}

func (o offer) encode() []byte {
	return ondemand.AppendAddr(be.AppendUint32(ondemand.AppendAddr([]byte{byte(offerType)}, o.mentor), o.size), o.mentee)
}

type pull struct{ index, count uint32 }

func (p pull) encode() []byte {
	return be.AppendUint32(be.AppendUint32([]byte{byte(pullType)}, p.index), p.count)
}

// record is a table entry in a page. Nodes share no clock, so "last seen" travels as an age.
type record struct {
	node     protocols.Addr
	age, ttl time.Duration
	seq      ondemand.Seq
	hops     uint8
}

type page struct {
	start, total uint32
	records      []record
}

func (p page) encode() []byte {
	b := append(be.AppendUint32(be.AppendUint32([]byte{byte(pageType)}, p.start), p.total), uint8(len(p.records)))
	for _, r := range p.records {
		b = be.AppendUint32(ondemand.AppendAddr(b, r.node), uint32(min(r.age.Milliseconds(), 1<<32-1)))
		b = append(ondemand.AppendSeq(appendTTL(b, r.ttl), r.seq), r.hops)
	}
	return b
}

func readPage(r *ondemand.Reader) page {
	p := page{r.Uint32(), r.Uint32(), make([]record, r.Count(recordSize))}
	for i := range p.records {
		p.records[i] = record{r.Addr(), time.Duration(r.Uint32()) * time.Millisecond, readTTL(r), r.Seq(), r.Uint8()}
	}
	return p
}

type change uint8

const (
	join change = iota
	leave
)

func (c change) String() string { return [...]string{join: "join", leave: "leave"}[c] }

type uuid struct {
	origin protocols.Addr
	seq    uint32
}

type news struct {
	subject protocols.Addr
	change  change
}

type update struct {
	uuid
	news
	// timestamp is the origin's clock, in milliseconds.
	timestamp uint32
}

func (u update) encode() []byte {
	b := be.AppendUint32(ondemand.AppendAddr([]byte{byte(updateType)}, u.origin), u.seq)
	return be.AppendUint32(append(ondemand.AppendAddr(b, u.subject), byte(u.change)), u.timestamp)
}

// message is a decoded packet. Its type says which field is set; several types have metadata too.
type message struct {
	kind     messageType
	metadata metadata
	payload  []byte
	request  ondemand.Request
	reply    ondemand.Reply
	losses   ondemand.Losses
	hello    hello
	offer    offer
	pull     pull
	page     page
	update   update
}

func decode(p carrier.Packet) (m message, err error) {
	err = m.read(&p)
	return m, err
}

// read fills in an empty message.
func (m *message) read(p *carrier.Packet) error {
	r := ondemand.NewReader(p.Body)
	if p.Service == carrier.Data {
		if p.Extended {
			m.metadata = readMetadata(&r)
		}
		m.payload = r.Rest()
		return r.Close()
	}
	r.Require(p.Service == carrier.TAVRN)
	m.kind = messageType(r.Uint8())
	switch m.kind {
	case requestType:
		r.Request(&m.request)
		m.metadata = readMetadata(&r)
	case replyType:
		r.Reply(&m.reply)
		m.metadata = readMetadata(&r)
	case errorType:
		m.losses, m.metadata = r.Losses(), readMetadata(&r)
	case helloType:
		m.hello = (hello{r.Addr(), r.Seq(), r.Uint8()&1 != 0})
		if r.More() {
			m.metadata = readMetadata(&r)
		}
		r.Require(m.hello.node == p.Source)
	case offerType:
		m.offer = offer{r.Addr(), r.Uint32(), r.Addr()}
		r.Require(m.offer.mentor == p.Source)
	case pullType:
		m.pull = pull{r.Uint32(), r.Uint32()}
		r.Require(m.pull.count > 0)
	case pageType:
		m.page = readPage(&r)
	case updateType:
		m.update = update{uuid{r.Addr(), r.Uint32()}, news{r.Addr(), change(r.Uint8())}, r.Uint32()}
		r.Require(m.update.change <= leave)
	case ackType:
		r.Uint8()
	default:
		r.Require(false)
	}
	return r.Close()
}

func describe(radio protocols.Radio, frame []byte) (fields []protocols.Field) {
	p, err := carrier.Decode(radio, frame)
	m, bodyErr := decode(p)
	if err != nil || bodyErr != nil {
		return nil
	}
	switch m.kind {
	case dataType:
		fields = p.Fields()
	case requestType:
		fields = append(m.request.Fields(), p.Fields()...)
	case replyType:
		fields = m.reply.Fields()
	case errorType:
		fields = m.losses.Fields()
	case helloType:
		fields = append(fields, protocols.Int("seq", m.hello.seq))
		if m.hello.isNew {
			fields = append(fields, protocols.Text("state", "new"))
		}
	case offerType:
		fields = append(fields, protocols.Address("mentee", m.offer.mentee), protocols.Int("table_size", m.offer.size))
	case pullType:
		fields = append(fields, protocols.Int("index", m.pull.index), protocols.Int("count", m.pull.count))
	case pageType:
		fields = append(fields,
			protocols.Int("start", m.page.start), protocols.Int("count", len(m.page.records)), protocols.Int("total", m.page.total))
	case updateType:
		fields = append(fields, protocols.Address("origin", m.update.origin),
			protocols.Address(m.update.change.String(), m.update.subject), protocols.Int("ttl", p.HopLimit))
	case ackType:
	}
	if len(m.metadata) > 0 {
		fields = append(fields, protocols.Int("metadata", len(m.metadata)))
	}
	return fields
}
