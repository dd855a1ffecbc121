package scenario

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/heap"
	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/internal/scenario/mobility"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/units"
)

type mobilityEntry struct {
	*config.Node
	Update         time.Duration `min:"1ms" max:"1 year" doc:"Time between changes of position."`
	RandomWaypoint *waypointEntry
	Paths          []pathEntry
	// Package assemble has turned this key into Paths by the time that they are read. It is here for the schema.
	File string `doc:"A movement file: ns-2, BonnMotion, SUMO, or tracks in GPX or KML."`
}

type waypointEntry struct {
	*config.Node
	selection
	Speed         units.Velocity `required:"1m/s" alias:"max_speed" min:"0.001m/s" max:"10000m/s"`
	MinSpeed      units.Velocity `min:"0.001m/s" max:"10000m/s"`
	Pause, Start  time.Duration  `max:"1 year"`
	PauseFirst    bool           `doc:"Nodes pause before their first leg too."`
	Width, Height units.Metres   `min:"0.01m" max:"10000km"`
}

type pathEntry struct {
	*config.Node
	Who       *config.Node `key:"node" required:"n0" as:"node"`
	Waypoints []struct {
		*config.Node
		When time.Duration `key:"at" required:"1m" max:"1 year"`
		X, Y units.Metres  `required:"100m" min:"-40000km" max:"40000km"`
	} `required:"[{at: 1m, x: 100m, y: 0m}]"`
}

// mover is a node that moves. Its route is made afresh for each run.
type mover struct {
	node  event.Node
	route func() mobility.Route
}

func (l *loader) readMobility() error {
	m := &l.file.Mobility
	if m.Node == nil || m.Kind == config.Null {
		return nil
	}
	if m.RandomWaypoint == nil && len(m.Paths) == 0 {
		return m.Errorf("moves nothing; add `random_waypoint: {speed: 1m/s}`, `paths` or `file`")
	}
	if err := l.checkMovable(m.Node); err != nil {
		return err
	}
	l.moveEvery = cmp.Or(m.Update, time.Second)
	scripted := map[event.Node]bool{}
	for i := range m.Paths {
		node, err := l.readPath(&m.Paths[i])
		if err != nil {
			return err
		}
		if scripted[node] {
			return m.Paths[i].Errorf("node %q has a path already; join the two", l.ID(node))
		}
		scripted[node] = true
	}
	if m.RandomWaypoint != nil {
		return l.readRandomWaypoint(m.RandomWaypoint, scripted)
	}
	return nil
}

func (l *loader) checkMovable(at *config.Node) error {
	if !l.Movable() {
		return at.Errorf("moving changes nothing where `topology.links` decides who hears whom; use a distance model, or cut links")
	}
	return nil
}

// Mobile says whether any node moves, arrives or leaves during the run.
func (s *Scenario) Mobile() bool {
	return len(s.movers) > 0 || s.comesAndGoes || slices.ContainsFunc(s.Changes, func(c event.Change) bool { return c.Kind == event.Moved })
}

// Movable says whether positions affect who hears whom. They don't if every radio has listed links.
func (s *Scenario) Movable() bool {
	return slices.ContainsFunc(s.Bands, func(b medium.Band) bool { return b.Propagation.Model != medium.Links })
}

func (l *loader) readPath(entry *pathEntry) (event.Node, error) {
	node, err := l.node(entry.Who)
	if err != nil {
		return 0, err
	}
	waypoints := make([]mobility.Waypoint, len(entry.Waypoints))
	for i, w := range entry.Waypoints {
		if i > 0 && w.When < waypoints[i-1].At {
			return 0, w.At("at").Errorf("comes before the waypoint above it; list them in time order")
		}
		waypoints[i] = mobility.Waypoint{At: w.When, Point: space.Point{X: float64(w.X), Y: float64(w.Y)}}
		l.noteVisit(node, waypoints[i].Point)
	}
	l.movers = append(l.movers, mover{node, func() mobility.Route { return mobility.Scripted(waypoints) }})
	return node, nil
}

