package carrier

import (
	"encoding/hex"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/meshemu/meshemu/protocols"
)

var (
	wifi   = protocols.Radio{Kind: protocols.WiFi}
	lora   = protocols.Radio{Kind: protocols.LoRa}
	sample = Packet{Service: AODV, Source: 1, Destination: protocols.Broadcast, HopLimit: 3, Body: []byte{0xAB}}
)

func TestEncode(t *testing.T) {
	// The checksum is the complement of 4500 + 001d + 4000 + 0311 + 0a01 + 0001.
	if got, want := hex.EncodeToString(sample.Encode(wifi)), "4500001d0000400003116dcf0a010001ffffffff"+"028e028e00090000"+"ab"; got != want {
		t.Errorf("on Wi-Fi got %s, want %s", got, want)
	}
	if got, want := hex.EncodeToString(sample.Encode(lora)), "3a0001ffff03ab"; got != want {
		t.Errorf("on LoRa got %s, want %s", got, want)
	}
}

func TestRoundTrip(t *testing.T) {
	for _, radio := range []protocols.Radio{wifi, lora} {
		for service := Data; service <= OLSR; service++ {
			want := Packet{service, 65000, 258, 255, service%2 == 0, []byte("body"), 0, false}
			if got, err := Decode(radio, want.Encode(radio)); err != nil || !cmp.Equal(got, want) {
				t.Errorf("%s: got %+v, %v; want %+v", radio.Kind, got, err, want)
			}
		}
	}
}

func TestASerialTakesTwoBytesExceptOnWiFi(t *testing.T) {
	p := Packet{Source: 1, Destination: 2, HopLimit: 3, Extended: true, Body: []byte{0xAB}, Serial: 0x1234, Again: true}
	if got, want := hex.EncodeToString(p.Encode(lora)), "3100010002039234ab"; got != want {
		t.Errorf("on LoRa got %s, want %s", got, want)
	}
	if b := p.Encode(wifi); len(b) != 29 || hex.EncodeToString(b[4:6]) != "9234" {
		t.Errorf("on Wi-Fi got %x, want 9234 as the identification", b)
	}
	for _, radio := range []protocols.Radio{wifi, lora} {
		for _, p.Again = range []bool{false, true} {
			if got, err := Decode(radio, p.Encode(radio)); err != nil || !cmp.Equal(got, p) {
				t.Errorf("%s: got %+v, %v; want %+v", radio.Kind, got, err, p)
			}
		}
	}
	for _, b := range [][]byte{p.Encode(lora)[:7], {0x30, 0, 1, 0, 2, 3, 0x80, 0}} {
		if _, err := Decode(lora, b); err == nil {
			t.Errorf("%x was accepted", b)
		}
	}
}

func TestDamagedHeadersAreRefused(t *testing.T) {
	for bit := range 8 * ipSize {
		b := sample.Encode(wifi)
		b[bit/8] ^= 1 << (bit % 8)
		if _, err := Decode(wifi, b); err == nil {
			t.Errorf("a flip of bit %d went unnoticed", bit)
		}
	}
	for _, radio := range []protocols.Radio{wifi, lora} {
		for _, b := range [][]byte{
			sample.Encode(radio)[:Overhead(radio)-1],
			Packet{Source: protocols.Broadcast, Destination: 1, HopLimit: 1}.Encode(radio),
			Packet{Source: 1, HopLimit: 1}.Encode(radio),
			Packet{Source: 1, Destination: 2}.Encode(radio),
		} {
			if _, err := Decode(radio, b); err == nil {
				t.Errorf("%s: %x was accepted", radio.Kind, b)
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(sample.Encode(wifi))
	f.Add(sample.Encode(lora))
	f.Add(Packet{Source: 1, Destination: 2, HopLimit: 3, Serial: 4, Again: true}.Encode(lora))
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, radio := range []protocols.Radio{wifi, lora} {
			if p, err := Decode(radio, b); err == nil {
				if again, err := Decode(radio, p.Encode(radio)); err != nil || !cmp.Equal(again, p) {
					t.Errorf("%+v came back as %+v, %v", p, again, err)
				}
			}
		}
	})
}
