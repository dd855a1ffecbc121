package layout

import (
	"math"
	"math/rand/v2"

	"github.com/meshemu/meshemu/internal/base/space"
)

// spring wants two points so many hops apart.
type spring struct {
	a, b int
	hops float64
}

// Draw places the nodes of a graph that has no positions, for pictures, about one unit per hop apart. It minimises
// stress by gradient descent (Zheng, Pawar and Goodman 2018): between all pairs in a small graph, and in a large one
// between neighbours, some second neighbours, and each node and a few far ones.
func Draw[N ~int32](hearers [][]N) []space.Point {
	const rounds = 30
	r := rand.New(rand.NewPCG(1, 1))
	springs, longest := springsOf(undirected(hearers), r)
	points := make([]space.Point, len(hearers))
	for i := range points {
		points[i] = space.Point{X: r.Float64() * longest, Y: r.Float64() * longest}
	}
	r.Shuffle(len(springs), func(i, j int) { springs[i], springs[j] = springs[j], springs[i] })
	for round := range rounds {
		step := longest * longest * math.Pow(0.1/(longest*longest), float64(round)/(rounds-1))
		for _, s := range springs {
			a, b := &points[s.a], &points[s.b]
			distance := max(a.Distance(*b), 1e-9)
			pull := min(1, step/(s.hops*s.hops)) * (distance - s.hops) / (2 * distance)
			dx, dy := (a.X-b.X)*pull, (a.Y-b.Y)*pull
			a.X -= dx
			a.Y -= dy
			b.X += dx
			b.Y += dy
		}
	}
	lieFlat(points)
	return points
}

func undirected[N ~int32](hearers [][]N) [][]int {
	neighbours := make([][]int, len(hearers))
	for a, list := range hearers {
		for _, b := range list {
			neighbours[a], neighbours[b] = append(neighbours[a], int(b)), append(neighbours[b], a)
		}
	}
	return neighbours
}

func springsOf(neighbours [][]int, r *rand.Rand) (springs []spring, longest float64) {
	const budget, fewestPivots = 500_000, 12
	n := len(neighbours)
	pivots := r.Perm(n)[:min(n, max(fewestPivots, budget/n))]
	var apart []int // springs between parts that no link joins
	for _, pivot := range pivots {
		hops := make([]float64, n)
		for queue := []int{pivot}; len(queue) > 0; queue = queue[1:] {
			for _, next := range neighbours[queue[0]] {
				if hops[next] == 0 && next != pivot {
					hops[next] = hops[queue[0]] + 1
					queue = append(queue, next)
				}
			}
		}
		for node, h := range hops {
			if node != pivot {
				longest = max(longest, h)
				if h == 0 {
					apart = append(apart, len(springs))
				}
				springs = append(springs, spring{pivot, node, h})
			}
		}
	}
	for _, i := range apart {
		springs[i].hops = longest/2 + 2
	}
	for a := 0; a < n && len(pivots) < n; a++ {
		for _, b := range neighbours[a][:min(len(neighbours[a]), 16)] {
			springs = append(springs, spring{a, b, 1})
			if c := neighbours[b][r.IntN(len(neighbours[b]))]; c != a {
				springs = append(springs, spring{a, c, 2})
			}
		}
	}
	return springs, max(longest, 2)
}

// lieFlat turns points so that their longest extent runs along x, as screens do.
func lieFlat(points []space.Point) {
	var centre space.Point
	for _, p := range points {
		centre.X += p.X / float64(len(points))
		centre.Y += p.Y / float64(len(points))
	}
	var xx, xy, yy float64
	for _, p := range points {
		x, y := p.X-centre.X, p.Y-centre.Y
		xx += x * x
		xy += x * y
		yy += y * y
	}
	sin, cos := math.Sincos(-math.Atan2(2*xy, xx-yy) / 2)
	for i, p := range points {
		points[i] = space.Point{X: p.X*cos - p.Y*sin, Y: p.X*sin + p.Y*cos}
	}
}
