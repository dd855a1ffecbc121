package olsrv2

import (
	"cmp"
	"container/heap"
	"slices"

	"github.com/meshemu/meshemu/protocols"
)

// route is a way to a node.
type route struct {
	to, via    protocols.Addr
	cost, hops int32
}

// better orders routes by cost, then hops, then first hop.
func (r route) better(other route) bool {
	return cmp.Or(cmp.Compare(r.cost, other.cost), cmp.Compare(r.hops, other.hops), cmp.Compare(r.via, other.via)) < 0
}

func (r route) extend(l link) route { return route{l.to, r.via, r.cost + l.weight(), r.hops + 1} }

// shortestPaths is Dijkstra's algorithm. It returns the best route to each node that can be reached, sorted by address.
//
// A link known only from a HELLO serves only as a path's second hop. Any path's first hop then knows all the rest of
// that path, so nodes with different views of the network still can't form a lasting loop.
func shortestPaths(self protocols.Addr, neighbours []*neighbour, topology map[protocols.Addr]*origin, etx bool) []route {
	best := make(map[protocols.Addr]route, len(topology)+len(neighbours))
	var queue frontier
	offer := func(r route) {
		if known, ok := best[r.to]; r.to != self && (!ok || r.better(known)) {
			best[r.to] = r
			heap.Push(&queue, r)
		}
	}
	for _, n := range neighbours {
		if n.symmetric() {
			direct := route{n.addr, n.addr, weigh(n.in.cost, n.out, etx), 1}
			offer(direct)
			for _, l := range n.twoHop {
				offer(direct.extend(l))
			}
		}
	}
	routes := make([]route, 0, len(topology)+len(neighbours))
	for len(queue) > 0 {
		r := heap.Pop(&queue).(route)
		if r != best[r.to] {
			continue // bettered since it was queued
		}
		routes = append(routes, r)
		if o := topology[r.to]; o != nil {
			for _, l := range o.links {
				offer(r.extend(l))
			}
		}
	}
	slices.SortFunc(routes, func(a, b route) int { return cmp.Compare(a.to, b.to) })
	return routes
}

type frontier []route

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].better(f[j]) }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(r any)        { *f = append(*f, r.(route)) }

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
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
	s.routes, s.routesStale = shortestPaths(s.self, s.neighbours, s.topology, s.etx), false
	for _, before := range old {
		if routeTo(s.routes, before.to).via == protocols.Nobody {
			changes = append(changes, change{before: before})
		}
	}
	for _, after := range s.routes {
		if before := routeTo(old, after.to); before.via != after.via || before.cost != after.cost {
			changes = append(changes, change{before, after})
		}
	}
	return changes, true
}
