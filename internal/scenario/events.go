package scenario

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/units"
)

type eventEntry struct {
	*config.Node
	When    time.Duration `key:"at" required:"5m" max:"1 year"`
	Down    *config.Node  `as:"nodes"`
	Up      *config.Node  `as:"nodes" doc:"Boots, or reboots."`
	Cut     *config.Node  `as:"nodes"`
	Restore *config.Node  `as:"nodes"`
	Send    *sendEntry
	Move    *moveEntry
	Console *consoleEntry `doc:"Types a line to a program of kind process or meshcore."`
	Exec    *execEntry    `doc:"Runs a command on a node of kind tap."`
}

type moveEntry struct {
	Who  *config.Node `key:"node" required:"n0" as:"node"`
	X, Y units.Metres `required:"100m" min:"-40000km" max:"40000km"`
}

func (l *loader) readEvents() error {
	changes, err := l.readChurn()
	if err != nil {
		return err
	}
	for i := range l.file.Events {
		more, err := l.readEvent(&l.file.Events[i])
		if err != nil {
			return err
		}
		changes = append(changes, more...)
	}
	// If an event powers a node up or down before its random boot time, that boot is dropped. Otherwise the seed could undo
	// the event.
	overtaken := make([]bool, len(l.Nodes))
	bootsAtRandom := func(node event.Node) bool {
		return !overtaken[node] && l.Nodes[node].PresentAt(0) && (l.entries[node] == nil || l.entries[node].Start == nil)
	}
	for _, c := range changes {
		if c.Kind == event.Power && c.At < l.Nodes[c.Node].Boot && bootsAtRandom(c.Node) {
			overtaken[c.Node] = true
		}
	}
	for i, node := range l.Nodes {
		if !overtaken[i] {
			l.Script = append(l.Script, event.Change{At: node.Boot, Kind: event.Power, Node: event.Node(i), On: true, By: event.ByStart})
		}
	}
	l.Script = slices.Concat(l.Script, l.presence, changes)
	slices.SortStableFunc(l.Script, func(a, b event.Change) int { return cmp.Compare(a.At, b.At) })
	l.Changes = l.playScript()
	l.orderPortEvents(bootsAtRandom)
	return nil
}

func (l *loader) readEvent(entry *eventEntry) ([]event.Change, error) {
	if len(entry.Items) != 2 {
		return nil, entry.Errorf("an event has `at` and exactly one of down, up, cut, restore, send, move, console and exec")
	}
	if entry.Console != nil || entry.Exec != nil {
		return nil, l.readPortEvent(entry)
	}
	if entry.Send != nil {
		return nil, l.addFlow(&flowEntry{sendEntry: *entry.Send, Once: &entry.When})
	}
	if move := entry.Move; move != nil {
		node, err := l.node(move.Who)
		to := space.Point{X: float64(move.X), Y: float64(move.Y)}
		return []event.Change{{At: entry.When, Kind: event.Moved, Node: node, To: to}}, cmp.Or(err, l.checkMovable(entry.At("move")))
	}
	action := cmp.Or(entry.Down, entry.Up, entry.Cut, entry.Restore)
	nodes, err := l.nodes(action)
	if err != nil {
		return nil, err
	}
	if entry.Cut != nil || entry.Restore != nil {
		if len(nodes) != 2 || nodes[0] == nodes[1] {
			return nil, action.Errorf("needs the two nodes at the link's ends, like [n1, n2]")
		}
		return []event.Change{{At: entry.When, Kind: event.Link, Node: nodes[0], Peer: nodes[1], On: entry.Restore != nil}}, nil
	}
	var changes []event.Change
	for _, node := range nodes {
		changes = append(changes, event.Change{At: entry.When, Kind: event.Power, Node: node, On: entry.Up != nil})
	}
	return changes, nil
}
