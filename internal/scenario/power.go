package scenario

import (
	"slices"

	"github.com/meshemu/meshemu/internal/event"
)

// Power is the one rule for whether a node is up: it has started, and nothing holds it down. An event holds it from `down`
// to `up`, each entry of `churn` for its own outages, and its `present` key while it is away.
type Power []nodePower

type nodePower struct {
	started, heldByEvent, absent bool
	// outages counts the entries of churn that hold the node.
	outages uint32
}

func (n nodePower) up() bool { return n.started && !n.heldByEvent && !n.absent && n.outages == 0 }

// Power gives the state at the start of a run, when no node is up yet.
func (s *Scenario) Power() Power {
	p := make(Power, len(s.Nodes))
	for i := range p {
		p[i].absent = !s.Nodes[i].PresentAt(0)
	}
	return p
}

// Apply takes the next change of a Script, and gives the change that follows from it, if any does. A node that is told
// to come up when it is up already reboots.
func (p Power) Apply(c event.Change) (_ event.Change, happens bool) {
	if c.Kind != event.Power {
		return c, true
	}
	n := &p[c.Node]
	before := *n
	switch {
	case c.By == event.ByStart:
		n.started = true
	case c.By == event.ByEvent:
		n.heldByEvent = !c.On
		n.started = n.started || c.On
	case c.By == event.ByAbsence:
		n.absent = !c.On
	case c.On:
		n.outages--
	default:
		n.outages++
	}
	c.On = n.up()
	c.Absent = n.absent
	return c, n.up() || before.up() || n.absent != before.absent
}

// playScript lists the changes that follow from the script.
func (s *Scenario) playScript() []event.Change {
	power := s.Power()
	changes := make([]event.Change, 0, len(s.Script))
	for _, asked := range s.Script {
		if c, happens := power.Apply(asked); happens {
			changes = append(changes, c)
		}
	}
	if slices.Equal(changes, s.Script) {
		return s.Script // there may be millions
	}
	return changes
}
