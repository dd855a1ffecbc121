package space

import (
	"cmp"
	"slices"
)

// Hull numbers the corners of the least convex shape around some points, in order (Andrew's monotone chain).
func Hull(points []Point) []int {
	order := make([]int, len(points))
	for i := range order {
		order[i] = i
	}
	if len(order) < 3 {
		return order
	}
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(points[a].X, points[b].X), cmp.Compare(points[a].Y, points[b].Y), a-b)
	})
	turnsLeft := func(a, b, c Point) bool { return (b.X-a.X)*(c.Y-a.Y) > (b.Y-a.Y)*(c.X-a.X) }
	var hull []int
	for range 2 {
		start := len(hull)
		for _, next := range order {
			for len(hull) >= start+2 && !turnsLeft(points[hull[len(hull)-2]], points[hull[len(hull)-1]], points[next]) {
				hull = hull[:len(hull)-1]
			}
			hull = append(hull, next)
		}
		hull = hull[:len(hull)-1]
		slices.Reverse(order)
	}
	return hull
}