func (l *loader) readRandomWaypoint(entry *waypointEntry, scripted map[event.Node]bool) error {
	// With no floor on speed, nodes would end up crawling, and the mean speed would sink all through the run.
	model := mobility.RandomWaypoint{
		MinSpeed: float64(cmp.Or(entry.MinSpeed, entry.Speed/10)), MaxSpeed: float64(entry.Speed), Pause: entry.Pause, Start: entry.Start,
	}
	if entry.PauseFirst {
		model.Start += model.Pause
	}
	if model.MinSpeed > model.MaxSpeed {
		return entry.At("min_speed").Errorf("is above `speed`, which is the most; lower it")
	}
	model.Low, model.High = l.waypointArea(entry)
	for _, corner := range []space.Point{model.Low, model.High, {X: model.Low.X, Y: model.High.Y}, {X: model.High.X, Y: model.Low.Y}} {
		l.noteVisit(event.Everyone, corner)
	}
	nodes, err := l.choose(entry.selection, "mobility share", nil)
	for _, node := range nodes {
		key := seed.Derive(l.Seed, "mobility", l.Nodes[node].ID)
		if !scripted[node] {
			l.movers = append(l.movers, mover{node, func() mobility.Route { return model.Route(key.Rand()) }})
		}
	}
	return err
}

// waypointArea starts at (0, 0) if it then holds every node. Otherwise it is centred on them, or they would all leave.
func (l *loader) waypointArea(entry *waypointEntry) (low, high space.Point) {
	points := make([]space.Point, len(l.Nodes))
	for i := range points {
		points[i] = l.Nodes[i].At
	}
	low, high = space.Bounds(points)
	width, height := entry.Width, entry.Height
	if random := l.file.Topology.Random; width+height == 0 && random != nil {
		width, height = random.Width, random.Height
	}
	size := space.Point{X: float64(cmp.Or(width, height)), Y: float64(cmp.Or(height, width))}
	switch {
	case width+height == 0:
		return low, high
	case entry.Width+entry.Height == 0 || low.X >= 0 && low.Y >= 0 && space.Within(high.X, size.X) && space.Within(high.Y, size.Y):
		return space.Point{}, size
	}
	low = space.Point{X: (low.X + high.X - size.X) / 2, Y: (low.Y + high.Y - size.Y) / 2}
	high = space.Point{X: low.X + size.X, Y: low.Y + size.Y}
	l.Notes = append(l.Notes, entry.Errorf("the area is centred on the nodes: x from %.0f to %.0f m, and y from %.0f to %.0f m", low.X, high.X, low.Y, high.Y).Error())
	return low, high
}

// Moves yields the positions of the nodes that move, at every update.
type Moves struct {
	every, next time.Duration
	walkers     []walker
	// resting holds the walkers that stand still, by when they set off. A vehicle that has yet to arrive costs nothing there.
	resting heap.Heap[walker]
}

type walker struct {
	*mobility.Walker
	node event.Node
	at   space.Point
}

// Moves starts the movement from the beginning.
func (s *Scenario) Moves() *Moves {
	m := &Moves{every: s.moveEvery}
	for _, mover := range s.movers {
		at := s.Nodes[mover.node].At
		m.walkers = append(m.walkers, walker{mobility.NewWalker(at, mover.route()), mover.node, at})
	}
	return m
}

// Next is the time of the next update, or event.Never.
func (m *Moves) Next() time.Duration {
	if len(m.walkers) == 0 && m.resting.Next() == event.Never {
		return event.Never
	}
	return m.next
}

// Pop hands over the changes of the next update.
func (m *Moves) Pop(apply func(event.Change)) {
	for m.resting.Next() <= m.next {
		m.walkers = append(m.walkers, m.resting.Pop().Value)
	}
	moving := m.walkers[:0]
	for _, w := range m.walkers {
		at, ended := w.Position(m.next)
		if at != w.at {
			w.at = at
			apply(event.Change{At: m.next, Kind: event.Moved, Node: w.node, To: at})
		}
		switch {
		case ended:
		case w.StillUntil() > m.next+m.every:
			m.resting.Push(w.StillUntil(), uint64(w.node), w)
		default:
			moving = append(moving, w)
		}
	}
	m.walkers, m.next = moving, m.next+m.every
}

// MoveThrough brings a network's nodes to where they are at each of some times in turn, and yields there.
func (s *Scenario) MoveThrough(times []time.Duration, net *medium.Network) iter.Seq[time.Duration] {
	return func(yield func(time.Duration) bool) {
		moves, changes := s.Moves(), s.Changes
		for _, at := range times {
			for ; len(changes) > 0 && changes[0].At <= at; changes = changes[1:] {
				if c := changes[0]; c.Kind == event.Moved {
					net.Move(c.Node, c.To)
				} else if c.Kind == event.Power {
					net.SetAbsent(c.Node, c.Absent)
				}
			}
			moves.next = at
			moves.Pop(func(c event.Change) { net.Move(c.Node, c.To) })
			if !yield(at) {
				return
			}
		}
	}
}
