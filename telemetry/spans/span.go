// Package spans turns the stream of events into spans. docs/guides/traces.md describes the shape of full traces,
// which this package makes. Package overview makes the short ones.
package spans

import (
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// ID names a span within a run. Zero is none.
type ID uint64

// Ref names a span and its trace.
type Ref struct {
	Trace event.Trace
	ID    ID
	// Overview says that the span is in the short trace that goes by the same name as a full one.
	Overview bool
}

// Role says what a span stands for.
type Role uint8

// The roles of a span.
const (
	Message Role = iota
	Transmission
	Reception
	Wait
	// Moment is something that happened outside a reception.
	Moment
	// Row is any span of an overview.
	Row
)

// Span is a finished span, in emulated time.
type Span struct {
	Ref
	Parent     ID
	Role       Role
	Node       event.Node
	Name       string
	Start, End time.Duration
	Attributes []attribute.KeyValue
	Events     []Event
	// Error is set for a loss that matters, and Culprit if another frame caused it.
	Error   protocols.Reason
	Culprit *event.Transmission
	// Frame is the frame of a transmission or a reception.
	Frame *event.Transmission
	// Links lead to related spans, beside the culprit's.
	Links []Ref
	// Full, if set, is a span of a full trace whose ids this one gives as attributes, in place of a link.
	Full Ref
}

// Clone returns a copy that shares nothing that a builder will change.
func (s *Span) Clone() *Span {
	c := *s
	c.Attributes = slices.Clone(s.Attributes)
	c.Links = slices.Clone(s.Links)
	c.Events = slices.Clone(s.Events)
	for i := range c.Events {
		c.Events[i].Attributes = slices.Clone(c.Events[i].Attributes)
	}
	return &c
}

// Event is a moment within a span.
type Event struct {
	At         time.Duration
	Name       string
	Attributes []attribute.KeyValue
}

func spanID(role Role, a, b uint64) ID { return ID(seed.Key(role).With(a).With(b)) | 1 }

func messageSpan(id event.MessageID) ID { return spanID(Message, uint64(id), 0) }

// frameSpan is a frame's transmission, at its sender, or its reception, at any other node.
func frameSpan(id event.FrameID, at event.Node) ID {
	return spanID(Transmission, uint64(id), uint64(at))
}

// Of names a frame's transmission.
func Of(tx *event.Transmission) Ref { return Ref{Trace: tx.Cause.Trace, ID: frameSpan(tx.ID, tx.From)} }

func parentOf(c event.Cause) ID {
	switch {
	case c.Frame != 0:
		return frameSpan(c.Frame, c.At)
	case c.Trace.Message() != 0:
		return messageSpan(c.Trace.Message())
	}
	return 0
}
