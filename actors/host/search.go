package host

import (
	"cmp"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

type search struct {
	host  *Host
	id    event.SearchID
	ring  uint8
	ended bool
}

// BeginSearch serves protocols.BeginSearch.
func (h *Host) BeginSearch(destination protocols.Addr) protocols.Search {
	s := &search{host: h, id: event.NewSearchID(h.node, h.searchesBegun)}
	h.searchesBegun++
	h.searches = append(h.searches, s)
	s.emit(event.Event{Kind: event.SearchBegan, Peer: event.NodeAt(destination)})
	return s
}

func (s *search) Widen(hopLimit int) {
	if !s.ended && s.ring < math.MaxUint8 {
		s.ring++
	}
	s.emit(event.Event{Kind: event.SearchWidened, Size: hopCount(hopLimit)})
}

func (s *search) Do(fn func()) {
	if s.ring == 0 {
		s.Widen(0) // every frame belongs to a ring
	}
	s.within(fn)
}

func (s *search) Join() {
	if s.host.HasMessage() {
		s.emit(event.Event{Kind: event.SearchJoined})
	}
}

func (s *search) Found(hops int) { s.end(event.Event{Kind: event.SearchEnded, Size: hopCount(hops)}) }

func (s *search) Fail(reason protocols.Reason) {
	s.end(event.Event{Kind: event.SearchEnded, Reason: cmp.Or(reason, protocols.NoRoute)})
}

func (s *search) end(e event.Event) {
	s.emit(e)
	s.ended = true
	s.host.searches = slices.DeleteFunc(s.host.searches, func(other *search) bool { return other == s })
}

func (s *search) emit(e event.Event) {
	if !s.ended {
		s.within(func() { s.host.emit(e) })
	}
}

// within runs a function under the current cause, marked as this search's.
func (s *search) within(fn func()) {
	h := s.host
	outer := h.cause
	h.cause.Search, h.cause.Ring = s.id, s.ring
	fn()
	h.cause = outer
}

func hopCount(hops int) int32 { return int32(min(max(hops, 0), math.MaxUint16)) }

// failSearches ends the searches that die with the node.
func (h *Host) failSearches() {
	for len(h.searches) > 0 {
		h.searches[0].Fail(protocols.NodeDown)
	}
}

// straysFromSearch says whether a frame only happens to be sent on hearing one of a search's, as an error or gossip may be.
func (h *Host) straysFromSearch(f *protocols.Frame) bool {
	types := h.spec.Protocol.SearchFrames
	return len(types) > 0 && !slices.Contains(types, f.Type)
}

func (h *Host) sendOutsideSearch(f protocols.Frame) protocols.SendID {
	outer := h.cause
	h.cause.Search, h.cause.Ring = 0, 0
	id := h.Send(f)
	h.cause = outer
	return id
}
