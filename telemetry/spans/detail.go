package spans

import (
	"fmt"
	"strings"

	"github.com/meshemu/meshemu/internal/event"
)

// Detail says which of the two sorts of trace to make. The zero value makes only full ones.
type Detail string

// The choices of detail.
const (
	Full     Detail = "full"
	Overview Detail = "overview"
	Both     Detail = "both"
)

// ParseDetail reads overview, full or both.
func ParseDetail(text string) (Detail, error) {
	switch d := Detail(strings.ToLower(text)); d {
	case Full, Overview, Both:
		return d, nil
	}
	return "", fmt.Errorf("%q won't do; write overview, full or both", text)
}

// HasFull says whether full traces are made.
func (d Detail) HasFull() bool { return d != Overview }

// HasOverview says whether overviews are made.
func (d Detail) HasOverview() bool { return d == Overview || d == Both }

// The spans below are named without being seen, so that full traces and overviews can link to each other.

// OfMessage names the root of a message's full trace.
func OfMessage(id event.MessageID) Ref { return Ref{Trace: id.Trace(), ID: messageSpan(id)} }

// OverviewOfMessage names the root of a message's overview.
func OverviewOfMessage(id event.MessageID) Ref {
	return Ref{Trace: id.Trace(), ID: spanID(Row, uint64(id), 0), Overview: true}
}

// OverviewOfSearch names the span of the run's search with some number. It is in the overview of the message that began
// it, or else is the root of its own.
func OverviewOfSearch(number int, message event.MessageID) Ref {
	trace := frameless(searchTraces, uint64(number))
	if message != 0 {
		trace = message.Trace()
	}
	return Ref{Trace: trace, ID: spanID(Row, uint64(number), 1), Overview: true}
}

// OverviewOfRepair names the root of the run's repair with some number.
func OverviewOfRepair(number int) Ref {
	return Ref{Trace: frameless(repairTraces, uint64(number)), ID: spanID(Row, uint64(number), 2), Overview: true}
}

// Child names the nth span under one of an overview.
func (r Ref) Child(n int) Ref {
	r.ID = spanID(Row, uint64(r.ID), uint64(n))
	return r
}

// Traces that neither a message nor a frame begins are numbered in ranges that no frame's id reaches.
const instantTraces, searchTraces, repairTraces = 1 << 62, 1 << 61, 1 << 60

func frameless(first, n uint64) event.Trace { return event.FrameID(first | n).Trace() }
