package dsdv

import (
	"encoding/binary"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

const (
	chunkHeaderSize = 4
	reachSize       = 2
	entrySize       = 8
	infinite        = 0xFF

	// An entry's last byte holds two flags, and above them the sender's pace.
	invalidFlag, greetingFlag, paceShift = 0x01, 0x02, 2
)

// update is the body of a routing frame. The frame header's seq is the tag that the chunks of one update share.
type update struct {
	chunkID, totalChunks uint16
	entries              []entry
	pace                 pace
	// reach, unless 0, is how many nodes the sender can reach, itself included. It follows the entries.
	reach uint16
}

type entry struct {
	destination protocols.Addr
	seq         uint32
	metric      uint8
	valid       bool
	// greeting has two meanings. On the sender's own entry it asks for a welcome, and on a neighbour's entry it gives
	// that neighbour one.
	greeting bool
}

func (u update) encode() []byte {
	b := make([]byte, 0, chunkHeaderSize+entrySize*len(u.entries))
	b = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(b, u.chunkID), u.totalChunks)
	for _, e := range u.entries {
		flags := byte(u.pace) << paceShift
		if !e.valid {
			flags |= invalidFlag
		}
		if e.greeting {
			flags |= greetingFlag
		}
		b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(b, uint16(e.destination)), e.seq)
		b = append(b, e.metric, flags)
	}
	if u.reach > 0 {
		b = binary.BigEndian.AppendUint16(b, u.reach)
	}
	return b
}

func decodeUpdate(t datagram.Type, body []byte) (update, error) {
	var reach uint16
	if end := len(body) - reachSize; end%entrySize == chunkHeaderSize {
		reach = binary.BigEndian.Uint16(body[end:])
		if reach > 0 {
			body = body[:end]
		}
	}
	if t < datagram.Incremental || len(body) < chunkHeaderSize || (len(body)-chunkHeaderSize)%entrySize != 0 {
		return update{}, datagram.ErrMalformed
	}
	u := update{chunkID: binary.BigEndian.Uint16(body), totalChunks: binary.BigEndian.Uint16(body[2:]), entries: make([]entry, 0, len(body)/entrySize)}
	u.reach = reach
	if u.chunkID >= u.totalChunks {
		return update{}, datagram.ErrMalformed
	}
	for b := body[chunkHeaderSize:]; len(b) > 0; b = b[entrySize:] {
		e := entry{datagram.ReadAddr(b), binary.BigEndian.Uint32(b[2:]), b[6], b[7]&invalidFlag == 0, b[7]&greetingFlag != 0}
		sendersPace := pace(b[7] >> paceShift)
		if !datagram.IsNode(e.destination) || len(u.entries) > 0 && sendersPace != u.pace {
			return update{}, datagram.ErrMalformed
		}
		u.entries = append(u.entries, e)
		u.pace = sendersPace
	}
	return u, nil
}

func describe(radio protocols.Radio, frame []byte) []protocols.Field {
	fields := datagram.Describe(radio, frame)
	if h, body, err := datagram.Decode(frame); err == nil {
		if u, err := decodeUpdate(h.Type, body); err == nil {
			fields = append(fields, protocols.Int("chunk_id", u.chunkID), protocols.Int("total_chunks", u.totalChunks),
				protocols.Int("entries", len(u.entries)))
		}
	}
	return fields
}
