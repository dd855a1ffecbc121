package tavrn

import (
	"encoding/hex"
	"reflect"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
)

var samples = []struct {
	hex string
	message
}{
	{"01 000002 00000003 0a010004 00000005 0a010001 00000006 01 0a010007 012c 01", message{
		kind: requestType, metadata: metadata{{7, 300 * second, true}},
		request: ondemand.Request{Hops: 2, ID: 3, Destination: 4, DestinationSeq: 5, Origin: 1, OriginSeq: 6},
	}},
	{"02 400002 0a010004 00000005 0a010001 000003e8 00", message{
		kind: replyType, metadata: metadata{},
		reply: ondemand.Reply{AckWanted: true, Hops: 2, Destination: 4, DestinationSeq: 5, Origin: 1, Lifetime: second},
	}},
	{"03 0000 01 0a010004 00000005 00", message{kind: errorType, metadata: metadata{}, losses: ondemand.Losses{{Destination: 4, Seq: 5}}}},
	{"04 0a010001 00000002 01", message{kind: helloType, hello: hello{1, 2, true}}},
	{"05 0a010001 00000024 0a010002", message{kind: offerType, offer: offer{1, 36, 2}}},
	{"06 0000000f 0000000e", message{kind: pullType, pull: pull{15, 14}}},
	{"07 00000001 00000002 01 0a010003 00000fa0 0005 00000006 07", message{
		kind: pageType, page: page{1, 2, []record{{3, 4 * second, 5 * second, 6, 7}}},
	}},
	{"08 0a010001 00000002 0a010003 01 00000004", message{kind: updateType, update: update{uuid{1, 2}, news{3, leave}, 4}}},
	{"09 00", message{kind: ackType}},
}

func unhex(s string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	return b
}

func packet(body []byte) carrier.Packet {
	return carrier.Packet{Service: carrier.TAVRN, Source: 1, Destination: 2, HopLimit: 1, Body: body}
}

func encode(m message) []byte {
	return map[messageType][]byte{
		requestType: m.metadata.appendTo(m.request.Encode()), replyType: m.metadata.appendTo(m.reply.Encode()),
		errorType: m.metadata.appendTo(m.losses.Encode()), helloType: m.hello.encode(m.metadata), offerType: m.offer.encode(),
		pullType: m.pull.encode(), pageType: m.page.encode(), updateType: m.update.encode(), ackType: {byte(ackType), 0},
	}[m.kind]
}

func TestNineMessages(t *testing.T) {
	for _, s := range samples {
		want := unhex(s.hex)
		if got, err := decode(packet(want)); err != nil || !reflect.DeepEqual(got, s.message) || !reflect.DeepEqual(encode(s.message), want) {
			t.Errorf("%s decodes as %+v, %v, and encodes as %x", s.hex, got, err, encode(s.message))
		}
		for n := range want {
			if _, err := decode(packet(want[:n])); err == nil {
				t.Errorf("%s was accepted when cut to %d bytes", s.hex, n)
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, s := range samples {
		f.Add(unhex(s.hex))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var radio protocols.Radio
		describe(radio, body)
		describe(radio, packet(body).Encode(radio))
		describe(radio, carrier.Packet{Source: 1, Destination: 2, HopLimit: 1, Extended: true, Body: body}.Encode(radio))
		if m, err := decode(packet(body)); err == nil {
			if again, err := decode(packet(encode(m))); err != nil || !reflect.DeepEqual(encode(again), encode(m)) {
				t.Errorf("%x came back as %x, %v", body, encode(again), err)
			}
		}
	})
}
