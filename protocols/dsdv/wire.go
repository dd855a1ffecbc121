package dsdv

import (
	"encoding/binary"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

const (
	chunkHeaderSize = 4
	entrySize       = 8
	infinite        = 0xFF
	invalidFlag     = 0x01
)

// update is the body of a routing frame. The frame header's seq is the tag that the chunks of one update share.
type update struct {
	chunkID, totalChunks uint16
	entries              []entry
}

type entry struct {
	destination protocols.Addr
	seq         uint32
	metric      uint8
	valid       bool
}

func (u update) encode() []byte {
	b := make([]byte, 0, chunkHeaderSize+entrySize*len(u.entries))
	b = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(b, u.chunkID), u.totalChunks)
	for _, e := range u.entries {
		var flags byte
		if !e.valid {
			flags = invalidFlag
		}
		b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(b, uint16(e.destination)), e.seq)
		b = append(b, e.metric, flags)
	}
	return b
}

func decodeUpdate(t datagram.Type, body []byte) (update, error) {
	if t < datagram.Incremental || len(body) < chunkHeaderSize || (len(body)-chunkHeaderSize)%entrySize != 0 {
		return update{}, datagram.ErrMalformed
	}
	u := update{binary.BigEndian.Uint16(body), binary.BigEndian.Uint16(body[2:]), make([]entry, 0, len(body)/entrySize)}
	if u.chunkID >= u.totalChunks {
		return update{}, datagram.ErrMalformed
	}
	for b := body[chunkHeaderSize:]; len(b) > 0; b = b[entrySize:] {
		e := entry{datagram.ReadAddr(b), binary.BigEndian.Uint32(b[2:]), b[6], b[7] != invalidFlag}
		if !datagram.IsNode(e.destination) || b[7] > invalidFlag {
			return update{}, datagram.ErrMalformed
		}
		u.entries = append(u.entries, e)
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
