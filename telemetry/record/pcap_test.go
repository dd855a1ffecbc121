package record

import (
	"strings"
	"testing"

	"github.com/meshemu/meshemu/units"
)

func TestLoRaTapNeverGivesAWrongBandwidth(t *testing.T) {
	for bandwidth, want := range map[units.Hertz]byte{62_500: 0, 125e3: 1, 203_125: 0, 250e3: 2, 500e3: 4, 812_500: 0} {
		if got := loraTapBandwidth(bandwidth); got != want {
			t.Errorf("%v: got %d, want %d", bandwidth, got, want)
		}
	}
}

func TestAnOptionIsCutToWhatItsLengthCanSay(t *testing.T) {
	option := withOption(nil, commentOption, strings.Repeat("x", 70_000))
	// A code and a length of two bytes each, 65,535 bytes of the value, and one of padding.
	if length := little.Uint16(option[2:]); length != 65_535 || len(option) != 65_540 {
		t.Errorf("the option says that it has %d bytes, and takes %d", length, len(option))
	}
}
