// Package layout places generated nodes.
package layout

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/meshemu/meshemu/internal/base/space"
)

// Grid fills rows along x, one after another.
func Grid(columns, rows int, spacing float64) []space.Point {
	points := make([]space.Point, columns*rows)
	for i := range points {
		points[i] = space.Point{X: float64(i%columns) * spacing, Y: float64(i/columns) * spacing}
	}
	return points
}

// Circle spreads points evenly on a circle.
func Circle(count int, radius float64) []space.Point {
	points := make([]space.Point, count)
	for i := range points {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(count))
		points[i] = space.Point{X: radius * cos, Y: radius * sin}
	}
	return points
}

// RingRadius is the radius of the circle on which neighbours are spacing apart.
func RingRadius(count int, spacing float64) float64 {
	if count < 2 {
		return 0
	}
	return spacing / (2 * math.Sin(math.Pi/float64(count)))
}

// Star is a hub, with the other points on a circle around it.
func Star(count int, radius float64) []space.Point {
	return append([]space.Point{{}}, Circle(count-1, radius)...)
}

// Area draws a point uniformly from some region.
type Area func(*rand.Rand) space.Point

// Rectangle is the area from (0, 0) to (width, height).
func Rectangle(width, height float64) Area {
	return func(r *rand.Rand) space.Point { return space.Point{X: r.Float64() * width, Y: r.Float64() * height} }
}

// Disc is the area within a radius of (0, 0).
func Disc(radius float64) Area {
	return func(r *rand.Rand) space.Point {
		distance := radius * math.Sqrt(r.Float64())
		sin, cos := math.Sincos(2 * math.Pi * r.Float64())
		return space.Point{X: distance * cos, Y: distance * sin}
	}
}

// Scatter draws each point from its own stream, so that more points leave the earlier ones where they were.
func Scatter(streams []*rand.Rand, area Area) []space.Point {
	points := make([]space.Point, len(streams))
	for i, r := range streams {
		points[i] = area(r)
	}
	return points
}

func around(centre space.Point, radius float64, r *rand.Rand) space.Point {
	offset := Disc(radius)(r)
	return space.Point{X: centre.X + offset.X, Y: centre.Y + offset.Y}
}

// Clusters puts equal groups of points on a square grid. Each group's first point is at its centre.
func Clusters(streams []*rand.Rand, count int, spacing, radius float64) []space.Point {
	columns := int(math.Ceil(math.Sqrt(float64(count))))
	centres := Grid(columns, columns, spacing)
	size := len(streams) / count
	points := make([]space.Point, len(streams))
	for i, r := range streams {
		points[i] = centres[i/size]
		if i%size != 0 {
			points[i] = around(points[i], radius, r)
		}
	}
	return points
}

// Rooms is a home: rooms in two rows, with the points dealt out among them in turn. The last points stand one between
// each room and the next, along the first row and back along the second.
func Rooms(streams []*rand.Rand, count int, spacing, radius float64) []space.Point {
	columns := (count + 1) / 2
	centres := Grid(columns, 2, spacing)
	slices.Reverse(centres[columns:])
	var points []space.Point
	for i, r := range streams[:len(streams)-(count-1)] {
		points = append(points, around(centres[i%count], radius, r))
	}
	for i := 1; i < count; i++ {
		points = append(points, space.Point{X: (centres[i-1].X + centres[i].X) / 2, Y: (centres[i-1].Y + centres[i].Y) / 2})
	}
	return points
}

// Connected scatters points, then draws again those outside the largest group until each lands within reach of it.
// It reports false if the area is too large for that to happen in reasonable time.
func Connected(streams []*rand.Rand, area Area, reach float64) ([]space.Point, bool) {
	points := Scatter(streams, area)
	joined := largestGroup(points, reach)
	index := space.NewIndex(nil, reach)
	for i, p := range points {
		if joined[i] {
			index.Add(p)
		}
	}
	touches := func(p space.Point) bool {
		for range index.Near(p) {
			return true
		}
		return false
	}
	draws := 0
	for i := range points {
		if joined[i] {
			continue
		}
		for !touches(points[i]) {
			draws++
			if draws > 1_000_000+100*len(points) {
				return nil, false
			}
			points[i] = area(streams[i])
		}
		index.Add(points[i])
	}
	return points, true
}

func largestGroup(points []space.Point, reach float64) []bool {
	index := space.NewIndex(points, reach)
	seen := make([]bool, len(points))
	var largest []int
	for start := range points {
		if seen[start] {
			continue
		}
		seen[start] = true
		group := []int{start}
		for next := 0; next < len(group) && len(group) < len(points); next++ {
			for i := range index.Near(points[group[next]]) {
				if !seen[i] {
					seen[i], group = true, append(group, i)
				}
			}
		}
		if len(group) > len(largest) {
			largest = group
		}
	}
	member := make([]bool, len(points))
	for _, i := range largest {
		member[i] = true
	}
	return member
}
