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

// mirror is a copy of one node's routes. A proactive protocol has one for each pair of nodes, so they are kept small,
// and what a walk along them reads is kept apart.
type mirror struct {
	ways    table.Map[protocols.Addr, way]
	details table.Map[protocols.Addr, detail]
	// wide holds the metrics that a detail has no room for.
	wide map[protocols.Addr]int
}

// way is a node's place on the way to one destination.
type way struct {
	// next is the node that it sends to, or Nobody.
	next protocols.Addr
	// feeders counts the nodes that send to it. With none, it is in no loop.
	feeders uint16
}

type detail struct {
	// installed is in halves, so that the struct needs no padding.
	installed [2]uint32
	seq       uint32
	metric    int32
	nextHop   protocols.Addr
	valid     bool
	wide      bool
}

func (m *mirror) set(r protocols.Route, at time.Duration) {
	wide := int(int32(r.Metric)) != r.Metric
	m.details.Put(r.Destination, detail{[2]uint32{uint32(at >> 32), uint32(at)}, r.Seq, int32(r.Metric), r.NextHop, r.Valid, wide})
	if wide {
		if m.wide == nil {
			m.wide = map[protocols.Addr]int{}
		}
		m.wide[r.Destination] = r.Metric
	}
}

func (m *mirror) routes() []Route {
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
