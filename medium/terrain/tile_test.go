package terrain

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/base/space"
)

func at(lat, lon float64) space.LatLon { return space.LatLon{Lat: lat, Lon: lon} }

// ramp is a .hgt file whose ground rises by 1 m a row to the south, and by 2 m a column to the east.
func ramp(side int) []byte {
	raw := make([]byte, 2*side*side)
	for i := range side * side {
		binary.BigEndian.PutUint16(raw[2*i:], uint16(i/side+2*(i%side)))
	}
	return raw
}

func zipped(name string, content []byte) []byte {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	_, _ = w.Create("readme.txt")
	entry, _ := w.CreateHeader(&zip.FileHeader{Name: name})
	_, _ = entry.Write(content)
	_ = w.Close()
	return b.Bytes()
}

func gzipped(content []byte) []byte {
	var b bytes.Buffer
	w, _ := gzip.NewWriterLevel(&b, gzip.BestSpeed)
	_, _ = w.Write(content)
	_ = w.Close()
	return b.Bytes()
}

func read(cell Cell, file []byte) (*Tile, error) {
	return ReadTile(cell, bytes.NewReader(file), int64(len(file)))
}

// shaped makes a small tile from a formula.
func shaped(t *testing.T, cell Cell, side int, height func(lat, lon float64) float64) *Tile {
	t.Helper()
	heights := make([]int16, side*side)
	for i := range heights {
		heights[i] = int16(math.Round(height(float64(cell.South+1)-float64(i/side)/float64(side-1), float64(cell.West)+float64(i%side)/float64(side-1))))
	}
	tile, err := NewTile(cell, heights)
	if err != nil {
		t.Fatal(err)
	}
	return tile
}

func TestTilesAreNamedForTheirSouthWestCorner(t *testing.T) {
	for name, place := range map[string]space.LatLon{
		"N55W003": at(55.4, -2.3), "S01E000": at(-0.5, 0.5), "S34W071": at(-33.4, -70.6), "N00W180": at(0, 180), "S17E179": at(-16.5, 179.9),
	} {
		cell, _ := Locate(place, Ground{}.has)
		for _, file := range []string{name + ".hgt", strings.ToLower(name) + ".HGT.gz", name + ".SRTMGL1.hgt.zip"} {
			if got, isTile := CellOfFile(file); !isTile || got != cell || cell.String() != name {
				t.Errorf("%s is %v, and %v is in %v", file, got, place, cell)
			}
		}
	}
	for _, file := range []string{"N55W3.hgt", "N55W003.tif", "N95W003.hgt", "my N55W003.hgt", "N55W003.hgt.aux.xml"} {
		if _, isTile := CellOfFile(file); isTile {
			t.Errorf("took %s for a tile", file)
		}
	}
}

func TestBothSizesAreReadHoweverTheyArePacked(t *testing.T) {
	cell := Cell{-34, -71}
	coarse := ramp(CoarseSide)
	plain, _ := read(cell, coarse)
	for name, file := range map[string][]byte{
		"plain": coarse, "as saved": plain.Packed(), "zipped": zipped("chile/s34w071.SRTMGL3.hgt", coarse), "fine": ramp(FineSide),
	} {
		tile, err := read(cell, file)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		// All four corners belong to the tile, and heights between its points are bilinear.
		for place, want := range map[space.LatLon]float64{
			at(-33, -71): 0, at(-34, -71): 1, at(-33, -70): 2, at(-34, -70): 3, at(-33.2501, -70.4003): 0.2501 + 2*0.5997,
		} {
			if got := (Ground{cell: tile}).Height(place); math.Abs(got-want*float64(tile.Side-1)) > 1e-6 {
				t.Errorf("%s: %v m at %v", name, got, place)
			}
		}
	}
}

func TestBadTilesAreRefused(t *testing.T) {
	whole := make([]byte, 2*CoarseSide*CoarseSide)
	for want, file := range map[string][]byte{
		"holds 1,000 bytes":  whole[:1000],
		"holds 0 bytes":      nil,
		"may be cut short":   gzipped(whole)[:500],
		"can't be unpacked":  zipped("N55W003.hgt", whole)[:5000],
		"has no N55W003.hgt": zipped("N55W004.hgt", whole),
		"too large":          gzipped(make([]byte, 30<<20)),
		"nothing but voids":  bytes.Repeat([]byte{0x80, 0}, CoarseSide*CoarseSide),
		"-te -3.0004166667 54.9995833333 -1.9995833333 56.0004166667": []byte("II*\x00 a GeoTIFF"),
	} {
		if _, err := read(Cell{55, -3}, file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestVoidsAreFilledAndTheSeaIsLevel(t *testing.T) {
	const v = Void
	tile, err := NewTile(Cell{}, []int16{
		v, v, v, v, v,
		10, v, v, 40, v,
		v, v, v, v, v,
		v, -90, v, 5, 7,
		v, v, v, v, v,
	})
	want := []int16{
		10, 20, 30, 40, 40,
		10, 20, 30, 40, 40,
		10, 20, 30, 40, 40,
		0, 0, 3, 5, 7,
		0, 0, 3, 5, 7,
	}
	if err != nil || !slices.Equal(tile.heights, want) || tile.Voids != 20 {
		t.Errorf("got %+v, %v", tile, err)
	}
}

func TestCellsWithinAnOutline(t *testing.T) {
	only := func(c Cell) bool { return c == Cell{55, -3} }
	for want, outline := range map[string][]space.LatLon{
		"N55W003":                 {at(55.2, -2), at(56, -2)}, // along its edge
		"S17W180 S17E179":         {at(-16.5, 179.8), at(-16.4, -179.8)},
		"N55W003 N56W003":         {at(55.9999, -2.95), at(55.9999, -2.05)}, // a great circle bows to the pole
		"N55W003 N55W002 N55W001": {at(55.5, -2.5), at(55.5, -0.5), at(55.6, -0.5)},
	} {
		var got []string
		for _, c := range CellsWithin(outline, only) {
			got = append(got, c.String())
		}
		if strings.Join(got, " ") != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}
