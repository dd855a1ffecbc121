// Package datagram is what flood, legacy and dsdv share: one frame header, and the relaying of data.
package datagram

import (
	"encoding/binary"
	"errors"

	"github.com/meshemu/meshemu/protocols"
)

// HeaderSize is the length of a Header on the air.
const HeaderSize = 10

// Type is a frame's first byte.
type Type uint8

// The frame types of all three protocols. They differ, so that each drops the others' routing frames.
const (
	Data Type = iota + 1
	Routes
	Incremental
	Triggered
	FullDump
)

var typeNames = [...]string{Data: "DATA", Routes: "ROUTES", Incremental: "INCREMENTAL", Triggered: "TRIGGERED", FullDump: "FULL_DUMP"}

func (t Type) String() string { return typeNames[t] }

// Header starts every frame. It is big-endian, in this order.
type Header struct {
	Type        Type
	Source      protocols.Addr
	Destination protocols.Addr
	// Via is the node that is to relay the frame, or Broadcast for all.
	Via protocols.Addr
	// TTL is how many transmissions are left, this one included.
	TTL uint8
	Seq uint16
}

// ErrMalformed is any decoder's answer to bytes that no node of ours would send.
var ErrMalformed = errors.New("malformed frame")

// Encode returns the header followed by a body.
func (h Header) Encode(body []byte) []byte {
	b := append(make([]byte, 0, HeaderSize+len(body)), byte(h.Type))
	for _, a := range [...]protocols.Addr{h.Source, h.Destination, h.Via} {
		b = binary.BigEndian.AppendUint16(b, uint16(a))
	}
	return append(binary.BigEndian.AppendUint16(append(b, h.TTL), h.Seq), body...)
}

// Decode splits a frame into its header and body.
func Decode(frame []byte) (Header, []byte, error) {
	if len(frame) < HeaderSize {
		return Header{}, nil, ErrMalformed
	}
	h := Header{
		Type: Type(frame[0]), Source: ReadAddr(frame[1:]), Destination: ReadAddr(frame[3:]), Via: ReadAddr(frame[5:]),
		TTL: frame[7], Seq: binary.BigEndian.Uint16(frame[8:]),
	}
	if h.Type < Data || h.Type > FullDump || !IsNode(h.Source) || h.Destination == protocols.Nobody ||
		h.Via == protocols.Nobody || h.TTL == 0 {
		return Header{}, nil, ErrMalformed
	}
	return h, frame[HeaderSize:], nil
}

// ReadAddr reads an address from the start of b.
func ReadAddr(b []byte) protocols.Addr { return protocols.Addr(binary.BigEndian.Uint16(b)) }

// IsNode says whether an address can be one node's.
func IsNode(a protocols.Addr) bool { return a != protocols.Nobody && a != protocols.Broadcast }

// ToNeighbours is the header of a routing frame, which goes one hop.
func ToNeighbours(t Type, from protocols.Addr, seq uint16) Header {
	return Header{Type: t, Source: from, Destination: protocols.Broadcast, Via: protocols.Broadcast, TTL: 1, Seq: seq}
}

// Describe gives a frame's header as span attributes.
func Describe(_ protocols.Radio, frame []byte) []protocols.Field {
	h, _, err := Decode(frame)
	if err != nil {
		return nil
	}
	if h.Type != Data {
		return []protocols.Field{protocols.Int("seq", h.Seq)}
	}
	return []protocols.Field{
		protocols.Address("source", h.Source), protocols.Address("destination", h.Destination),
		protocols.Address("via", h.Via), protocols.Int("ttl", h.TTL), protocols.Int("seq", h.Seq),
	}
}
