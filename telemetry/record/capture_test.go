package record_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/record"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
)

func TestACaptureByteForByte(t *testing.T) {
	s := telemetrytest.New(t, `radio: {name: lo, frequency: 868MHz, sf: 9}
radios: [{name: fast, kind: wifi}]
`+telemetrytest.Chains("a b"))
	dir := t.TempDir()
	capture := record.Capture(dir, s.Scenario)
	s.Collector.Add(capture)
	s.Transmit(5, frame{From: "b", Bytes: 2}).Bandwidth = 250e3
	s.Transmit(6, frame{From: "a", Type: "X", Bytes: 1}).Bandwidth = 62_500
	ack := s.Transmit(7, frame{From: "a", To: "b", Addressed: true, Ack: true, Type: "AK"})
	ack.Kind = protocols.WiFi
	ack.Frame.Radio = 1
	s.Finish(10)
	if err := capture.Close(); err != nil {
		t.Fatal(err)
	}
	text := func(s string) string { return hex.EncodeToString([]byte(s)) }
	// A block is its type, its length, a body, options, the end of the options, and its length again. An option is a code, a
	// length and a value. Bodies and values are padded to four bytes. Numbers are little-endian, except in LoRaTap.
	want := []string{
		// The section: byte order, version 1.0, unknown length, and the application.
		"0a0d0d0a 2c000000 4d3c2b1a 01000000 ffffffffffffffff 0400 0700", text("meshemu"), "00 00000000 2c000000",
		// The interfaces: link types 270 and 127, no limit on length, a name, and times in units of 10⁻⁹ s.
		"01000000 28000000 0e010000 00000000 0200 0200", text("lo"), "0000 0900 0100 09000000 00000000 28000000",
		"01000000 28000000 7f000000 00000000 0200 0400", text("fast"), "0900 0100 09000000 00000000 28000000",
		// Interface 0 at 5 s, which is 0x1_2a05f200 ns, with 17 bytes. LoRaTap gives 868 MHz, 2 × 125 kHz and SF 9.
		"06000000 44000000 00000000 01000000 00f2052a 11000000 11000000",
		"0000000f 33bca100 02 09 00000000 12 0102 000000 0100 0700", text("b HELLO"), "00 00000000 44000000",
		// At 6 s, 0x1_65a0bc00 ns. LoRaTap can't say 62.5 kHz, so a comment does.
		"06000000 54000000 00000000 01000000 00bca065 10000000 10000000",
		"0000000f 33bca100 00 09 00000000 12 01 0100 0300", text("a X"), "00 0100 1200", text("bandwidth 62.5 kHz"), "0000 00000000 54000000",
		// Interface 1 at 7 s, 0x1_a13b8600 ns: 9 bytes of radiotap, and an 802.11 acknowledgement with its CRC-32.
		"06000000 44000000 01000000 01000000 00863ba1 17000000 17000000",
		"000009000200000010 d400 0000 020000000002 6287b616 00 0100 0400", text("a AK"), "00000000 44000000",
	}
	if diff := cmp.Diff(strings.ReplaceAll(strings.Join(want, ""), " ", ""), text(read(t, dir, "capture.pcapng"))); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
