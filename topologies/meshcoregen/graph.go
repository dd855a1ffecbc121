package main

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
)

type node struct {
	id, region string
	companion  bool
	x, y       float64 // km
	links      []*node
}

type graph struct {
	random *rand.Rand
	nodes  []*node
	links  [][2]*node
}

func newGraph(seed uint64) *graph { return &graph{random: rand.New(rand.NewPCG(seed, 0))} }

func (g *graph) add(n *node) *node {
	g.nodes = append(g.nodes, n)
	return n
}

func (g *graph) link(a, b *node) {
	if a != b && !slices.Contains(a.links, b) {
		a.links = append(a.links, b)
		b.links = append(b.links, a)
		g.links = append(g.links, [2]*node{a, b})
	}
}

func (n *node) distance(to *node) float64 { return math.Hypot(n.x-to.x, n.y-to.y) }

// nearest sorts the nodes that n has no link to yet, by distance.
func (n *node) nearest(among []*node) []*node {
	others := slices.DeleteFunc(slices.Clone(among), func(o *node) bool { return o == n || slices.Contains(n.links, o) })
	slices.SortStableFunc(others, func(a, b *node) int { return cmp.Compare(n.distance(a), n.distance(b)) })
	return others
}

// span links nodes into a tree, each to the nearest of those before it.
func (g *graph) span(nodes []*node) {
	for i, n := range nodes[1:] {
		g.link(n, n.nearest(nodes[:i+1])[0])
	}
}

func (g *graph) diameter() (longest int) {
	for _, from := range g.nodes {
		hops := map[*node]int{from: 0}
		queue := []*node{from}
		for ; len(queue) > 0; queue = queue[1:] {
			for _, next := range queue[0].links {
				if _, reached := hops[next]; !reached {
					hops[next] = hops[queue[0]] + 1
					queue = append(queue, next)
					longest = max(longest, hops[next])
				}
			}
		}
	}
	return longest
}

func (g *graph) degrees() []int {
	var degrees []int
	for _, n := range g.nodes {
		degrees = append(degrees, len(n.links))
	}
	slices.Sort(degrees)
	return degrees
}

func (g *graph) companions() (ids []string) {
	for _, n := range g.nodes {
		if n.companion {
			ids = append(ids, n.id)
		}
	}
	return ids
}

// traffic has each companion write to two others, who write back, and all of them post to the public channel.
func (g *graph) traffic(textsPerHour, postsPerHour float64) string {
	ids := g.companions()
	order := g.random.Perm(len(ids))
	n := len(ids)
	const pace = "size: 40, every: %.0fm, arrivals: poisson, start: 15m}\n"
	text := "traffic:\n"
	for i, to := range order {
		var from []string
		for _, step := range []int{1, 2, n - 2, n - 1} {
			from = append(from, ids[order[(i+step)%n]])
		}
		text += fmt.Sprintf("  - {from: [%s], to: %s, "+pace, strings.Join(from, ", "), ids[to], float64(60*4*n)/textsPerHour)
	}
	return text + fmt.Sprintf("  - {from: [%s], to: all, "+pace, strings.Join(ids, ", "), float64(60*n)/postsPerHour)
}

// topology gives links a log-normal loss with a median of 2% and a ninth decile of 22%, and an SNR that falls with it.
func (g *graph) topology() string {
	var nodes, links []string
	for _, n := range g.nodes {
		more := ""
		if n.companion {
			more = ", role: companion"
		} else if n.region != "" {
			more = ", region: " + n.region
		}
		nodes = append(nodes, fmt.Sprintf("{id: %s, x: %.0f, y: %.0f%s}", n.id, 1000*n.x, 1000*n.y, more))
	}
	ranks := g.random.Perm(len(g.links))
	for i, l := range g.links {
		normal := math.Sqrt2 * math.Erfinv(2*(float64(ranks[i])+0.5)/float64(len(ranks))-1)
		loss := min(2*math.Pow(11, normal/1.2816), 40)
		snr := min(max(6-4*math.Log(loss/2)+2*g.random.NormFloat64(), -9), 12)
		links = append(links, fmt.Sprintf("{a: %s, b: %s, loss: %.0f%%, snr: %d}", l[0].id, l[1].id, loss, int(math.Round(snr))))
	}
	return "topology:\n  nodes: " + list(nodes) + "  links: " + list(links)
}

func list(items []string) string {
	text := "[\n"
	for line := range slices.Chunk(items, 3) {
		text += "    " + strings.Join(line, ", ") + ",\n"
	}
	return text + "    ]\n"
}
