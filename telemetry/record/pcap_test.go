package record

import (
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
