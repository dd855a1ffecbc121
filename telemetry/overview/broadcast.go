package overview

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

// mostNamed is how many nodes a row names. The rest are only counted.
const mostNamed = 50

func (b *Builder) fillBroadcast(root *row, m *message, f *telemetry.Fate) {
	root.Name = Broadcast
	has := make(map[event.Node]bool, len(m.deliveries)+1)
	has[f.From] = true
	byHops := map[uint16][]delivery{}
	for _, d := range m.deliveries {
		if !has[d.node] && (d.size == f.Size || d.size == event.AnySize) && b.sc.Nodes[d.node].InGroup(f.Group) {
			has[d.node] = true
			byHops[d.hops] = append(byHops[d.hops], d)
		}
	}
	// Each distance lasts from when the first node of the one before had the message until its own last node did.
	start := f.Sent
	var furthest uint16
	for _, hops := range slices.Sorted(maps.Keys(byHops)) {
		reached := byHops[hops]
		nodes := make([]event.Node, len(reached))
		for i, d := range reached {
			nodes[i] = d.node
		}
		name := fmt.Sprintf("%s: %s", words.Count(hops, "hop"), words.Count(len(nodes), "node"))
		r := root.add(f.From, name, min(start, reached[0].at), reached[len(reached)-1].at)
		r.set(attribute.Int("mesh.distance", int(hops)), attribute.Int("mesh.node_count", len(nodes)), b.nodeList(nodes))
		start = reached[0].at
		furthest = hops
	}
	audience := len(b.members(f.Group))
	if b.sc.Nodes[f.From].InGroup(f.Group) {
		audience--
	}
	if missed := audience - int(f.Reached); missed > 0 {
		b.addMissed(root, m, f.Group, has, missed)
	}
	root.set(attribute.Int("mesh.hops", int(furthest)), attribute.Int("mesh.reached", int(f.Reached)), attribute.Int("mesh.frames", len(m.frames)))
	root.summarise("Message %d, from %s to all: reached %d of %s, with %s",
		f.ID, b.sc.ID(f.From), f.Reached, words.Count(audience, "node"), words.Count(len(m.frames), "frame"))
}

func (b *Builder) members(group protocols.Group) []event.Node {
	if b.groups[group] == nil {
		for node := range event.Node(len(b.sc.Nodes)) {
			if b.sc.Nodes[node].InGroup(group) {
				b.groups[group] = append(b.groups[group], node)
			}
		}
	}
	return b.groups[group]
}

// addMissed adds the row of the nodes that a broadcast did not reach, with an event that says why for each. If they are
// too many to name, it names only those that a frame came within reach of.
func (b *Builder) addMissed(root *row, m *message, group protocols.Group, has map[event.Node]bool, missed int) {
	why := map[event.Node]string{}
	for i := range m.frames {
		for _, o := range m.frames[i].outcomes {
			switch {
			case has[o.Node] || !b.graph.Has(o.Node) || !b.sc.Nodes[o.Node].InGroup(group):
			case o.Loss == event.Received:
				why[o.Node] = "it got a frame, but did not take the message"
			case why[o.Node] == "":
				why[o.Node] = string(o.Loss.Reason())
			}
		}
	}
	r := root.add(root.Node, "missed: "+words.Count(missed, "node"), root.End, root.End)
	r.set(attribute.Int("mesh.node_count", missed), attribute.Int("mesh.out_of_reach", missed-len(why)))
	if missed <= mostNamed {
		for _, node := range b.members(group) {
			if !has[node] && why[node] == "" {
				why[node] = "no frame came within reach"
			}
		}
	}
	named := slices.Sorted(maps.Keys(why))
	r.set(b.nodeList(named))
	for _, node := range named[:min(len(named), mostNamed)] {
		r.note(r.End, "missed", attribute.String("node", b.sc.ID(node)), attribute.String("why", why[node]))
	}
}

func (b *Builder) nodeList(nodes []event.Node) attribute.KeyValue {
	var ids []string
	for _, node := range nodes[:min(len(nodes), mostNamed)] {
		ids = append(ids, b.sc.ID(node))
	}
	if len(nodes) > mostNamed {
		ids = append(ids, fmt.Sprintf("and %d more", len(nodes)-mostNamed))
	}
	return attribute.String("mesh.nodes", strings.Join(ids, ", "))
}
