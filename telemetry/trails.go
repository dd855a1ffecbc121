package telemetry

import (
	"slices"

	"github.com/meshemu/meshemu/internal/event"
)

// Trails follows the paths that unicast messages take, so that a view can show them as they happen. For each live
// message, it maps each node that has received the message to the node from which it first did.
type Trails map[event.MessageID]map[event.Node]event.Node

// Observe implements Observer.
func (t Trails) Observe(e *event.Event) {
	if e.Kind == event.Originated && !e.Cause.Broadcast {
		t[e.Cause.Message] = map[event.Node]event.Node{e.Node: e.Node}
	}
	if e.Kind != event.FrameEnd || e.Air.Ack || t[e.Air.Cause.Message] == nil {
		return
	}
	trail := t[e.Air.Cause.Message]
	to := e.Air.To()
	for _, o := range e.Outcomes {
		if _, had := trail[o.Node]; !had && o.Loss == event.Received && (to == event.Everyone || to == o.Node) {
			trail[o.Node] = e.Node
		}
	}
}

// Take returns the way from a message's sender to its last node, and forgets the message.
func (t Trails) Take(f Fate) []event.Node {
	trail := t[f.ID]
	delete(t, f.ID)
	path := []event.Node{f.LastNode}
	for at := f.LastNode; at != f.From && len(path) <= len(trail); path = append(path, at) {
		var known bool
		at, known = trail[at]
		if !known {
			at = f.From // it was overheard
		}
	}
	slices.Reverse(path)
	return path
}
