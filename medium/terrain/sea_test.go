package terrain

import (
	"math"
	"slices"
	"testing"

	"github.com/meshemu/meshemu/internal/base/space"
)

func TestOnlyTheSeaIsFlattened(t *testing.T) {
	for _, c := range []struct {
		name        string
		cell        Cell
		height      int16
		want        float64
		takenForSea bool
	}{
		{"the Jordan valley", Cell{31, 35}, -300, -300, false},
		{"the bed of the Caspian", Cell{39, 51}, -700, -29, false},
		{"the floor of the North Sea", Cell{56, 2}, -70, 0, true},
		{"a polder", Cell{52, 5}, -4, 0, false},
	} {
		tile, err := NewTile(c.cell, slices.Repeat([]int16{c.height}, 11*11))
		if err != nil {
			t.Fatal(err)
		}
		ground := Ground{c.cell: tile}
		middle := space.LatLon{Lat: float64(c.cell.South) + 0.5, Lon: float64(c.cell.West) + 0.5}
		if got := ground.Height(middle); got != c.want || ground.TakenForSea(middle) != c.takenForSea {
			t.Errorf("%s is at %v m, want %v; taken for sea: %v", c.name, got, c.want, ground.TakenForSea(middle))
		}
	}
}

func TestARidgeBelowSeaLevelCostsWhatItDoesAbove(t *testing.T) {
	loss := func(plain int16) float64 {
		const side = 121
		heights := slices.Repeat([]int16{plain}, side*side)
		for row := range side {
			heights[row*side+side/2] += 250
		}
		tile, _ := NewTile(Cell{31, 35}, heights)
		west, east := End{space.LatLon{Lat: 31.5, Lon: 35.45}, 10, 0}, End{space.LatLon{Lat: 31.5, Lon: 35.55}, 10, 0}
		return NewTracer(Ground{tile.Cell: tile}).Loss(west, east, 868e6, math.Inf(1)).Diffraction
	}
	if below, above := loss(-300), loss(100); above < 30 || math.Abs(below-above) > 1e-6 {
		t.Errorf("%.2f dB below sea level, and %.2f dB above", below, above)
	}
}
