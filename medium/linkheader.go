package medium

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// What each link adds to a protocol's bytes, checksum included.
const (
	loraHeaderSize = 6
	wifiHeaderSize = 36
	wifiAckSize    = 14
	wifiRTSSize    = 20
	wpanHeaderSize = 11
	wpanAckSize    = 5
)

// OnAir returns a transmission's bytes with the link's header and checksum: Size bytes in all.
// The medium itself never needs them, so they are only built for those who record them.
func OnAir(t *event.Transmission) []byte {
	b := make([]byte, 0, t.Size)
	switch t.Kind {
	case protocols.WiFi:
		return wifiFrame(b, t)
	case protocols.IEEE802154:
		return wpanFrame(b, t)
	default:
		return loraFrame(b, t)
	}
}

// linkDestination is the receiver that the link header names. A raw frame goes to everyone, whoever it is meant for.
func linkDestination(t *event.Transmission) protocols.Addr {
	if t.Frame.Addressed {
		return t.Frame.To
	}
	return protocols.Broadcast
}

func loraFrame(b []byte, t *event.Transmission) []byte {
	if t.Frame.Addressed {
		control := byte(0xA0)
		if t.Ack {
			control = 0xA1
		}
		b = binary.BigEndian.AppendUint16(append(b, control), uint16(t.Frame.To))
		b = binary.BigEndian.AppendUint16(b, uint16(t.From.Addr()))
		b = append(b, byte(t.LinkSeq))
	}
	return append(b, t.Frame.Bytes...)
}

func appendMAC(b []byte, a protocols.Addr) []byte {
	if a == protocols.Broadcast {
		return append(b, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF)
	}
	return binary.BigEndian.AppendUint16(append(b, 0x02, 0, 0, 0), uint16(a))
}

func etherType(f *protocols.Frame) uint16 {
	const ipv4 = 0x0800
	if f.EtherType == 0 && f.IPv4 {
		return ipv4
	}
	return f.EtherType
}

func wifiFrame(b []byte, t *event.Transmission) []byte {
	const data, rts, cts, ack, retry = 0x0008, 0x00B4, 0x00C4, 0x00D4, 0x0800
	const experimental = 0x88B5
	control := uint16(data)
	switch {
	case t.IsRTS():
		control = rts
	case t.IsCTS():
		control = cts
	case t.Ack:
		control = ack
	case t.Attempt > 0:
		control |= retry
	}
	b = binary.LittleEndian.AppendUint16(b, control)
	b = binary.LittleEndian.AppendUint16(b, uint16(t.Reserved/time.Microsecond))
	b = appendMAC(b, linkDestination(t))
	if t.IsRTS() {
		b = appendMAC(b, t.From.Addr())
	}
	if !t.Ack {
		b = appendMAC(appendMAC(b, t.From.Addr()), protocols.Nobody) // the sender, then the ad hoc network's id
		b = binary.LittleEndian.AppendUint16(b, t.LinkSeq<<4)
		b = binary.BigEndian.AppendUint16(append(b, 0xAA, 0xAA, 0x03, 0, 0, 0), cmp.Or(etherType(&t.Frame), experimental))
		b = append(b, t.Frame.Bytes...)
	}
	return binary.LittleEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
}

func wpanFrame(b []byte, t *event.Transmission) []byte {
	// A data frame with short addresses in one PAN.
	const data, ack, ackWanted, pan = 0x8841, 0x0002, 0x0020, 0x0001
	control := uint16(data)
	if t.Ack {
		control = ack
	} else if t.Acknowledged() {
		control |= ackWanted
	}
	b = append(binary.LittleEndian.AppendUint16(b, control), byte(t.LinkSeq))
	if !t.Ack {
		for _, field := range []uint16{pan, uint16(linkDestination(t)), uint16(t.From.Addr())} {
			b = binary.LittleEndian.AppendUint16(b, field)
		}
		b = append(b, t.Frame.Bytes...)
	}
	return binary.LittleEndian.AppendUint16(b, crcKermit(b))
}

func crcKermit(b []byte) (crc uint16) {
	for _, c := range b {
		crc ^= uint16(c)
		for range 8 {
			crc = crc>>1 ^ (crc&1)*0x8408
		}
	}
	return crc
}
