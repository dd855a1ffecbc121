package telemetrytest

import (
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// Search writes the events of one search for a route.
type Search struct {
	stream *Stream
	node   string
	cause  event.Cause
}

// Search has a node begin a search, for a message or, if that is nil, for none.
func (s *Stream) Search(at float64, node, destination string, m *Message) *Search {
	search := &Search{stream: s, node: node}
	if m != nil {
		search.cause = m.cause
	}
	search.cause.Search = event.NewSearchID(s.Node(node), uint16(s.lastSeq))
	s.Add(at, node, event.Event{Kind: event.SearchBegan, Peer: s.Node(destination), Cause: search.cause})
	return search
}

// Widen begins the next ring.
func (s *Search) Widen(at float64, hopLimit int32) *Search {
	s.cause.Ring++
	s.stream.Add(at, s.node, event.Event{Kind: event.SearchWidened, Size: hopLimit, Cause: s.cause})
	return s
}

// Transmit writes a frame of the latest ring. Its sender acts on having heard another frame, unless that is nil.
func (s *Search) Transmit(at float64, heard *event.Transmission, f Frame) *event.Transmission {
	tx := s.stream.Relay(at, heard, f)
	tx.Cause.Search, tx.Cause.Ring = s.cause.Search, s.cause.Ring
	if s.cause.Trace != 0 {
		tx.Cause.Trace = s.cause.Trace
	}
	return tx
}

// Join has a message wait for the search.
func (s *Search) Join(at float64, m *Message) *Search {
	cause := m.cause
	cause.Search = s.cause.Search
	s.stream.Add(at, s.node, event.Event{Kind: event.SearchJoined, Cause: cause})
	return s
}

// Found ends the search with a route, which a frame brought unless that is nil.
func (s *Search) Found(at float64, hops int32, by *event.Transmission) {
	cause := s.cause
	if by != nil {
		cause.Frame, cause.At = by.ID, s.stream.Node(s.node)
	}
	s.stream.Add(at, s.node, event.Event{Kind: event.SearchEnded, Size: hops, Cause: cause})
}

// Fail ends the search with no route.
func (s *Search) Fail(at float64, reason protocols.Reason) {
	s.stream.Add(at, s.node, event.Event{Kind: event.SearchEnded, Reason: reason, Cause: s.cause})
}

// Relay is Transmit for a frame that its sender sends on having heard another, unless that is nil.
func (s *Stream) Relay(at float64, heard *event.Transmission, f Frame) *event.Transmission {
	tx := s.Transmit(at, f)
	if heard != nil {
		tx.Cause.Trace = heard.Cause.Trace
		tx.Cause.Frame, tx.Cause.At = heard.ID, tx.From
	}
	return tx
}
