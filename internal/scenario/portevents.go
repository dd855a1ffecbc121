package scenario

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/program"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/units"
)

// portEvent is a `console` or an `exec` event for one node.
type portEvent struct {
	event.PortData
	who *config.Node
}

type consoleEntry struct {
	Who  *config.Node `key:"node" required:"n0" as:"nodes"`
	Text string       `required:"advert"`
}

type execEntry struct {
	Who     *config.Node `key:"node" required:"n0" as:"nodes"`
	Command *config.Node `required:"[ping, -c, 3, \"{ip:n2}\"]"`
}

// readPortEvent reads a `console` or an `exec` event.
func (l *loader) readPortEvent(entry *eventEntry) error {
	if c := entry.Console; c != nil {
		return l.addPortEvent(entry.When, c.Who, event.ConsolePort, []byte(c.Text), program.Process, program.MeshCore)
	}
	command := entry.Exec.Command
	if err := command.Decode(new([]string)); err != nil {
		return err
	} else if err := cmp.Or(l.writeOutHere(command.Each()...), program.CheckCommand(command)); err != nil {
		return err
	}
	args, err := l.readCommand(command)
	l.Execs = append(l.Execs, args)
	return cmp.Or(err, l.addPortEvent(entry.When, entry.Exec.Who, event.ExecPort, binary.BigEndian.AppendUint32(nil, uint32(len(l.Execs)-1)), program.Tap))
}

// addPortEvent adds an event for some nodes. A node whose protocol can't take the event is an error. It is only a warning if the
// scenario defines a program that can, so that the program can be compared with other protocols.
func (l *loader) addPortEvent(at time.Duration, who *config.Node, port event.Port, data []byte, kinds ...program.Kind) error {
	nodes, err := l.nodes(who)
	for _, node := range slices.Compact(slices.Sorted(slices.Values(nodes))) {
		const unfit = "%s runs %s, which takes no %s event; %s"
		switch n := &l.Nodes[node]; {
		case n.Program().Is(kinds...):
			if err := n.Program().CheckConsole(string(data)); err != nil {
				return who.Errorf("%v", err)
			}
			l.portEvents = append(l.portEvents, portEvent{event.PortData{At: at, Node: node, Port: port, Bytes: data}, who})
		case slices.ContainsFunc(l.Programs, func(p *program.Program) bool { return p.Is(kinds...) }):
			l.warn(who, unfit, n.ID, n.Protocol.Name, port, "it is left out")
		default:
			return who.Errorf(unfit, n.ID, n.Protocol.Name, port, fmt.Sprintf("give it a program of kind %s", kinds[0]))
		}
	}
	return err
}

// orderPortEvents puts the events in order, once the changes are known. One that comes before a node's random boot waits for it,
// or the seed would decide whether it happens.
func (l *loader) orderPortEvents(bootsAtRandom func(event.Node) bool) {
	slices.SortStableFunc(l.portEvents, func(a, b portEvent) int { return cmp.Compare(a.At, b.At) })
	for i, e := range l.portEvents {
		if bootsAtRandom(e.Node) {
			l.portEvents[i].At = max(e.At, l.Nodes[e.Node].Boot)
		}
	}
	slices.SortStableFunc(l.portEvents, func(a, b portEvent) int { return cmp.Compare(a.At, b.At) })
	changes := l.Changes
	up := map[event.Node]bool{}
	warned := map[*config.Node]bool{}
	for _, e := range l.portEvents {
		for ; len(changes) > 0 && changes[0].At <= e.At; changes = changes[1:] {
			if changes[0].Kind == event.Power {
				up[changes[0].Node] = changes[0].On
			}
		}
		l.PortEvents = append(l.PortEvents, e.PortData)
		if !up[e.Node] && !warned[e.who] {
			warned[e.who] = true
			l.warn(e.who, "%s is down at %s, so this %s event does nothing there; give it a time when the node is up", l.ID(e.Node), units.FormatDuration(e.At), e.Port)
		}
	}
}
