package olsrv2

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
)

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

const (
	sampleHello = "01 02 0007 0002 48 0003 d1"
	sampleTC    = "02 01 0009 0001 ff 0002 83"
	samplePart  = "82 01 0009 0001 ff 02 0005 fffe 0005 81"
	sampleETX   = "42 01 0009 0001 ff 0002 93"
)

func TestTheBytesAreAsDocumented(t *testing.T) {
	h := header{kind: tc, seq: 9, originator: 1, hopLimit: 255}
	for expected, got := range map[string][]byte{
		sampleHello: encode(header{kind: hello, seq: 7}, []entry{unproven(2), {3, elected, 2, 1}}, room)[0],
		sampleTC:    encode(h, []entry{{2, symmetric, 0, 3}}, room)[0],
		sampleETX:   encode(header{kind: tc, etx: true, seq: 9, originator: 1, hopLimit: 255}, []entry{{2, symmetric, 2, 3}}, room)[0],
		samplePart:  encode(h, []entry{{2, symmetric, 0, 1}, {4, symmetric, 0, 1}, {5, symmetric, 0, 1}}, 15)[2],
	} {
		if !bytes.Equal(unhex(t, expected), got) {
			t.Errorf("got % x, want %s", got, expected)
		}
	}
}

func TestBadMessagesAreRefused(t *testing.T) {
	for name, text := range map[string]string{
		"empty":                 "",
		"short header":          "01 00 00",
		"short entries":         "01 02 0007 0002 48",
		"trailing byte":         sampleHello + "01",
		"unknown kind":          "03 00 0007",
		"unsorted":              "01 02 0007 0003 48 0002 48",
		"repeated":              "01 02 0007 0002 48 0002 48",
		"link to all":           "01 01 0007 ffff 48",
		"no status":             "01 01 0007 0002 09",
		"free link":             "01 01 0007 0002 88",
		"cost too high":         "02 01 0009 0001 ff 0002 87",
		"ETX with no way in":    "42 01 0009 0001 ff 0002 83",
		"no originator":         "02 00 0009 0000 ff",
		"no hops left":          "02 00 0009 0001 00",
		"part 64":               "81 00 0007 40 0001 fffe",
		"span backwards":        "81 00 0007 00 0009 0001",
		"link outside its span": "81 01 0007 00 0003 0009 0002 48",
	} {
		if _, err := decode(nil, unhex(t, text)); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestPartsFitAndTileTheAddresses(t *testing.T) {
	harnesstest.Property(t, 100, func(t *rapid.T) {
		step := protocols.Addr(rapid.IntRange(1, 60).Draw(t, "step"))
		var sent, got []protocols.Addr
		for i := range protocols.Addr(rapid.IntRange(0, mostNeighbours).Draw(t, "links")) {
			sent = append(sent, (i+1)*step)
		}
		room := rapid.IntRange(110, 2300).Draw(t, "room")
		next := firstNode
		for i, m := range parse(t, tcParts(1, 1, room, sent...)...) {
			if len(m.bytes) > room || m.first != next || int(m.part) != i {
				t.Fatalf("part %d has %d bytes and header %+v", i, len(m.bytes), m.header)
			}
			for j := range m.count() {
				got = append(got, m.entry(j).addr)
			}
			next = m.last + 1
		}
		if next != protocols.Broadcast || !slices.Equal(got, sent) {
			t.Fatalf("the parts end before %d and list %v", next, got)
		}
	})
}

// Whatever decodes must encode to the same bytes, and leave a state that still sends valid messages.
func FuzzDecode(f *testing.F) {
	for _, text := range []string{sampleHello, sampleTC, samplePart, sampleETX, "01 02 0007 0003 89 0064 c9" + sampleTC + samplePart, "ff"} {
		f.Add(unhex(f, text))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		radio := protocols.Radio{Kind: protocols.LoRa}
		describe(radio, body)
		fields := describe(radio, carrier.Packet{Service: carrier.OLSR, Source: 1, Destination: protocols.Broadcast, HopLimit: 1, Body: body}.Encode(radio))
		messages, err := decode(nil, body)
		want(t, "described", fields != nil, err == nil)
		s := testState(t)
		var again []byte
		for i, m := range messages {
			entries := make([]entry, m.count())
			for j := range entries {
				entries[j] = m.entry(j)
			}
			again = append(again, encodePart(m.header, entries, m.bytes[0]&splitFlag != 0)...)
			if m.kind == hello {
				s.hearHello(protocols.Addr(1+i%3), &m)
			} else {
				s.hearTC(&m, true)
			}
			out := s.round(room)
			parse(t, append(out.hello, out.tc...)...)
		}
		if err == nil && !bytes.Equal(again, body) {
			t.Errorf("% x came back as % x", body, again)
		}
	})
}
