// Package terrain works out path loss over real ground: free space, diffraction by the delta-Bullington method of
// ITU-R P.1812 and P.526, and clutter at the ends by ITU-R P.2108. The ground comes from SRTM tiles.
//
// It is part of the engine, and is not offered for import: any release may change it.
package terrain

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/meshemu/meshemu/internal/base/words"
)

// Cell is a square of one degree, by its south-west corner.
type Cell struct{ South, West int }

// String is the name of the cell's tile, such as N55W003.
func (c Cell) String() string {
	part := func(degrees, digits int, positive, negative string) string {
		if degrees < 0 {
			return fmt.Sprintf("%s%0*d", negative, digits, -degrees)
		}
		return fmt.Sprintf("%s%0*d", positive, digits, degrees)
	}
	return part(c.South, 2, "N", "S") + part(c.West, 3, "E", "W")
}

var tileName = regexp.MustCompile(`^([ns])(\d\d)([ew])(\d{3})(\..+)?\.hgt(\.gz|\.zip)?$`)

// CellOfFile reads a file's name, such as N55W003.SRTMGL1.hgt.zip.
func CellOfFile(name string) (c Cell, isTile bool) {
	m := tileName.FindStringSubmatch(strings.ToLower(name))
	if m == nil {
		return c, false
	}
	c.South, _ = strconv.Atoi(m[2]) // these are digits
	c.West, _ = strconv.Atoi(m[4])
	if m[1] == "s" {
		c.South = -c.South
	}
	if m[3] == "w" {
		c.West = -c.West
	}
	return c, c.South >= -90 && c.South < 90 && c.West >= -180 && c.West < 180
}

// The heights along a side of a tile, at 3 and at 1 arc-second.
const (
	CoarseSide = 1201
	FineSide   = 3601
)

// Void marks a height that was not measured.
const Void = math.MinInt16

// Tile is the ground of one cell. It does not change.
type Tile struct {
	Cell
	// Side is how many heights a row has, and how many rows there are.
	Side int
	// Voids counts the heights that were filled in.
	Voids int
	// heights run from north to south, each row from west to east.
	heights []int16
	// deep has a bit for each height that was raised from well under the sea. It is nil if none was.
	deep   []uint64
	packed func() []byte
}

// ReadTile reads a .hgt file, which may be gzipped or in a zip.
func ReadTile(cell Cell, file io.ReaderAt, size int64) (*Tile, error) {
	const coarse, fine = 2 * CoarseSide * CoarseSide, 2 * FineSide * FineSide
	content, err := unpack(cell, file, size)
	var raw []byte
	if err == nil {
		raw, err = io.ReadAll(io.LimitReader(content, fine+1))
	}
	if err != nil {
		return nil, fmt.Errorf("can't be unpacked (%w), so it may be cut short", err)
	}
	sizes := fmt.Sprintf("a tile has %s or %s", words.Number(coarse), words.Number(fine))
	switch {
	case bytes.HasPrefix(raw, []byte("II*\x00")) || bytes.HasPrefix(raw, []byte("MM\x00*")):
		return nil, errors.New("is a GeoTIFF, which is not read; convert it with " + cell.Conversion("dem.tif"))
	case len(raw) > fine:
		return nil, fmt.Errorf("is too large: it holds over %s bytes, and %s", words.Number(fine), sizes)
	case len(raw) != coarse && len(raw) != fine:
		return nil, fmt.Errorf("is cut short, or is no tile: it holds %s, and %s", words.Count(len(raw), "byte"), sizes)
	}
	heights := make([]int16, len(raw)/2)
	for i := range heights {
		heights[i] = int16(binary.BigEndian.Uint16(raw[2*i:]))
	}
	return NewTile(cell, heights)
}

