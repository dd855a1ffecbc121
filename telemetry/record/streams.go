package record

import (
	"encoding/hex"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// Stream is a file that is written as the run goes.
type Stream interface {
	telemetry.Observer
	Err() error
	Close() error
}

type frames struct {
	*Table
	sc *scenario.Scenario
	// waiting holds frames in order of their ids. A frame's row is written once it and all earlier frames have ended.
	waiting []timedFrame
}

type timedFrame struct {
	tx  *event.Transmission
	end string
}

// Frames writes frames.csv.
func Frames(dir string, sc *scenario.Scenario) Stream {
	return &frames{Table: CreateTable(filepath.Join(dir, "frames.csv"), "id,start_us,end_us,node,to,type,bytes,hex"), sc: sc}
}

func (f *frames) Observe(e *event.Event) {
	switch e.Kind {
	case event.FrameStart:
		// The stream orders one instant's frames by node, and ids follow the medium's order, which may differ.
		i := len(f.waiting)
		for i > 0 && f.waiting[i-1].tx.ID > e.Air.ID {
			i--
		}
		f.waiting = slices.Insert(f.waiting, i, timedFrame{tx: e.Air})
	case event.FrameEnd:
		f.waiting[e.Air.ID-f.waiting[0].tx.ID].end = number(e.Time / time.Microsecond)
		for len(f.waiting) > 0 && f.waiting[0].end != "" {
			f.writeFirst()
		}
	default:
	}
}

func (f *frames) writeFirst() {
	tx := f.waiting[0].tx
	f.Row(number(tx.ID), number(tx.Start/time.Microsecond), f.waiting[0].end, Text(f.sc.ID(tx.From)), Text(f.sc.ID(tx.To())),
		Text(tx.Frame.Type), number(tx.Size), hex.EncodeToString(medium.OnAir(tx)))
	f.waiting = f.waiting[1:]
}

// Close gives a frame that is still on the air the end that it was going to have.
func (f *frames) Close() error {
	for len(f.waiting) > 0 {
		if first := &f.waiting[0]; first.end == "" {
			first.end = number((first.tx.Start + first.tx.Airtime) / time.Microsecond)
		}
		f.writeFirst()
	}
	return f.Table.Close()
}

type routeChanges struct {
	*Table
	sc *scenario.Scenario
	// tables holds each node's current routes, so that the row of a removal can show the route that was removed.
	tables []map[protocols.Addr]truth.Route
}

// RouteChanges writes route_changes.csv.
func RouteChanges(dir string, sc *scenario.Scenario) Stream {
	return &routeChanges{
		Table: CreateTable(filepath.Join(dir, "route_changes.csv"), "time_s,"+routeColumns), sc: sc,
		tables: make([]map[protocols.Addr]truth.Route, len(sc.Nodes)),
	}
}

func (r *routeChanges) Observe(e *event.Event) {
	switch e.Kind {
	case event.RouteSet:
		if r.tables[e.Node] == nil {
			r.tables[e.Node] = map[protocols.Addr]truth.Route{}
		}
		route := truth.Route{Route: e.Route, Installed: e.Time}
		r.tables[e.Node][route.Destination] = route
		r.write(e, route)
	case event.RouteGone:
		r.remove(e, e.Route.Destination)
	case event.Power:
		for _, to := range slices.Sorted(maps.Keys(r.tables[e.Node])) {
			r.remove(e, to)
		}
	default:
	}
}

// remove writes a route that has left the table with no next hop.
func (r *routeChanges) remove(e *event.Event, to protocols.Addr) {
	if route, ok := r.tables[e.Node][to]; ok {
		delete(r.tables[e.Node], to)
		route.Valid, route.NextHop = false, protocols.Nobody
		r.write(e, route)
	}
}

func (r *routeChanges) write(e *event.Event, route truth.Route) {
	r.Row(append([]string{seconds(e.Time)}, routeCells(r.sc, e.Node, route)...)...)
}
