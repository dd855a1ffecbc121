package olsrv2

import (
	"cmp"
	"slices"
	"sync"

	"github.com/meshemu/meshemu/internal/base/table"
	"github.com/meshemu/meshemu/protocols"
)

// route is a way to a node.
type route struct {
	to, via    protocols.Addr
	cost, hops int32
}

// rank orders routes by cost, then hops, then first hop. The zero rank stands for no route.
type rank uint64

const oneHop rank = 1 << 16

func (r rank) plus(weight int32) rank { return r + rank(weight)<<32 + oneHop }

// search is the scratch memory for working out routes. Nodes share it through a pool, since it is large and each needs
// it only briefly.
type search struct {
	best    [1 << 16]rank
	reached table.Set[protocols.Addr]
	queue   frontier
}

var searches = sync.Pool{New: func() any { return new(search) }}

func (s *search) offer(to protocols.Addr, r rank) {
	if known := s.best[to]; known == 0 || r < known {
		s.best[to] = r
		if known == 0 {
			s.reached.Add(to)
		}
		s.queue.push(candidate{r, to})
	}
}

// shortestPaths is Dijkstra's algorithm. It appends the best route to each node that can be reached, sorted by address.
//
// A link known only from a HELLO serves only as a path's second hop. Any path's first hop then knows all the rest of
// that path, so nodes with different views of the network still can't form a lasting loop.
func shortestPaths(routes []route, self protocols.Addr, neighbours []*neighbour, topology *topology, etx bool) []route {
	s := searches.Get().(*search) //nolint:forcetypeassert // nothing else is put there
	s.best[self] = 1              // better than any route
	for _, n := range neighbours {
		if n.symmetric() {
			direct := rank(n.addr).plus(weigh(n.in.cost, n.out, etx))
			s.offer(n.addr, direct)
			for _, l := range n.twoHop {
				s.offer(l.to, direct.plus(l.weight()))
			}
		}
	}
	for c, ok := s.queue.pop(); ok; c, ok = s.queue.pop() {
		if o := topology.Find(c.to); o != nil && c.rank == s.best[c.to] { // else it was bettered since it was queued
			for _, l := range o.links {
				s.offer(l.to, c.rank.plus(l.weight()))
			}
		}
	}
	routes = slices.Grow(routes, s.reached.Len())
	for to := range s.reached.All() {
		r := s.best[to]
		routes = append(routes, route{to, protocols.Addr(r), int32(r >> 32), int32(uint16(r / oneHop))})
		s.best[to] = 0
	}
	s.best[self] = 0
	s.reached.Clear()
	searches.Put(s)
	return routes
}

// routeTo returns a table's route to a node, or the zero route.
func routeTo(routes []route, to protocols.Addr) route {
	if i, ok := slices.BinarySearchFunc(routes, to, func(r route, a protocols.Addr) int { return cmp.Compare(r.to, a) }); ok {
		return routes[i]
	}
	return route{}
}

// change is a destination's route before and after. The zero route stands for none.
type change struct{ before, after route }

// refreshRoutes recomputes the table if the topology has changed, and returns how its next hops and costs now differ.
func (s *state) refreshRoutes() (changes []change, computed bool) {
	if !s.routesStale {
		return nil, false
	}
	old := s.routes
	s.routes = shortestPaths(s.spareRoutes[:0], s.self, s.neighbours, &s.topology, s.etx)
	s.routesStale = false
	s.spareRoutes = old
	var gone []change
	for _, after := range s.routes {
		for ; len(old) > 0 && old[0].to < after.to; old = old[1:] {
			gone = append(gone, change{before: old[0]})
		}
		var before route
		if len(old) > 0 && old[0].to == after.to {
			before, old = old[0], old[1:]
		}
		if before.via != after.via || before.cost != after.cost {
			changes = append(changes, change{before, after})
		}
	}
	for _, before := range old {
		gone = append(gone, change{before: before})
	}
	return slices.Insert(changes, 0, gone...), true
}
