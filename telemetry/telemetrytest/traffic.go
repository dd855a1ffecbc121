package telemetrytest

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// MessageSize is the size in bytes of every message that a stream sends.
const MessageSize = 16

// Message writes the events of one message. It starts with one live copy, at its sender.
type Message struct {
	ID     event.MessageID
	stream *Stream
	from   string
	cause  event.Cause
}

// Send has a node's application send a message to another node, or to "all". Ids are given in the order of the calls.
func (s *Stream) Send(at float64, from, to string) *Message {
	return s.originate(at, from, event.Event{Peer: s.Node(to)})
}

// Multicast has a node's application send a message to a group.
func (s *Stream) Multicast(at float64, from string, group protocols.Group) *Message {
	return s.originate(at, from, event.Event{Peer: event.Everyone, Service: protocols.Multicast, Group: group})
}

func (s *Stream) originate(at float64, from string, e event.Event) *Message {
	s.lastMessage++
	m := &Message{ID: s.lastMessage, stream: s, from: from}
	m.cause = event.Cause{Trace: m.ID.Trace(), Message: m.ID, Broadcast: e.Peer == event.Everyone}
	e.Kind = event.Originated
	e.Size = MessageSize
	return m.Add(at, from, e)
}

// Add writes any event that the message causes. The hop count in the event's cause is kept.
func (m *Message) Add(at float64, node string, e event.Event) *Message {
	hops := e.Cause.Hops
	e.Cause = m.cause
	e.Cause.Hops = hops
	m.stream.Add(at, node, e)
	return m
}

// Deliver hands the message to a node's application, after some hops.
func (m *Message) Deliver(at float64, node string, hops uint16) *Message {
	return m.Add(at, node, event.Event{Kind: event.Delivered, Size: MessageSize, Cause: event.Cause{Hops: hops}})
}

// Confirm has a node's protocol claim that the message was delivered.
func (m *Message) Confirm(at float64, node string) *Message {
	return m.Add(at, node, event.Event{Kind: event.Confirmed})
}

// Drop has a node's protocol give a reason for dropping its copy. It does not end the copy.
func (m *Message) Drop(at float64, node string, reason protocols.Reason) *Message {
	return m.Add(at, node, event.Event{Kind: event.Dropped, Reason: reason})
}

// FailSend has a node's radio give up on a frame that carries the message. It does not end the copy.
func (m *Message) FailSend(at float64, node string, reason protocols.Reason) *Message {
	return m.Add(at, node, event.Event{Kind: event.SendFailed, Name: "DATA", Reason: reason})
}

// Copy makes one more live copy.
func (m *Message) Copy(at float64) *Message {
	return m.Add(at, m.from, event.Event{Kind: event.CopyMade})
}

// End ends one live copy. When the last one ends, the message's outcome is decided.
func (m *Message) End(at float64) *Message {
	return m.Add(at, m.from, event.Event{Kind: event.CopyEnded})
}

// Lose has the sender drop the only copy.
func (m *Message) Lose(at float64, reason protocols.Reason) *Message {
	return m.Drop(at, m.from, reason).End(at)
}

// Losses says why a frame's reception failed, by node.
type Losses map[string]event.Loss

// Frame is one LoRa transmission, and what became of it at each receiver.
type Frame struct {
	From string
	// To is "all" unless it is given.
	To string
	// Type is DATA for a frame with a Message, LINK_ACK for an Ack, and otherwise HELLO, unless it is given.
	Type string
	// Message makes this a data frame that carries it.
	Message *Message
	// Bytes is how many bytes the protocol sent; they are 1, 2, 3 and so on. Carrier and Piggyback count some of them.
	Bytes, Carrier, Piggyback int
	// Airtime is 0.1 s unless it is given.
	Airtime float64
	// Addressed adds the link's 6-byte header. With To, the link also acknowledges and retries the frame.
	Addressed bool
	// Attempt counts link retries from 0, and Ack marks the link's own acknowledgement.
	Attempt uint8
	Ack     bool
	// Received lists the nodes that decoded the frame, with spaces between them.
	Received string
	Lost     Losses
	// NoSignal lists those of the Lost at which no signal arrived at all.
	NoSignal string
}

// Transmit writes a frame's start and its end. Ids are given in the order of the calls. The test may change the
// transmission that it gets back, until the stream is played.
func (s *Stream) Transmit(at float64, f Frame) *event.Transmission {
	s.t.Helper()
	s.lastFrame++
	airtime := cmp.Or(f.Airtime, 0.1)
	radio := s.Scenario.Nodes[s.Node(f.From)].Radios[0]
	tx := &event.Transmission{
		ID: s.lastFrame, From: s.Node(f.From), Start: Seconds(at), Airtime: Seconds(airtime), Cause: event.Cause{Trace: s.lastFrame.Trace()},
		Kind: protocols.LoRa, Channel: radio.Channel, Bandwidth: 125e3, Size: f.Bytes, Attempt: f.Attempt, Ack: f.Ack,
		Frame: protocols.Frame{
			Type: f.typeName(), To: s.Addr(cmp.Or(f.To, "all")), Addressed: f.Addressed, Data: f.Message != nil,
			Carrier: f.Carrier, Piggyback: f.Piggyback,
		},
	}
	for i := range f.Bytes {
		tx.Frame.Bytes = append(tx.Frame.Bytes, byte(i+1))
	}
	if f.Addressed {
		tx.Size += 6
	}
	if f.Message != nil {
		tx.Cause = f.Message.cause
	}
	s.Add(at, f.From, event.Event{Kind: event.FrameStart, Air: tx})
	s.Add(at+airtime, f.From, event.Event{Kind: event.FrameEnd, Air: tx, Outcomes: s.outcomes(f)})
	return tx
}

func (f Frame) typeName() string {
	switch {
	case f.Type != "":
		return f.Type
	case f.Ack:
		return event.LinkAck
	case f.Message != nil:
		return "DATA"
	}
	return "HELLO"
}

// outcomes lists a frame's receptions in order of their nodes, as the medium does.
func (s *Stream) outcomes(f Frame) (outcomes []event.Outcome) {
	const rssi, snr = -100, 5
	for id := range strings.FieldsSeq(f.Received) {
		outcomes = append(outcomes, event.Outcome{Node: s.Node(id), RSSI: rssi, SNR: snr})
	}
	for id, loss := range f.Lost {
		o := event.Outcome{Node: s.Node(id), Loss: loss, RSSI: rssi, SNR: snr}
		if slices.Contains(strings.Fields(f.NoSignal), id) {
			o.RSSI, o.SNR = float32(math.NaN()), float32(math.NaN())
		}
		outcomes = append(outcomes, o)
	}
	slices.SortFunc(outcomes, func(a, b event.Outcome) int { return cmp.Compare(a.Node, b.Node) })
	return outcomes
}

// FailSend has a node's radio give up on a frame of some type, which carries no message.
func (s *Stream) FailSend(at float64, node, frameType string, reason protocols.Reason) {
	s.Add(at, node, event.Event{Kind: event.SendFailed, Name: frameType, Reason: reason})
}
