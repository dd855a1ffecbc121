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
	span := &Span{
		Ref: Ref{f.ID.Trace(), messageSpan(f.ID)}, Role: Message, Node: f.From, Name: "message", Start: f.Sent, End: f.At,
		Attributes: []attribute.KeyValue{
			attribute.Int64("message.id", int64(f.ID)),
			attribute.String("message.from", b.sc.ID(f.From)),
			attribute.String("message.to", b.sc.ID(f.To)),
			attribute.Int("message.size", int(f.Size)),
			attribute.String("message.outcome", string(f.Outcome)),
		},
	}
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
	attributes := append(make([]attribute.KeyValue, 0, 16),
		attribute.Int64("frame.id", int64(tx.ID)),
		attribute.String("frame.to", b.sc.ID(tx.To())),
		attribute.Int("frame.bytes", tx.Size))
	if tx.Attempt > 0 {
		attributes = append(attributes, attribute.Int("frame.retry", int(tx.Attempt)))
	}
	if len(node.Radios) > 1 {
		attributes = append(attributes, attribute.String("frame.radio", node.Radios[tx.Frame.Radio].Name))
	}
	return &Span{
		Ref: Of(tx), Parent: parentOf(tx.Cause), Role: Transmission, Node: tx.From, Name: "tx " + tx.Frame.Type,
		Start: tx.Start, End: end, Frame: tx,
		Attributes: b.appendFields(attributes, node.Protocol.Name+".", telemetry.Describe(b.sc, tx)),
	}
}

func (b *Builder) reception(tx *event.Transmission, o *event.Outcome, at time.Duration) *Span {
	span := &Span{
		Ref: Ref{tx.Cause.Trace, frameSpan(tx.ID, o.Node)}, Parent: Of(tx).ID, Role: Reception, Node: o.Node,
		Name: "rx " + tx.Frame.Type, Start: at, End: at, Frame: tx, Error: o.Loss.Reason(), Culprit: o.By,
		Attributes: append(b.lossAttributes(o), attribute.String("frame.from", b.sc.ID(tx.From))),
	}
	if !math.IsNaN(float64(o.RSSI)) {
		tenths := func(v float32) float64 { return math.Round(float64(v)*10) / 10 }
		span.Attributes = append(span.Attributes,
			attribute.Float64("rssi_dbm", tenths(o.RSSI)), attribute.Float64("snr_db", tenths(o.SNR)))
	}
	return span
}

func (b *Builder) lossAttributes(o *event.Outcome) (attributes []attribute.KeyValue) {
	if o.Loss != event.Received {
		attributes = append(attributes, attribute.String("reason", string(o.Loss.Reason())))
	}
	if o.By != nil {
		attributes = append(attributes,
			attribute.Int64("by.frame", int64(o.By.ID)), attribute.String("by.node", b.sc.ID(o.By.From)))
	}
	return attributes
}

// describe names what a node did.
func (b *Builder) describe(e *event.Event) (string, []attribute.KeyValue) {
	reason, to := attribute.String("reason", string(e.Reason)), protocols.Address("destination", e.Route.Destination)
	switch r := e.Route; {
	case e.Kind == event.Delivered:
		return "delivered", nil
	case e.Kind == event.Confirmed:
		return "confirmed", nil
	case e.Kind == event.Dropped:
		return "dropped", []attribute.KeyValue{reason}
	case e.Kind == event.SendFailed:
		return "send failed", []attribute.KeyValue{reason, attribute.String("type", e.Name), attribute.String("to", b.sc.ID(e.Peer))}
	case e.Kind == event.RouteSet && r.Valid:
		return "route", b.appendFields(nil, "", []protocols.Field{
			to, protocols.Address("next_hop", r.NextHop), protocols.Int("metric", r.Metric), protocols.Int("seq", r.Seq),
		})
	case e.Kind == event.RouteSet || e.Kind == event.RouteGone:
		return "route lost", b.appendFields(nil, "", []protocols.Field{to})
	case e.Kind == event.Known && e.On:
		return "knows", []attribute.KeyValue{attribute.String("node", b.sc.ID(e.Peer))}
	case e.Kind == event.Known:
		return "forgets", []attribute.KeyValue{attribute.String("node", b.sc.ID(e.Peer))}
	}
	return e.Name, b.appendFields(nil, "", e.Fields)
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
