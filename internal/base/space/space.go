// Package space has positions on a plane, and an index that finds those near a point.
package space

import (
	"iter"
	"math"
)

// Point is a position in metres.
type Point struct{ X, Y float64 }

// Distance is in metres.
func (p Point) Distance(q Point) float64 { return math.Hypot(p.X-q.X, p.Y-q.Y) }

// Bounds is the smallest rectangle around some points.
func Bounds(points []Point) (low, high Point) {
	low, high = points[0], points[0]
	for _, p := range points {
		low, high = Point{min(low.X, p.X), min(low.Y, p.Y)}, Point{max(high.X, p.X), max(high.Y, p.Y)}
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
	cells  map[[2]int64][]int
}

// NewIndex indexes points, which it numbers in order.
func NewIndex(points []Point, radius float64) *Index {
	x := &Index{radius: radius, cells: map[[2]int64][]int{}}
	for _, p := range points {
		x.Add(p)
	}
	return x
}

func (x *Index) cell(p Point) [2]int64 {
	side := max(x.radius*slack, 1e-3)
	return [2]int64{int64(math.Floor(p.X / side)), int64(math.Floor(p.Y / side))}
}

// Add indexes one more point.
func (x *Index) Add(p Point) {
	c := x.cell(p)
	x.cells[c] = append(x.cells[c], len(x.points))
	x.points = append(x.points, p)
}

// Near yields the numbers of the points within the radius of p.
func (x *Index) Near(p Point) iter.Seq[int] {
	return func(yield func(int) bool) {
		c := x.cell(p)
		for k := range int64(9) {
			for _, i := range x.cells[[2]int64{c[0] + k%3 - 1, c[1] + k/3 - 1}] {
				if Within(p.Distance(x.points[i]), x.radius) && !yield(i) {
					return
				}
			}
		}
	}
}
