package overview

import (
	"fmt"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// message is one whose fate is not known yet.
type message struct {
	trail
	deliveries []delivery
	waits      []*wait
}

// delivery is a node's claim to have taken the message, which may be wrong or a repeat.
type delivery struct {
	node  event.Node
	size  int32
	at    time.Duration
	hops  uint16
	frame event.FrameID
}

// wait is the time that a message spent at a node on a search, whether it began it or joined it.
type wait struct {
	message event.MessageID
	node    event.Node
	// until is event.Never until the search or the message ends.
	since, until time.Duration
}

// Fate implements telemetry.FateObserver.
func (b *Builder) Fate(f telemetry.Fate) {
	m := b.messages[f.ID]
	if m == nil {
		return
	}
	delete(b.messages, f.ID)
	root := newRow(spans.OverviewOfMessage(f.ID), f.From, Unicast, f.Sent, f.At)
	root.set(attribute.Int64("mesh.message.id", int64(f.ID)), attribute.String("mesh.from", b.sc.ID(f.From)),
		attribute.String("mesh.to", b.sc.ID(f.To)), attribute.String(Outcome, string(f.Outcome)))
	b.link(root, spans.OfMessage(f.ID))
	if f.To == event.Everyone {
		b.fillBroadcast(root, m, &f)
	} else {
		b.fillUnicast(root, m, &f)
	}
	for _, w := range m.waits {
		w.until = min(w.until, f.At)
	}
	b.send(root)
}

func (b *Builder) fillUnicast(root *row, m *message, f *telemetry.Fate) {
	path := m.path(f)
	had := f.Sent
	var last *row
	for _, h := range path {
		last = b.addHop(root, &m.trail, h, b.addFalseStarts(root, m, h.From, had, h.Start))
		had = last.End
	}
	what := fmt.Sprintf("Message %d, %s → %s", f.ID, b.sc.ID(f.From), b.sc.ID(f.To))
	if f.Outcome == telemetry.Delivered {
		root.set(attribute.Int("mesh.hops", int(f.Hops)))
		root.summarise("%s: delivered after %s, in %s", what, words.Duration(f.At-f.Sent), words.Count(f.Hops, "hop"))
		return
	}
	hops := len(path)
	if f.Frame != nil && last != nil {
		hops--
		last.failIfLost(path[hops])
	} else {
		b.addLastTries(root, m, f, had)
	}
	root.set(attribute.Int("mesh.hops", hops), attribute.String("mesh.last_node", b.sc.ID(f.LastNode)))
	if !f.Lost() {
		root.summarise("%s: still in flight at %s when the run ended", what, b.sc.ID(f.LastNode))
		return
	}
	root.fail(f.Outcome)
	root.summarise("%s: lost at %s (%s)", what, b.sc.ID(f.LastNode), f.Outcome)
	b.noteRemarks(root.add(f.LastNode, fmt.Sprintf("lost at %s: %s", b.short(f.LastNode), f.Outcome), f.At, f.At), &m.trail)
}

// path is the way by which the message came to its last node and, if one failed reception lost it, that hop too.
func (m *message) path(f *telemetry.Fate) []hop {
	switch {
	case f.Outcome == telemetry.Delivered:
		// A unicast ends at its first true delivery, so that is the last to be claimed.
		return m.pathTo(m.deliveries[len(m.deliveries)-1].frame, f.To)
	case f.Frame != nil:
		return m.pathTo(f.Frame.ID, f.Reception.Node)
	}
	// A frame that was sent to the node in particular brought the copy that it acted on. Of a flood, it took the first.
	var brought event.FrameID
	for i := range m.frames {
		sent := &m.frames[i]
		directed := sent.To() == f.LastNode && (sent.Attempt == 0 || brought == 0)
		flooded := sent.To() == event.Everyone && brought == 0 && f.LastNode != f.From
		if (directed || flooded) && sent.reached(f.LastNode) {
			brought = sent.ID
		}
	}
	return m.pathTo(brought, f.LastNode)
}

// addFalseStarts deals with a node that had the message at one time, and searched before sending it at another. It adds
// a row for any hop that the node tried first, and returns when the last search let the message go.
func (b *Builder) addFalseStarts(root *row, m *message, node event.Node, had, sent time.Duration) time.Duration {
	for _, w := range m.waits {
		if w.node != node || w.since < had || w.until > sent {
			continue
		}
		if r, _ := b.addTries(root, m, node, had, w.since); r != nil {
			r.End = w.since
			r.Name += ", in vain"
		}
		had = w.until
	}
	return had
}

// addLastTries adds the hop that the last node of an undelivered message tried, if it tried one.
func (b *Builder) addLastTries(root *row, m *message, f *telemetry.Fate, had time.Duration) {
	had = b.addFalseStarts(root, m, f.LastNode, had, f.At)
	if r, h := b.addTries(root, m, f.LastNode, had, f.At); r != nil && f.Lost() {
		r.failIfLost(h)
	}
}

// addTries adds one row for the frames that a node sent between two times, if there were any.
func (b *Builder) addTries(root *row, m *message, node event.Node, from, until time.Duration) (*row, hop) {
	tries := m.sentBy(node, from, until)
	if len(tries) == 0 {
		return nil, hop{}
	}
	last := tries[len(tries)-1]
	h := hop{last, last.To()}
	return b.addHop(root, &m.trail, h, from), h
}
