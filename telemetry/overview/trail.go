package overview

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// trail is what a message or a search has led to so far: its frames in the order in which they ended, and what nodes said.
type trail struct {
	frames  []frame
	remarks []remark
	// longest is the longest airtime of the frames.
	longest time.Duration
}

type frame struct {
	*event.Transmission
	end      time.Duration
	outcomes []event.Outcome
}

// remark is a wait, a drop, a failed send or a protocol's own event.
type remark struct {
	kind      event.Kind
	node      event.Node
	since, at time.Duration
	name      string
	reason    protocols.Reason
	fields    []protocols.Field
}

func remarkOf(e *event.Event) remark {
	return remark{kind: e.Kind, node: e.Node, since: e.Since, at: e.Time, name: e.Name, reason: e.Reason, fields: e.Fields}
}

func (t *trail) add(e *event.Event) {
	t.frames = append(t.frames, frame{e.Air, e.Time, e.Outcomes})
	t.longest = max(t.longest, e.Air.Airtime)
}

// meantFor says whether the frame is for a node, or for all.
func (f *frame) meantFor(node event.Node) bool { return f.To() == event.Everyone || f.To() == node }

// at is what became of the frame at a node, or nil if it was out of reach.
func (f *frame) at(node event.Node) *event.Outcome {
	for i := range f.outcomes {
		if f.outcomes[i].Node == node {
			return &f.outcomes[i]
		}
	}
	return nil
}

func (f *frame) reached(node event.Node) bool {
	o := f.at(node)
	return o != nil && o.Loss == event.Received
}

// hop is a frame, and the one receiver of it that matters.
type hop struct {
	*frame
	to event.Node
}

// pathTo follows causes back from a frame at one of its receivers, and gives the hops in order.
func (t *trail) pathTo(id event.FrameID, to event.Node) (path []hop) {
	for i := len(t.frames) - 1; i >= 0 && id != 0; i-- {
		f := &t.frames[i]
		if f.ID != id {
			continue
		}
		// A frame whose cause is the sender's own frame is another try at the same hop.
		if f.From != to {
			path = append(path, hop{f, to})
			to = f.From
		}
		id = f.Cause.Frame
	}
	slices.Reverse(path)
	return path
}

// sentBy lists the frames that a node began and ended between two times.
func (t *trail) sentBy(node event.Node, from, until time.Duration) (sent []*frame) {
	i, _ := slices.BinarySearchFunc(t.frames, from, func(f frame, at time.Duration) int { return cmp.Compare(f.end, at) })
	for ; i < len(t.frames) && t.frames[i].end <= until; i++ {
		if f := &t.frames[i]; f.From == node && f.Start >= from {
			sent = append(sent, f)
		}
	}
	return sent
}

// arrival is when the receiver's protocol had the frame, or would have had it.
func (b *Builder) arrival(h hop) time.Duration {
	if !b.graph.Has(h.to) {
		return h.end
	}
	radios := b.sc.Nodes[h.to].Radios
	i := slices.IndexFunc(radios, func(r protocols.Radio) bool { return r.Kind == h.Kind })
	return h.end + radios[max(i, 0)].RxLatency
}

// nestedRoom is how many letters of a hop under a ring fit in a window of 1,280 px.
const nestedRoom = 19

// addHop adds a hop's row, which lasts from when its sender had the frame until its receiver did.
func (b *Builder) addHop(under *row, t *trail, h hop, had time.Duration) *row {
	had = min(had, h.Start)
	r := under.add(h.From, fmt.Sprintf("%s %s → %s", h.Frame.Type, b.short(h.From), b.short(h.to)), had, b.arrival(h))
	var tries int
	for _, try := range t.sentBy(h.From, had, h.end) {
		if try.Frame.Type != h.Frame.Type {
			continue
		}
		name := "retry"
		if tries == 0 {
			name = "sent"
			r.note(had, "backoff", attribute.String("length", words.Duration(try.Start-had)))
		}
		tries++
		r.note(try.Start, name, b.describeTry(try, h.to)...)
	}
	b.noteRemarks(r, t)
	r.set(attribute.String("mesh.hop.from", b.sc.ID(h.From)), attribute.String("mesh.hop.to", b.sc.ID(h.to)),
		attribute.Int("mesh.hop.tries", tries), attribute.Float64("mesh.hop.airtime_ms", telemetry.Milliseconds(h.end-h.Start)))
	if o := h.at(h.to); o != nil && !math.IsNaN(float64(o.SNR)) {
		r.set(attribute.Float64("mesh.hop.snr_db", math.Round(float64(o.SNR)*10)/10))
	}
	if tries > 1 {
		r.Name += fmt.Sprintf(" ×%d", tries)
	}
	if r.nested && utf8.RuneCountInString(r.Name) > nestedRoom {
		r.Name = strings.Replace(r.Name, " → ", "→", 1)
	}
	b.link(r, spans.Of(h.Transmission))
	return r
}

// describeTry says what became of a frame at its addressee or, if it was for all, at some receiver.
func (b *Builder) describeTry(f *frame, receiver event.Node) []attribute.KeyValue {
	if f.To() != event.Everyone {
		receiver = f.To()
	}
	details := []attribute.KeyValue{attribute.String("to", b.sc.ID(receiver))}
	switch o := f.at(receiver); {
	case receiver == event.Everyone:
	case o == nil:
		return append(details, attribute.String("lost", "out of reach"))
	case o.By != nil:
		return append(details, attribute.String("lost", string(o.Loss.Reason())),
			attribute.String("by", o.By.Frame.Type+" from "+b.sc.ID(o.By.From)))
	case o.Loss != event.Received:
		return append(details, attribute.String("lost", string(o.Loss.Reason())))
	}
	return details
}

// noteRemarks gives a row the events of its node while it lasts.
func (b *Builder) noteRemarks(r *row, t *trail) {
	i, _ := slices.BinarySearchFunc(t.remarks, r.Start, func(m remark, at time.Duration) int { return cmp.Compare(m.at, at) })
	for ; i < len(t.remarks) && t.remarks[i].at <= r.End; i++ {
		switch m := &t.remarks[i]; {
		case m.node != r.Node:
		case m.kind == event.Waited && m.at > r.Start:
			r.note(max(m.since, r.Start), m.name, attribute.String("length", words.Duration(m.at-m.since)))
		case m.kind == event.Dropped:
			r.note(m.at, "dropped", attribute.String("reason", string(m.reason)))
		case m.kind == event.SendFailed:
			r.note(m.at, "send failed", attribute.String("reason", string(m.reason)))
		case m.kind == event.Note:
			details := make([]attribute.KeyValue, len(m.fields))
			for j, f := range m.fields {
				details[j] = attribute.String(f.Key, telemetry.FieldText(b.sc, f))
			}
			r.note(m.at, m.name, details...)
		}
	}
	slices.SortStableFunc(r.Events, func(a, b spans.Event) int { return cmp.Compare(a.At, b.At) })
}

// failIfLost gives a hop's row error status if its receiver missed the frame.
func (r *row) failIfLost(h hop) {
	if o := h.at(h.to); o != nil && o.Loss != event.Received {
		r.fail(o.Loss.Reason())
	}
}
