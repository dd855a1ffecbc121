// Package mobility moves nodes along straight lines between waypoints.
package mobility

import (
	"math/rand/v2"
	"time"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/event"
)

// Waypoint is where a node is at a time.
type Waypoint struct {
	At time.Duration
	space.Point
}

// Between is the position at a time on the way from one waypoint to a later one.
func Between(from, to Waypoint, at time.Duration) space.Point {
	share := float64(at-from.At) / float64(to.At-from.At)
	return space.Point{X: from.X + share*(to.X-from.X), Y: from.Y + share*(to.Y-from.Y)}
}

// Route gives the waypoint after the last one, or false if there are no more.
type Route func(last Waypoint) (Waypoint, bool)

// Scripted follows waypoints that are in time order.
func Scripted(waypoints []Waypoint) Route {
	return func(Waypoint) (next Waypoint, ok bool) {
		ok = len(waypoints) > 0
		if ok {
			next, waypoints = waypoints[0], waypoints[1:]
		}
		return next, ok
	}
}

// RandomWaypoint goes to a random place in a rectangle, at a random speed in metres a second, pauses, and goes on.
type RandomWaypoint struct {
	Low, High          space.Point
	MinSpeed, MaxSpeed float64
	Pause, Start       time.Duration
}

// Route draws one node's way.
func (m RandomWaypoint) Route(r *rand.Rand) Route {
	rest := m.Start
	return func(last Waypoint) (Waypoint, bool) {
		if rest > 0 {
			last.At, rest = last.At+rest, 0
			return last, true
		}
		to := space.Point{X: m.Low.X + r.Float64()*(m.High.X-m.Low.X), Y: m.Low.Y + r.Float64()*(m.High.Y-m.Low.Y)}
		seconds := last.Distance(to) / (m.MinSpeed + r.Float64()*(m.MaxSpeed-m.MinSpeed))
		rest = m.Pause
		// The floor keeps a tiny area from taking for ever to cross time, and the cap a slow node from overflowing it.
		return Waypoint{last.At + time.Duration(min(max(seconds, 0.01), event.Never.Seconds()/4)*float64(time.Second)), to}, true
	}
}

// Walker follows a route.
type Walker struct {
	route    Route
	from, to Waypoint
	ended    bool
}

// NewWalker starts from a place at time zero.
func NewWalker(start space.Point, route Route) *Walker {
	return &Walker{route: route, from: Waypoint{0, start}, to: Waypoint{0, start}}
}

// Position is where the walker is at a time no earlier than the last one asked about, and whether it will stay there.
func (w *Walker) Position(at time.Duration) (_ space.Point, ended bool) {
	for !w.ended && w.to.At <= at {
		next, ok := w.route(w.to)
		w.from = w.to
		w.to = next
		w.ended = !ok
	}
	if w.ended {
		return w.from.Point, true
	}
	return Between(w.from, w.to, at), false
}

// StillUntil is a time before which the walker stays where it last was. It may be in the past.
func (w *Walker) StillUntil() time.Duration {
	if w.from.Point == w.to.Point {
		return w.to.At
	}
	return 0
}
