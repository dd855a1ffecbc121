package host

import (
	"maps"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/seed"
	"github.com/meshemu/meshemu/protocols"
)

// payloadByte gives every message its own content, so that delivery can be checked anywhere without the original.
func payloadByte(id event.MessageID, i int) byte {
	word := uint64(seed.Key(id).With(uint64(i / 64)))
	return byte(word>>(i%8*8)) + byte(i/8)
}

func payload(id event.MessageID, size int) []byte {
	p := make([]byte, size)
	for i := range p {
		p[i] = payloadByte(id, i)
	}
	return p
}

// Deliver implements protocols.Node.
func (h *Host) Deliver(p []byte) {
	if h.cause.Message == 0 {
		return // foreign bytes that happened to decode as data
	}
	for i, b := range p {
		if b != payloadByte(h.cause.Message, i) {
			h.Drop(protocols.Corrupted)
			return
		}
	}
	h.acted()
	h.emit(event.Event{Kind: event.Delivered, Size: int32(len(p))})
}

// Confirm implements protocols.Node.
func (h *Host) Confirm() {
	if h.cause.Message != 0 {
		h.acted()
		h.emit(event.Event{Kind: event.Confirmed})
	}
}

// Drop implements protocols.Node.
func (h *Host) Drop(reason protocols.Reason) {
	if reason == protocols.Malformed {
		h.Count(string(reason))
	}
	if reason != protocols.Duplicate {
		h.acted()
	}
	if h.tracing || h.cause.Message != 0 && !h.cause.Broadcast {
		h.emit(event.Event{Kind: event.Dropped, Reason: reason})
	}
}

type hold struct {
	host  *Host
	id    uint64
	cause event.Cause
	name  string
	since time.Duration
}

// Hold implements protocols.Node.
func (h *Host) Hold(name string) protocols.Held {
	h.acted()
	h.seq++
	held := &hold{host: h, id: h.seq, cause: h.cause, name: name, since: h.now}
	if h.holds == nil {
		h.holds = map[uint64]*hold{}
	}
	h.holds[held.id] = held
	h.copyMade(h.cause)
	return held
}

func (h *Host) copyMade(c event.Cause) {
	if c.Message != 0 {
		h.emit(event.Event{Kind: event.CopyMade})
	}
}

func (held *hold) Do(fn func()) {
	h := held.host
	if h.holds[held.id] == nil {
		panic("the protocol used a hold after releasing it")
	}
	h.acted()
	outer := h.cause
	h.cause = held.cause
	fn()
	h.cause = outer
}

func (held *hold) Release() {
	h := held.host
	if h.holds[held.id] == nil {
		return
	}
	delete(h.holds, held.id)
	outer := h.cause
	h.cause = held.cause
	if h.tracing && held.name != "" {
		h.emit(event.Event{Kind: event.Waited, Name: held.name, Since: held.since})
	}
	if held.cause.Message != 0 {
		h.emit(event.Event{Kind: event.CopyEnded})
	}
	h.cause = outer
}

// dropHolds ends the copies that die with the node.
func (h *Host) dropHolds() {
	for _, id := range slices.Sorted(maps.Keys(h.holds)) {
		held := h.holds[id]
		if held.cause.Message != 0 {
			held.Do(func() { h.Drop(protocols.NodeDown) })
		}
		held.Release()
	}
}
