package truth

import (
	"time"

	"github.com/meshemu/meshemu/internal/base/table"
	"github.com/meshemu/meshemu/protocols"
)

// Route is an entry of a node's table, and when it was last set.
type Route struct {
	protocols.Route
	Installed time.Duration
}

// routeTable is the checker's copy of one node's routing table. A proactive protocol has a route for each pair of
// nodes, so entries are kept small. The next hops are stored apart from the other fields, because following a route
// reads nothing else.
type routeTable struct {
	nextHops table.Map[protocols.Addr, forwarding]
	details  table.Map[protocols.Addr, detail]
	// wide holds the few metrics that don't fit in a detail's 32 bits.
	wide map[protocols.Addr]int
}

// forwarding is one node's next hop for one destination.
type forwarding struct {
	// next is the node that it sends to, or Nobody.
	next protocols.Addr
	// precursors counts the nodes whose next hop for this destination is this node. A node with none can't be in a
	// loop.
	precursors uint16
}

type detail struct {
	// installed is a time.Duration in two 32-bit halves, so that the struct needs no padding.
	installed [2]uint32
	seq       uint32
	metric    int32
	nextHop   protocols.Addr
	valid     bool
	wide      bool
}

func (m *routeTable) set(r protocols.Route, at time.Duration) {
	wide := int(int32(r.Metric)) != r.Metric
	m.details.Put(r.Destination, detail{[2]uint32{uint32(at >> 32), uint32(at)}, r.Seq, int32(r.Metric), r.NextHop, r.Valid, wide})
	if wide {
		if m.wide == nil {
			m.wide = map[protocols.Addr]int{}
		}
		m.wide[r.Destination] = r.Metric
	}
}

func (m *routeTable) routes() []Route {
	routes := make([]Route, 0, m.details.Len())
	for to, d := range m.details.All() {
		r := protocols.Route{Destination: to, NextHop: d.nextHop, Metric: int(d.metric), Seq: d.seq, Valid: d.valid}
		if d.wide {
			r.Metric = m.wide[to]
		}
		routes = append(routes, Route{r, time.Duration(d.installed[0])<<32 | time.Duration(d.installed[1])})
	}
	return routes
}
