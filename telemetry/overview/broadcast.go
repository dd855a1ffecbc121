package overview

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/telemetry"
)

// mostNamed is how many nodes a row names. The rest are only counted.
const mostNamed = 50

func (b *Builder) fillBroadcast(root *row, m *message, f *telemetry.Fate) {
	root.Name = Broadcast
	has := make([]bool, len(b.sc.Nodes))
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
	var missed []event.Node
	for node := range event.Node(len(has)) {
		if !has[node] && b.sc.Nodes[node].InGroup(f.Group) {
			missed = append(missed, node)
		}
	}
	if len(missed) > 0 {
		b.addMissed(root, m, missed)
	}
	root.set(attribute.Int("mesh.hops", int(furthest)), attribute.Int("mesh.reached", int(f.Reached)), attribute.Int("mesh.frames", len(m.frames)))
	root.summarise("Message %d, from %s to all: reached %d of %s, with %s",
		f.ID, b.sc.ID(f.From), f.Reached, words.Count(int(f.Reached)+len(missed), "node"), words.Count(len(m.frames), "frame"))
}

// addMissed adds the row of the nodes that a broadcast did not reach, with an event that says why for each.
func (b *Builder) addMissed(root *row, m *message, missed []event.Node) {
	r := root.add(root.Node, "missed: "+words.Count(len(missed), "node"), root.End, root.End)
	r.set(attribute.Int("mesh.node_count", len(missed)), b.nodeList(missed))
	named := missed[:min(len(missed), mostNamed)]
	why := make([]string, len(b.sc.Nodes))
	for i := range m.frames {
		for _, o := range m.frames[i].outcomes {
			if o.Loss == event.Received {
				why[o.Node] = "it got a frame, but did not take the message"
			} else if why[o.Node] == "" {
				why[o.Node] = string(o.Loss.Reason())
			}
		}
	}
	for _, node := range named {
		if why[node] == "" {
			why[node] = "no frame came within reach"
		}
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
