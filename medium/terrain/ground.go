package terrain

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/space"
)

// Ground is some tiles. Where it has none, it is the sea.
type Ground map[Cell]*Tile

// Tiles lists them from south to north, and west to east.
func (g Ground) Tiles() []*Tile {
	return slices.SortedFunc(maps.Values(g), func(a, b *Tile) int { return a.compare(b.Cell) })
}

func (c Cell) compare(d Cell) int { return cmp.Or(c.South-d.South, c.West-d.West) }

func wrapWest(west int) int { return (west%360+540)%360 - 180 }

func cellAt(lat, lon float64) Cell {
	return Cell{min(int(math.Floor(lat)), 89), wrapWest(int(math.Floor(lon)))}
}

// onEdge is how near a cell's edge, in degrees, a place counts as on it. It is about a centimetre.
const onEdge = 1e-7

// Locate finds a place's cell, and says whether it has a tile. A place on an edge takes any neighbour that has one.
func Locate(p space.LatLon, hasTile func(Cell) bool) (_ Cell, found bool) {
	for _, nudge := range [...][2]float64{{0, 0}, {-onEdge, -onEdge}, {-onEdge, onEdge}, {onEdge, -onEdge}, {onEdge, onEdge}} {
		if c := cellAt(p.Lat+nudge[0], p.Lon+nudge[1]); hasTile(c) {
			return c, true
		}
	}
	return cellAt(p.Lat, p.Lon), false
}

func (g Ground) has(c Cell) bool { return g[c] != nil }

// Covers says whether a place is on a tile.
func (g Ground) Covers(p space.LatLon) bool {
	_, found := Locate(p, g.has)
	return found
}

// Height is in metres above the sea.
func (g Ground) Height(p space.LatLon) float64 {
	return (&sampler{ground: g}).height(p.Lat, p.Lon)
}

// sampler reads heights, and keeps hold of the last tile, in which the next place most likely is.
type sampler struct {
	ground      Ground
	tile        *Tile
	north, west float64
}

func (s *sampler) height(lat, lon float64) float64 {
	south, east := s.north-lat, lon-s.west
	if s.tile != nil && south > 0 && south <= 1 && east >= 0 && east < 1 {
		return s.tile.at(south, east)
	}
	cell, found := Locate(space.LatLon{Lat: lat, Lon: lon}, s.ground.has)
	if !found {
		return 0
	}
	// Beyond the date line, a path's longitudes carry on past 180.
	s.tile = s.ground[cell]
	s.north = float64(cell.South + 1)
	s.west = float64(cell.West) + 360*math.Round((lon-float64(cell.West))/360)
	return s.tile.at(min(max(s.north-lat, 0), 1), min(max(lon-s.west, 0), 1))
}

// CellsWithin lists the cells that a convex outline touches, and so all that a path between places in it can cross.
func CellsWithin(outline []space.LatLon, hasTile func(Cell) bool) []Cell {
	// Each row's span counts from the first corner, so that it may cross the date line.
	base := cellAt(0, outline[0].Lon).West
	spans := map[int][2]int{}
	mark := func(south, west int) {
		offset := wrapWest(west - base)
		span, known := spans[south]
		if !known {
			span = [2]int{offset, offset}
		}
		spans[south] = [2]int{min(span[0], offset), max(span[1], offset)}
	}
	for i, from := range outline {
		last, _ := Locate(from, hasTile)
		mark(last.South, last.West)
		to := outline[(i+1)%len(outline)]
		arc := from.ArcTo(to)
		steps := math.Ceil(from.Distance(to) / (1000 * stepKm))
		for step := 1.0; step < steps; step++ {
			c, _ := Locate(arc.At(step/steps), hasTile)
			// A step from corner to corner may have clipped one of the two cells beside them.
			for _, touched := range [...]Cell{{c.South, last.West}, {last.South, c.West}} {
				if hasTile(touched) {
					mark(touched.South, touched.West)
				}
			}
			mark(c.South, c.West)
			last = c
		}
	}
	var cells []Cell
	for south, span := range spans {
		for offset := span[0]; offset <= span[1]; offset++ {
			cells = append(cells, Cell{south, wrapWest(base + offset)})
		}
	}
	slices.SortFunc(cells, Cell.compare)
	return cells
}
