package survey

import (
	"cmp"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/parallel"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/medium"
)

// Gap is the pair that comes nearest to joining an island to another. From is on the island.
type Gap struct {
	// Island is its number in the survey's islands, from 0.
	Island    int      `json:"island"`
	From      string   `json:"from"`
	To        string   `json:"to"`
	DistanceM *float64 `json:"distance_m"`
	// LacksDB is what the weaker direction lacks. It is nil where no gain would help, as where no link is listed.
	LacksDB *float64      `json:"lacks_db"`
	Ends    [2]event.Node `json:"-"`
}

// scoredPair is a pair of nodes, with a score such as their margin. Higher is better.
type scoredPair struct {
	ends  [2]event.Node
	score float64
}

var noPair = scoredPair{score: math.Inf(-1)}

func (a scoredPair) exists() bool { return !math.IsInf(a.score, -1) }

func (a *scoredPair) try(from, to event.Node, score float64) {
	if score > a.score {
		*a = scoredPair{[2]event.Node{from, to}, score}
	}
}

// sweep holds the placed nodes from west to east, so that a search can stop once they are too far.
type sweep struct {
	*Survey
	islandOf []int
	order    []event.Node
	// members holds each island's places in order.
	members [][]int
}

// outwards calls try for each pair of a node on an island and a node elsewhere. It skips the pairs that are further apart
// than reach, which shrinks as better pairs are found.
func (w *sweep) outwards(island int, reach func() float64, try func(from, to event.Node)) {
	for _, i := range w.members[island] {
		from := w.sc.Nodes[w.order[i]].At
		for _, step := range [...]int{-1, 1} {
			for j := i + step; j >= 0 && j < len(w.order); j += step {
				to := w.sc.Nodes[w.order[j]].At
				if math.Abs(to.X-from.X) > reach() {
					break
				}
				if w.islandOf[w.order[j]] != island && w.couldJoin(w.order[i], w.order[j]) && math.Abs(to.Y-from.Y) <= reach() {
					try(w.order[i], w.order[j])
				}
			}
		}
	}
}

// couldJoin says whether a link between two nodes would join their islands. One to a node that does not relay joins only
// that node, so it counts only if the node has no relay yet.
func (w *sweep) couldJoin(a, b event.Node) bool {
	return len(w.mesh.homes[a]) == 0 && len(w.mesh.homes[b]) == 0
}

func (w *sweep) nearest(island int) scoredPair {
	best := noPair
	w.outwards(island, func() float64 { return -best.score }, func(from, to event.Node) {
		best.try(from, to, -w.sc.Nodes[from].At.Distance(w.sc.Nodes[to].At))
	})
	return best
}

// strongest finds the pair with the best margin between an island and any other. It tries the nearest pair first, since that
// margin rules out most others by distance.
func (w *sweep) strongest(island int, g *medium.LinkCalculator, nearest scoredPair) scoredPair {
	best, reach := noPair, math.Inf(1)
	try := func(from, to event.Node) {
		a, hasA := g.Node(from)
		if b, hasB := g.Node(to); hasA && hasB {
			shadow := g.Shadow(a.ID, b.ID)
			if margin := g.Margin(a, b, g.Loss(a, b, best.score+shadow)) - shadow; margin > best.score {
				best.try(from, to, margin)
				reach = g.Reach(margin)
			}
		}
	}
	if nearest.exists() {
		try(nearest.ends[0], nearest.ends[1])
	}
	w.outwards(island, func() float64 { return reach }, try)
	return best
}

// findGaps finds, for each island but the largest, the pair that comes closest to joining it to another. It goes by margins
// if it has any, or else by a one-way link, or else by distance.
func (s *Survey) findGaps(islandOf []int, failing []medium.Budget) {
	w := sweep{Survey: s, islandOf: islandOf, members: make([][]int, len(s.Islands))}
	for node := range s.sc.Nodes {
		if s.sc.Nodes[node].Placed && islandOf[node] >= 0 {
			w.order = append(w.order, event.Node(node))
		}
	}
	slices.SortStableFunc(w.order, func(a, b event.Node) int { return cmp.Compare(s.sc.Nodes[a].At.X, s.sc.Nodes[b].At.X) })
	for i, node := range w.order {
		w.members[islandOf[node]] = append(w.members[islandOf[node]], i)
	}
	byMargin, oneWay := s.listedPairs(islandOf, failing)
	gaps := make([]Gap, max(len(s.Islands)-1, 0))
	parallel.Each(len(gaps), func() func(int) {
		own := newSurvey(s.sc)
		return func(i int) {
			island := i + 1
			best := byMargin[island]
			nearest := w.nearest(island)
			for band, g := range own.calculators {
				if s.sc.Bands[band].Links == nil {
					found := w.strongest(island, g, nearest)
					best.try(found.ends[0], found.ends[1], found.score)
				}
			}
			gaps[i].Island = island
			if best.exists() && best.score < 0 {
				gaps[i].LacksDB = decibels(-best.score)
			} else if !best.exists() {
				best = oneWay[island]
				if !best.exists() {
					best = nearest
				}
			}
			if best.exists() {
				gaps[i].Ends = best.ends
				gaps[i].From, gaps[i].To = s.sc.ID(best.ends[0]), s.sc.ID(best.ends[1])
				if d, known := s.distance(best.ends[0], best.ends[1]); known {
					gaps[i].DistanceM = new(rounded(d, 1))
				}
			}
		}
	})
	s.Gaps = slices.DeleteFunc(gaps, func(g Gap) bool { return g.From == "" })
}

// listedPairs gives each island's best listed pair that is too weak, and its best one-way link.
func (s *Survey) listedPairs(islandOf []int, failing []medium.Budget) (weak, oneWay []scoredPair) {
	weak = slices.Repeat([]scoredPair{noPair}, len(s.Islands))
	oneWay = slices.Repeat([]scoredPair{noPair}, len(s.Islands))
	across := func(best []scoredPair, a, b event.Node, score float64) {
		if islandOf[a] != islandOf[b] && min(islandOf[a], islandOf[b]) >= 0 {
			best[islandOf[a]].try(a, b, score)
			best[islandOf[b]].try(b, a, score)
		}
	}
	margins := map[[2]event.Node]float64{}
	for _, b := range failing {
		if b.Tuned && b.Margin < 0 && b.Loss < 1 {
			margins[[2]event.Node{b.From, b.To}] = b.Margin
		}
	}
	for _, b := range failing {
		there, tooWeak := margins[[2]event.Node{b.From, b.To}]
		if back, alsoWeak := margins[[2]event.Node{b.To, b.From}]; tooWeak && (alsoWeak || s.hears(b.To, b.From)) {
			across(weak, b.From, b.To, min(there, back))
		}
	}
	for i, l := range s.OneWay {
		across(oneWay, l.Ends[0], l.Ends[1], float64(i))
	}
	return weak, oneWay
}