// unpack goes by content, since browsers unpack some downloads and keep their names.
func unpack(cell Cell, file io.ReaderAt, size int64) (io.Reader, error) {
	var magic [4]byte
	_, _ = file.ReadAt(magic[:], 0) // a file too short for this is refused for its size
	whole := io.NewSectionReader(file, 0, size)
	switch {
	case bytes.HasPrefix(magic[:], []byte{0x1F, 0x8B, 8}):
		return gzip.NewReader(whole)
	case string(magic[:]) != "PK\x03\x04":
		return whole, nil
	}
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return nil, err
	}
	for _, entry := range archive.File {
		name := strings.ToUpper(path.Base(strings.ReplaceAll(entry.Name, `\`, "/")))
		if strings.HasPrefix(name, cell.String()) && strings.HasSuffix(name, ".HGT") {
			return entry.Open()
		}
	}
	return nil, fmt.Errorf("the zip has no %v.hgt in it", cell)
}

// Conversion is the GDAL commands that make this cell's tile from any other elevation file.
func (c Cell) Conversion(from string) string {
	const half = 0.5 / (CoarseSide - 1)
	south, west := float64(c.South), float64(c.West)
	return fmt.Sprintf("`gdalwarp -t_srs EPSG:4326 -te %.10f %.10f %.10f %.10f -ts 1201 1201 -r bilinear -ot Int16 -dstnodata -32768 "+
		"%s cell.tif && gdal_translate -of SRTMHGT cell.tif %v.hgt`", west-half, south-half, west+1+half, south+1+half, words.Shell(from), c)
}

// NewTile takes over a square of heights. It raises the sea floor to 0, and fills the voids.
func NewTile(cell Cell, heights []int16) (*Tile, error) {
	t := &Tile{Cell: cell, Side: int(math.Sqrt(float64(len(heights)))), heights: heights}
	t.packed = sync.OnceValue(t.pack)
	for _, h := range heights {
		if h == Void {
			t.Voids++
		}
	}
	t.raiseSeaFloor()
	if t.Voids == len(heights) {
		return nil, errors.New("has nothing but voids")
	}
	if t.Voids > 0 {
		t.fillVoids()
	}
	return t, nil
}

func (t *Tile) row(i int) []int16 { return t.heights[i*t.Side:][:t.Side] }

func (t *Tile) fillVoids() {
	var measured []int
	for i := range t.Side {
		if fillRow(t.row(i)) {
			measured = append(measured, i)
		}
	}
	for i := range t.Side {
		if nearest, found := slices.BinarySearch(measured, i); !found {
			if nearest == len(measured) || nearest > 0 && i-measured[nearest-1] <= measured[nearest]-i {
				nearest--
			}
			copy(t.row(i), t.row(measured[nearest]))
		}
	}
}

// fillRow draws a straight line over each run of voids, and says whether the row had any height.
func fillRow(row []int16) bool {
	last := -1
	for i, h := range row {
		if h == Void {
			continue
		}
		for j := last + 1; j < i; j++ {
			row[j] = h
			if last >= 0 {
				row[j] = int16(math.Round(float64(row[last]) + float64(h-row[last])*float64(j-last)/float64(i-last)))
			}
		}
		last = i
	}
	for j := last + 1; last >= 0 && j < len(row); j++ {
		row[j] = row[last]
	}
	return last >= 0
}

// Packed is the tile as a .hgt.gz file. Don't change the bytes.
func (t *Tile) Packed() []byte { return t.packed() }

func (t *Tile) pack() []byte {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed) // the level is valid, and a buffer never fails
	_ = binary.Write(w, binary.BigEndian, t.heights)
	_ = w.Close()
	return packed.Bytes()
}

// at is bilinear, at so many degrees south and east of the north-west corner.
func (t *Tile) at(south, east float64) float64 {
	row, column := south*float64(t.Side-1), east*float64(t.Side-1)
	r, c := min(int(row), t.Side-2), min(int(column), t.Side-2)
	down, right := row-float64(r), column-float64(c)
	h := t.heights[r*t.Side+c:][:t.Side+2]
	upper := float64(h[0]) + right*float64(h[1]-h[0])
	lower := float64(h[t.Side]) + right*float64(h[t.Side+1]-h[t.Side])
	return upper + down*(lower-upper)
}
