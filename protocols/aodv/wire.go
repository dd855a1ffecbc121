package aodv

import (
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
)

var (
	dataFrame    = ondemand.Kind{Name: "DATA"}
	helloFrame   = ondemand.Kind{Name: "HELLO"}
	requestFrame = ondemand.Kind{Name: "RREQ"}
	replyFrame   = ondemand.Kind{Name: "RREP"}
	errorFrame   = ondemand.Kind{Name: "RERR"}
	ackFrame     = ondemand.Kind{Name: "RREP_ACK"}
)

type messageType uint8

const (
	dataType    messageType = 0
	requestType messageType = ondemand.RequestType
	replyType   messageType = ondemand.ReplyType
	errorType   messageType = ondemand.ErrorType
	ackType     messageType = 4
)

// message is a decoded packet. Its type says which field is set.
type message struct {
	kind    messageType
	request ondemand.Request
	reply   ondemand.Reply
	losses  ondemand.Losses
}

// isHello tells a HELLO from other replies (section 6.9).
func isHello(p *carrier.Packet) bool { return p.Destination == protocols.Broadcast }

func decode(p carrier.Packet) (m message, err error) {
	err = m.read(&p)
	return m, err
}

// read fills in an empty message.
func (m *message) read(p *carrier.Packet) error {
	if p.Service == carrier.Data && !p.Extended {
		return nil
	}
	r := ondemand.NewReader(p.Body)
	r.Require(p.Service == carrier.AODV)
	m.kind = messageType(r.Uint8())
	switch m.kind {
	case requestType:
		r.Request(&m.request)
	case replyType:
		r.Reply(&m.reply)
		r.Require(!isHello(p) || m.reply.Destination == p.Source)
	case errorType:
		m.losses = r.Losses()
	case ackType:
		r.Uint8()
	default:
		r.Require(false)
	}
	return r.Close()
}

func describe(radio protocols.Radio, frame []byte) []protocols.Field {
	p, err := carrier.Decode(radio, frame)
	m, bodyErr := decode(p)
	switch {
	case err != nil || bodyErr != nil || m.kind == ackType:
		return nil
	case m.kind == requestType:
		return append(m.request.Fields(), p.Fields()...)
	case m.kind == replyType && isHello(&p):
		return []protocols.Field{protocols.Int("seq", m.reply.DestinationSeq)}
	case m.kind == replyType:
		return m.reply.Fields()
	case m.kind == errorType:
		return m.losses.Fields()
	}
	return p.Fields()
}
