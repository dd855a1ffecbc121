package record

import (
	"encoding/binary"
	"time"
)

// The three blocks of pcapng that a capture needs (draft-ietf-opsawg-pcapng). They are written here because gopacket
// brings 5 MB of tables, which every garbage collection of every run would have to scan.

const (
	sectionBlock, interfaceBlock, packetBlock = 0x0A0D0D0A, 1, 6

	commentOption, nameOption, applicationOption, resolutionOption = 1, 2, 4, 9
)

var little = binary.LittleEndian

func padded(b []byte) []byte { return append(b, make([]byte, -len(b)&3)...) }

func withOption(b []byte, code uint16, value string) []byte {
	value = value[:min(len(value), 1<<16-1)]
	return padded(append(little.AppendUint16(little.AppendUint16(b, code), uint16(len(value))), value...))
}

// block frames a body that ends in options.
func block(kind uint32, body []byte) []byte {
	const frame, endOfOptions = 16, 0
	length := uint32(len(body) + frame)
	b := append(little.AppendUint32(little.AppendUint32(make([]byte, 0, length), kind), length), body...)
	return little.AppendUint32(little.AppendUint32(b, endOfOptions), length)
}

func sectionHeader(application string) []byte {
	const byteOrder, version, unknownLength = 0x1A2B3C4D, 1, 1<<64 - 1
	b := little.AppendUint64(little.AppendUint32(little.AppendUint32(nil, byteOrder), version), unknownLength)
	return block(sectionBlock, withOption(b, applicationOption, application))
}

func interfaceDescription(name string, linkType uint32) []byte {
	const wholePackets, nanoseconds = 0, "\x09"
	b := little.AppendUint32(little.AppendUint32(nil, linkType), wholePackets)
	return block(interfaceBlock, withOption(withOption(b, nameOption, name), resolutionOption, nanoseconds))
}

func enhancedPacket(iface int, at time.Duration, data []byte, comments []string) []byte {
	var b []byte
	for _, field := range []uint32{uint32(iface), uint32(at >> 32), uint32(at), uint32(len(data)), uint32(len(data))} {
		b = little.AppendUint32(b, field)
	}
	b = padded(append(b, data...))
	for _, comment := range comments {
		b = withOption(b, commentOption, comment)
	}
	return block(packetBlock, b)
}
