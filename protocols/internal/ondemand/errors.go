package ondemand

import (
	"slices"

	"github.com/meshemu/meshemu/protocols"
)

// routeError gathers the destinations of a RERR, and who needs to be told (section 6.11).
type routeError struct {
	losses Losses
	// to is the only precursor, or Broadcast once there are several.
	to protocols.Addr
}

func (r *Router) lose(e *route, atLeast Seq, n *routeError) {
	needed := false
	for _, p := range e.precursors {
		if p == e.nextHop {
			continue
		}
		needed = true
		if n.to == protocols.Nobody {
			n.to = p
		} else if n.to != p {
			n.to = protocols.Broadcast
		}
	}
	r.invalidate(e, atLeast)
	if needed {
		n.losses = append(n.losses, Loss{e.destination, e.seq})
	}
}

// loseRoutesVia says whether there were any.
func (r *Router) loseRoutesVia(neighbour protocols.Addr) (lost bool) {
	var n routeError
	for e := range r.routes.Values() {
		if e.state == valid && e.nextHop == neighbour {
			r.lose(e, e.seq, &n)
			lost = true
		}
	}
	r.notify(n)
	return lost
}

// HandleError takes a RERR.
func (r *Router) HandleError(from protocols.Addr, losses Losses) {
	var n routeError
	for _, l := range losses {
		if e := r.active(l.Destination); e != nil && e.nextHop == from {
			r.lose(e, l.Seq, &n)
		}
	}
	r.notify(n)
}

// refuse tells the neighbour that sent data that no route leads on from here.
func (r *Router) refuse(from, destination protocols.Addr) {
	loss := Loss{Destination: destination}
	if e := r.routes.Get(destination); e != nil {
		loss.Seq = e.seq
	}
	r.notify(routeError{Losses{loss}, from})
}

func (r *Router) notify(n routeError) {
	const leastTrailer = 1
	for part := range slices.Chunk(n.losses, min((r.Room(r.Error)-errorHeaderSize-leastTrailer)/lossSize, 255)) {
		if r.errorLimit.take(r.node.Now()) == 0 {
			r.sendExtended(r.Error, n.to, 1, part.Encode())
		}
	}
}
