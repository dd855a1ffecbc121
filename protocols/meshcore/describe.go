package meshcore

import (
	"encoding/hex"

	"github.com/meshemu/meshemu/protocols"
)

func describe(_ protocols.Radio, frame []byte) []protocols.Field {
	p, err := decodePacket(frame)
	if err != nil {
		return nil
	}
	return describePacket(p)
}

func describePacket(p packet) []protocols.Field {
	fields := []protocols.Field{protocols.Text("route", p.route.String()), protocols.Text("path", hex.EncodeToString(p.path.hashes))}
	if _, ok := p.ends(); ok {
		fields = append(fields,
			protocols.Text("to_hash", hex.EncodeToString(p.payload[:1])), protocols.Text("from_hash", hex.EncodeToString(p.payload[1:2])))
	}
	return fields
}
