package medium

import (
	"cmp"
	"math"
	"sync"

	"github.com/meshemu/meshemu/internal/base/parallel"
	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/medium/terrain"
	"github.com/meshemu/meshemu/units"
)

// terrainModel is the lossModel that follows the ground.
type terrainModel struct {
	*terrain.Tracer
	clutter units.Metres
}

func (o terrainModel) end(e end) terrain.End {
	return terrain.End{LatLon: e.Place, Height: e.Height, Clutter: *cmp.Or(e.Clutter, &o.clutter)}
}

func (o terrainModel) between(a, b end, budget float64) float64 {
	return o.Loss(o.end(a), o.end(b), frequencyOf(a, b), budget).Total()
}

// reach is that of free space, and a little more, since the map stretches distances far from its middle.
func (terrainModel) reach(budget float64, best extremes) float64 {
	return 1.1 * freeSpace(best.frequency).reach(budget, best)
}

// Progress hears how many of the rows of pairs have been worked out.
type Progress func(done, total int)

// findOverTerrain is findNearby for the terrain model, in which a path is costly. It works out each pair once, on all
// cores.
func (s *pathFinder) findOverTerrain(band int, members []int32, limit int, progress Progress) error {
	points, index := s.index(members)
	type way struct {
		from int32
		path
	}
	var mu sync.Mutex
	done, tooDense := 0, false
	for _, port := range members {
		if s.end(port).Absent {
			done++
		}
	}
	parallel.Each(len(members), func() func(int) {
		own, stop := s.pathFinder(band), false
		var found []way
		return func(row int) {
			if stop || s.end(members[row]).Absent {
				return
			}
			found = found[:0]
			from := members[row]
			for j := range index.Near(points[row]) {
				to := members[j]
				// Each pair appears in the rows of both its radios. The parity of their indexes picks the row that
				// works it out, which keeps the rows about equally long.
				if to == from || (from < to) == ((row+j)%2 == 0) {
					continue
				}
				there, back := own.bothWays(own.end(from), own.end(to))
				if there >= own.weakest {
					found = append(found, way{from, own.path(to, there, Link{})})
				}
				if back >= own.weakest {
					found = append(found, way{to, own.path(from, back, Link{})})
				}
			}
			mu.Lock()
			defer mu.Unlock()
			for _, w := range found {
				s.paths[w.from] = append(s.paths[w.from], w.path)
			}
			limit, done = limit-len(found), done+1
			stop, tooDense = limit < 0, limit < 0
			if progress != nil {
				progress(done, len(members))
			}
		}
	})
	if tooDense {
		return ErrTooDense
	}
	return nil
}

// bothWays is the power that arrives at each end of a pair, or −Inf if it is sure to have no effect.
func (s *pathFinder) bothWays(a, b end) (atB, atA float64) {
	atB = s.signal(a, b, 0)
	atA = s.signal(b, a, 0)
	loss := s.loss.between(a, b, max(atB, atA)-s.weakest)
	return atB - loss, atA - loss
}

// onEquator is a place so many metres east of the first meridian.
func onEquator(metres float64) space.LatLon {
	return space.LatLon{Lon: metres / space.EarthRadius * 180 / math.Pi}
}
