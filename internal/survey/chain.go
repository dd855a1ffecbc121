package survey

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/medium"
)

// A search for a chain tries every pair of its sites, from each of its islands, so both are bounded.
const mostInChains, mostChainStarts = 800, 20

// step is the end of a chain of candidates, with the least margin along it.
type step struct {
	site   int
	margin float64
	before *step
}

// chain finds the fewest sites, up to a limit, that join two islands where no one site can. Of those it takes the
// chain whose weakest link is strongest. It is nil if there is none.
func (p *planner) chain(limit int) []*candidate {
	sites := p.chainSites()
	between := make([][]edge, len(sites))
	p.each(len(sites), func(i int, g *medium.LinkCalculator) {
		for j := range i {
			a, b := sites[i].Endpoint, sites[j].Endpoint
			if margin := g.Margin(a, b, g.Loss(a, b, 0)); margin >= 0 {
				between[i] = append(between[i], edge{a: event.Node(i), b: event.Node(j), margin: margin})
			}
		}
	})
	links := slices.Concat(between...)
	islands := p.mesh.spanWith(nil)
	sizes := map[event.Node]int{}
	for node := range p.mesh.next() {
		sizes[islands.island(node)]++
	}
	starts := slices.SortedFunc(maps.Keys(sizes), func(a, b event.Node) int { return cmp.Or(sizes[b]-sizes[a], int(a-b)) })
	var best []*candidate
	var strongest float64
	for _, start := range starts[:min(len(starts), mostChainStarts)] {
		var chain []*candidate
		end := p.chainFrom(func(node event.Node) bool { return islands.island(node) == start }, sites, links, limit)
		for s := end; s != nil; s = s.before {
			chain = slices.Insert(chain, 0, sites[s.site])
		}
		if end != nil && (best == nil || len(chain) < len(best) || end.margin > strongest) {
			best = chain
			strongest = end.margin
			limit = len(chain)
		}
	}
	return best
}

// chainSites picks at most mostInChains candidates. It keeps the first ones, because a search lists the places across the
// gaps first, and samples the rest evenly.
func (p *planner) chainSites() []*candidate {
	const kept = mostInChains / 2
	if len(p.candidates) <= mostInChains {
		return p.candidates
	}
	sites := slices.Clone(p.candidates[:kept])
	rest := p.candidates[kept:]
	for i := range kept {
		sites = append(sites, rest[i*len(rest)/kept])
	}
	return sites
}

// chainFrom searches outwards from an island, one site further each round.
func (p *planner) chainFrom(onIsland func(event.Node) bool, sites []*candidate, links []edge, limit int) *step {
	// strongest is a site's best link to the island or, if home is false, to any other.
	strongest := func(site, after int, home bool) float64 {
		margin := math.Inf(-1)
		for _, e := range p.edges(sites[site], after) {
			if onIsland(e.b) == home && p.mesh.holds(e.b, e.a) {
				margin = max(margin, e.margin)
			}
		}
		return margin
	}
	front := make([]*step, len(sites))
	reached := make([]bool, len(sites))
	for i := range sites {
		if margin := strongest(i, 0, true); margin >= 0 {
			front[i] = &step{i, margin, nil}
			reached[i] = true
		}
	}
	for after := 1; after < limit; after++ {
		next := p.extend(front, after, sites, links, reached)
		var best *step
		for i, s := range next {
			if s == nil {
				continue
			}
			reached[i] = true
			if margin := min(s.margin, strongest(i, after, false)); margin >= 0 && (best == nil || margin > best.margin) {
				best = &step{i, margin, s.before}
			}
		}
		front = next
		if best != nil {
			return best
		}
	}
	return nil
}

// extend gives, for each site not yet reached, the strongest chain that is one longer than those of the front.
func (p *planner) extend(front []*step, after int, sites []*candidate, links []edge, reached []bool) []*step {
	next := make([]*step, len(sites))
	for _, l := range links {
		for _, way := range [...][2]event.Node{{l.a, l.b}, {l.b, l.a}} {
			if from, to := front[way[0]], int(way[1]); from != nil && !reached[to] {
				margin := min(from.margin, p.withShadowing(l.margin, p.idOf(sites[from.site], after-1), p.idOf(sites[to], after)))
				if margin >= 0 && (next[to] == nil || margin > next[to].margin) {
					next[to] = &step{to, margin, from}
				}
			}
		}
	}
	return next
}
