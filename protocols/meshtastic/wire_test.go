package meshtastic

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/meshemu/meshemu/protocols"
)

func text(size int, direct bool) *packet {
	return &packet{packetID: packetID{1, 1}, port: textPort, payload: make([]byte, size), encrypted: direct}
}

func TestBytesOnTheAir(t *testing.T) {
	hi := packet{packetID: packetID{0x0A0B0C0D, 0x01020304}, to: everyone, hopLimit: 3, hopStart: 3, relay: 0x0D, port: textPort, payload: []byte("hi")}
	ack := packet{packetID: packetID{1, 2}, to: 3, nextHop: 7, relay: 1, port: ackPort, payload: ackPayload, answers: 0x12345678}
	for want, p := range map[string]packet{
		"ff ff ff ff 0d 0c 0b 0a 04 03 02 01 63 08 00 0d 08 01 12 02 68 69 48 00":                hi,
		"03 00 00 00 01 00 00 00 02 00 00 00 00 08 07 01 08 05 12 02 18 00 35 78 56 34 12 48 00": ack,
	} {
		if got := fmt.Sprintf("% x", p.encode()); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	for want, p := range map[int]*packet{62: text(40, false), 74: text(40, true), 149: text(127, false), 151: text(128, false), 255: text(232, false)} {
		if got := len(p.encode()); got != want {
			t.Errorf("%d bytes of text take %d, want %d", len(p.payload), got, want)
		}
	}
}

func TestEveryAddressHasItsOwnNumber(t *testing.T) {
	tags := map[tag]int{}
	for a := protocols.Addr(1); a != protocols.Broadcast; a++ {
		n := numberOf(a)
		tags[n.tag()]++
		if n.addr() != a || n == 0 || n == everyone {
			t.Fatalf("%d is %x", a, n)
		}
	}
	if len(tags) != 255 || tags[anyone] > 0 {
		t.Errorf("%d bytes are in use", len(tags))
	}
}

// FuzzDecode checks that whatever is read can be relayed, unchanged and in a frame no longer than it came in.
func FuzzDecode(f *testing.F) {
	for _, p := range []*packet{text(0, false), text(220, true), {packetID: packetID{1, 2}, port: ackPort, payload: ackPayload, answers: 9}} {
		f.Add(p.encode())
		f.Add(p.encode()[:headerSize+3])
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		if p, err := decode(frame); err == nil {
			if again, err := decode(p.encode()); err != nil || len(p.encode()) > len(frame) || !bytes.Equal(again.encode(), p.encode()) {
				t.Errorf("% x came back as %+v, %v", frame, again, err)
			}
		}
	})
}
