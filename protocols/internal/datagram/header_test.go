package datagram

import (
	"bytes"
	"testing"
)

var example = []byte{1, 0, 2, 0, 3, 0xFF, 0xFF, 9, 0x12, 0x34, 'h', 'i'}

func TestLayout(t *testing.T) {
	if got := (Header{Type: Data, Source: 2, Destination: 3, Via: 0xFFFF, TTL: 9, Seq: 0x1234}).Encode([]byte("hi")); !bytes.Equal(got, example) {
		t.Errorf("got %x, want %x", got, example)
	}
}

func FuzzDecode(f *testing.F) {
	for n := range len(example) + 1 {
		f.Add(example[:n])
	}
	f.Add(make([]byte, 20))
	f.Fuzz(func(t *testing.T, frame []byte) {
		if h, body, err := Decode(frame); err == nil && (!bytes.Equal(h.Encode(body), frame) || h.Type.String() == "") {
			t.Errorf("%x decodes to %+v, which encodes differently", frame, h)
		}
	})
}
