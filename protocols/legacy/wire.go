package legacy

import (
	"encoding/binary"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

const entrySize = 3

// entry is one line of a ROUTES frame.
type entry struct {
	id     protocols.Addr
	metric uint8
}

func encodeEntries(entries []entry) []byte {
	b := make([]byte, 0, entrySize*len(entries))
	for _, e := range entries {
		b = append(binary.BigEndian.AppendUint16(b, uint16(e.id)), e.metric)
	}
	return b
}

func decodeEntries(body []byte) ([]entry, error) {
	if len(body)%entrySize != 0 {
		return nil, datagram.ErrMalformed
	}
	entries := make([]entry, 0, len(body)/entrySize)
	for ; len(body) > 0; body = body[entrySize:] {
		e := entry{datagram.ReadAddr(body), body[2]}
		if !datagram.IsNode(e.id) {
			return nil, datagram.ErrMalformed
		}
		entries = append(entries, e)
	}
	return entries, nil
}

func describe(radio protocols.Radio, frame []byte) []protocols.Field {
	fields := datagram.Describe(radio, frame)
	if h, body, err := datagram.Decode(frame); err == nil && h.Type == datagram.Routes {
		fields = append(fields, protocols.Int("entries", len(body)/entrySize))
	}
	return fields
}
