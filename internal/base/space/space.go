// Package space has positions on a plane, and an index that finds those near a point.
package space

import (
	"iter"
	"math"
	"slices"
)

// Point is a position in metres.
type Point struct{ X, Y float64 }

// Distance is in metres.
func (p Point) Distance(q Point) float64 { return math.Hypot(p.X-q.X, p.Y-q.Y) }

// Bounds is the smallest rectangle around some points.
func Bounds(points []Point) (low, high Point) {
	low, high = points[0], points[0]
	for _, p := range points {
		low = Point{min(low.X, p.X), min(low.Y, p.Y)}
		high = Point{max(high.X, p.X), max(high.Y, p.Y)}
	}
	return low, high
}

// slack keeps rounding from parting two nodes that a layout put exactly one range apart.
const slack = 1 + 1e-9

// Within says whether a distance is inside a range.
func Within(distance, limit float64) bool { return distance <= limit*slack }

// Index finds the points within a fixed radius of a place, at a cost that follows how many there are.
type Index struct {
	radius float64
	points []Point
	cells  map[uint64][]int
}

// NewIndex indexes points, which it numbers in order.
func NewIndex(points []Point, radius float64) *Index {
	x := &Index{radius: radius, cells: map[uint64][]int{}}
	for _, p := range points {
		x.Add(p)
	}
	return x
}

func (x *Index) cell(p Point) (column, row int64) {
	side := max(x.radius*slack, 1e-3)
	return int64(math.Floor(p.X / side)), int64(math.Floor(p.Y / side))
}

// key packs a cell's coordinates. Cells that are far apart may share a key, which costs time but never gives a wrong
// answer.
func key(column, row int64) uint64 { return uint64(column)<<32 | uint64(uint32(row)) }

// Add indexes one more point.
func (x *Index) Add(p Point) {
	c := key(x.cell(p))
	x.cells[c] = append(x.cells[c], len(x.points))
	x.points = append(x.points, p)
}

// Move puts a point somewhere else, and returns where it was.
func (x *Index) Move(i int, to Point) (from Point) {
	from, x.points[i] = x.points[i], to
	if was, is := key(x.cell(from)), key(x.cell(to)); was != is {
		x.cells[was] = slices.DeleteFunc(x.cells[was], func(j int) bool { return j == i })
		if len(x.cells[was]) == 0 {
			delete(x.cells, was)
		}
		x.cells[is] = append(x.cells[is], i)
	}
	return from
}

// NewHiddenIndex makes room for some points, all of which are hidden.
func NewHiddenIndex(count int, radius float64) *Index {
	return &Index{radius: radius, points: make([]Point, count), cells: map[uint64][]int{}}
}

// Hide leaves a point out of all answers, and returns where it was.
func (x *Index) Hide(i int) (at Point) {
	c := key(x.cell(x.points[i]))
	x.cells[c] = slices.DeleteFunc(x.cells[c], func(j int) bool { return j == i })
	if len(x.cells[c]) == 0 {
		delete(x.cells, c)
	}
	return x.points[i]
}

// Show puts a hidden point back, at some place.
func (x *Index) Show(i int, at Point) {
	x.points[i] = at
	c := key(x.cell(at))
	x.cells[c] = append(x.cells[c], i)
}

// Near yields the numbers of the points within the radius of p.
func (x *Index) Near(p Point) iter.Seq[int] {
	return func(yield func(int) bool) {
		column, row := x.cell(p)
		// Comparing squared distances is faster, and decides all but the points at the very edge. There the rounding
		// might differ from that of Distance, so those are checked with it.
		inside, outside := x.radius*x.radius, x.radius*x.radius*1.001
		for k := range int64(9) {
			for _, i := range x.cells[key(column+k%3-1, row+k/3-1)] {
				q := x.points[i]
				square := (p.X-q.X)*(p.X-q.X) + (p.Y-q.Y)*(p.Y-q.Y)
				if square <= outside && (square < inside || Within(p.Distance(q), x.radius)) && !yield(i) {
					return
				}
			}
		}
	}
}
