package terrain

import (
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/space"
)

// depression is a box round some land that lies below the sea. It holds no open sea. Its floor is a little under its lowest
// ground or lake, so that only a lake's bed is raised.
type depression struct {
	south, north, west, east float64
	floor                    int16
}

// depressions lists those that are more than about 10 m deep. A tile's heights alone can't tell them from the sea floor,
// which some sets of tiles hold. The first that has a place counts.
var depressions = []depression{
	{30, 32.5, 35, 36, -440},           // the Dead Sea and the Jordan valley
	{32.5, 33.05, 35.15, 36, -440},     // the Sea of Galilee
	{42.9, 43.9, 51.4, 52.6, -140},     // Karagiye
	{36.5, 50.5, 44.5, 55, -29},        // the Caspian and its lowland
	{40.5, 42.6, 56.5, 59, -85},        // Akchanaya
	{28.5, 30.6, 24, 31.2, -140},       // Qattara, Siwa and Faiyum
	{29.5, 30.1, 19.4, 20.1, -50},      // Ghuzayyil
	{33.6, 34.6, 5.8, 8.3, -45},        // the chotts of Algeria and Tunisia
	{27.5, 27.8, -12.95, -12.7, -60},   // Sebkha Tah
	{13, 14.7, 39.9, 40.6, -130},       // Danakil
	{12.8, 13.9, 40.6, 41.2, -130},     // Afrera
	{11.55, 11.8, 42.25, 42.48, -160},  // Lake Assal
	{42, 43.2, 88, 90.5, -160},         // Turpan
	{35.5, 37, -117.5, -116.3, -90},    // Death Valley
	{32.2, 34, -116.5, -115, -75},      // the Salton Trough
	{18.3, 18.65, -71.95, -71.35, -50}, // Lake Enriquillo
	{-40.6, -40.1, -65.7, -64.9, -75},  // Bajo del Gualicho
	{-49.8, -49.3, -68.8, -68.1, -110}, // San Julián
	{-29.6, -27.7, 136.5, 138.3, -20},  // Lake Eyre
}

// floorAt is the height of the water, if a place is under any.
func floorAt(among []depression, lat, lon float64) int16 {
	for _, d := range among {
		if lat >= d.south && lat <= d.north && lon >= d.west && lon <= d.east {
			return d.floor
		}
	}
	return 0
}

// shallow is how far under the sea a polder may lie. Taking one for sea changes little.
const shallow = -10

// raiseSeaFloor brings the heights that are under water up to its surface.
func (t *Tile) raiseSeaFloor() {
	south, west := float64(t.South), float64(t.West)
	near := slices.DeleteFunc(slices.Clone(depressions), func(d depression) bool {
		return d.north < south || d.south > south+1 || d.east < west || d.west > west+1
	})
	step := 1 / float64(t.Side-1)
	for i, h := range t.heights {
		if h >= 0 || h == Void {
			continue
		}
		floor := floorAt(near, south+1-float64(i/t.Side)*step, west+float64(i%t.Side)*step)
		t.heights[i] = max(h, floor)
		if floor == 0 && h < shallow {
			if t.deep == nil {
				t.deep = make([]uint64, len(t.heights)/64+1)
			}
			t.deep[i/64] |= 1 << (i % 64)
		}
	}
}

// TakenForSea says whether a tile has a place well below sea level, and it was raised to 0 m.
func (g Ground) TakenForSea(p space.LatLon) bool {
	cell, found := Locate(p, g.has)
	if !found || g[cell].deep == nil {
		return false
	}
	t := g[cell]
	nearest := func(degrees float64) int { return int(math.Round(min(max(degrees, 0), 1) * float64(t.Side-1))) }
	i := nearest(float64(cell.South+1)-p.Lat)*t.Side + nearest(p.Lon-float64(cell.West))
	return t.deep[i/64]>>(i%64)&1 == 1
}
