package spans

import (
	"math"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

func (b *Builder) message(f telemetry.Fate) *Span {
	span := b.begin(Span{Ref: OfMessage(f.ID), Role: Message, Node: f.From, Name: "message", Start: f.Sent, End: f.At})
	span.Attributes = append(span.Attributes,
		attribute.Int64("message.id", int64(f.ID)),
		attribute.String("message.from", b.sc.ID(f.From)),
		attribute.String("message.to", b.sc.ID(f.To)),
		attribute.Int("message.size", int(f.Size)),
		attribute.String("message.outcome", string(f.Outcome)))
	switch {
	case f.To == event.Everyone:
		span.Attributes = append(span.Attributes, attribute.Int("message.reached", int(f.Reached)))
	case f.Outcome == telemetry.Delivered:
		span.Attributes = append(span.Attributes, attribute.Int("message.hops", int(f.Hops)))
	default:
		span.Attributes = append(span.Attributes, attribute.String("message.last_node", b.sc.ID(f.LastNode)))
	}
	return span
}

func (b *Builder) transmission(tx *event.Transmission, end time.Duration) *Span {
	node := &b.sc.Nodes[tx.From]
	span := b.begin(Span{
		Ref: Of(tx), Parent: parentOf(tx.Cause), Role: Transmission, Node: tx.From, Name: "tx " + tx.Frame.Type,
		Start: tx.Start, End: end, Frame: tx,
	})
	span.Attributes = append(span.Attributes,
		attribute.Int64("frame.id", int64(tx.ID)),
		attribute.String("frame.to", b.sc.ID(tx.To())),
		attribute.Int("frame.bytes", tx.Size))
	if tx.Attempt > 0 {
		span.Attributes = append(span.Attributes, attribute.Int("frame.retry", int(tx.Attempt)))
	}
	if len(node.Radios) > 1 {
		span.Attributes = append(span.Attributes, attribute.String("frame.radio", node.Radios[tx.Frame.Radio].Name))
	}
	// A search that no message began has a full trace for each ring.
	if span.Parent == 0 && b.searches[tx.Cause.Search] != nil {
		s := b.searches[tx.Cause.Search]
		b.link(span, OverviewOfSearch(s.number, s.message))
	}
	span.Attributes = b.appendFields(span.Attributes, node.Protocol.Name+".", telemetry.Describe(b.sc, tx))
	return span
}

func (b *Builder) reception(tx *event.Transmission, o *event.Outcome, at time.Duration) *Span {
	span := b.begin(Span{
		Ref: Ref{Trace: tx.Cause.Trace, ID: frameSpan(tx.ID, o.Node)}, Parent: Of(tx).ID, Role: Reception, Node: o.Node,
		Name: "rx " + tx.Frame.Type, Start: at, End: at, Frame: tx, Error: o.Loss.Reason(), Culprit: o.By,
	})
	span.Attributes = append(b.appendLoss(span.Attributes, o), attribute.String("frame.from", b.sc.ID(tx.From)))
	if !math.IsNaN(float64(o.RSSI)) {
		tenths := func(v float32) float64 { return math.Round(float64(v)*10) / 10 }
		span.Attributes = append(span.Attributes,
			attribute.Float64("rssi_dbm", tenths(o.RSSI)), attribute.Float64("snr_db", tenths(o.SNR)))
	}
	return span
}

func (b *Builder) appendLoss(attributes []attribute.KeyValue, o *event.Outcome) []attribute.KeyValue {
	if o.Loss != event.Received {
		attributes = append(attributes, attribute.String("reason", string(o.Loss.Reason())))
	}
	if o.By != nil {
		attributes = append(attributes,
			attribute.Int64("by.frame", int64(o.By.ID)), attribute.String("by.node", b.sc.ID(o.By.From)))
	}
	return attributes
}

// name says what a node did.
func name(e *event.Event) string {
	switch {
	case e.Kind == event.Delivered:
		return "delivered"
	case e.Kind == event.Confirmed:
		return "confirmed"
	case e.Kind == event.Dropped:
		return "dropped"
	case e.Kind == event.SendFailed:
		return "send failed"
	case e.Kind == event.RouteSet && e.Route.Valid:
		return "route"
	case e.Kind == event.RouteSet || e.Kind == event.RouteGone:
		return "route lost"
	case e.Kind == event.Known && e.On:
		return "knows"
	case e.Kind == event.Known:
		return "forgets"
	}
	return e.Name
}

// appendDetails gives the attributes of what a node did.
func (b *Builder) appendDetails(attributes []attribute.KeyValue, e *event.Event) []attribute.KeyValue {
	switch e.Kind {
	case event.Delivered, event.Confirmed:
		return attributes
	case event.Dropped:
		return append(attributes, attribute.String("reason", string(e.Reason)))
	case event.SendFailed:
		return append(attributes,
			attribute.String("reason", string(e.Reason)), attribute.String("type", e.Name), attribute.String("to", b.sc.ID(e.Peer)))
	case event.RouteSet, event.RouteGone:
		r := &e.Route
		fields := []protocols.Field{
			protocols.Address("destination", r.Destination), protocols.Address("next_hop", r.NextHop),
			protocols.Int("metric", r.Metric), protocols.Int("seq", r.Seq),
		}
		if e.Kind == event.RouteGone || !r.Valid {
			fields = fields[:1]
		}
		return b.appendFields(attributes, "", fields)
	case event.Known:
		return append(attributes, attribute.String("node", b.sc.ID(e.Peer)))
	default:
		return b.appendFields(attributes, "", e.Fields)
	}
}

func (b *Builder) appendFields(attributes []attribute.KeyValue, prefix string, fields []protocols.Field) []attribute.KeyValue {
	for _, f := range fields {
		if f.Kind == protocols.IntField {
			attributes = append(attributes, attribute.Int64(prefix+f.Key, f.Number))
		} else {
			attributes = append(attributes, attribute.String(prefix+f.Key, telemetry.FieldText(b.sc, f)))
		}
	}
	return attributes
}
