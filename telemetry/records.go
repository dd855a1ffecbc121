package telemetry

import (
	"iter"
	"time"
	"unsafe"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// Records holds the record of every message. There may be tens of millions, so they are packed, free of pointers for
// the garbage collector to follow, and in pages that are never copied.
type Records struct {
	pages    []*[pageSize]record
	count    int
	outcomes []protocols.Reason
	numbers  map[protocols.Reason]uint32
}

const pageSize = 256

type record struct {
	sent, arrived, confirmed time.Duration
	size, reached            int32
	outcome                  uint32
	from, to, last           protocols.Addr
	hops                     uint16
	group                    protocols.Group
	service                  protocols.Service
}

// Len counts the messages.
func (r *Records) Len() int { return r.count }

// Size is the memory that they take, in bytes.
func (r *Records) Size() int { return len(r.pages) * int(unsafe.Sizeof(*r.pages[0])) }

// Of gives one message's record.
func (r *Records) Of(id event.MessageID) Message {
	m := &r.pages[(id-1)/pageSize][(id-1)%pageSize]
	return Message{
		From: event.NodeAt(m.from), To: event.NodeAt(m.to), LastNode: event.NodeAt(m.last), Size: m.size, Reached: m.reached, Hops: m.hops,
		Service: m.service, Group: m.group, Sent: m.sent, Arrived: m.arrived, Confirmed: m.confirmed, Outcome: r.outcomes[m.outcome],
	}
}

// All yields the records in order of their ids. Each comes with its index, which is its id minus one.
func (r *Records) All() iter.Seq2[int, Message] {
	return func(yield func(int, Message) bool) {
		for i := range r.count {
			if !yield(i, r.Of(event.MessageID(i+1))) {
				return
			}
		}
	}
}

// put stores a record. Ids may come in any order, because the messages of one instant are sorted by node and not by id.
func (r *Records) put(id event.MessageID, m *Message) {
	for r.count = max(r.count, int(id)); len(r.pages)*pageSize < r.count; {
		r.pages = append(r.pages, new([pageSize]record))
	}
	outcome, known := r.numbers[m.Outcome]
	if !known {
		if r.numbers == nil {
			r.numbers = map[protocols.Reason]uint32{}
		}
		outcome = uint32(len(r.outcomes))
		r.outcomes = append(r.outcomes, m.Outcome)
		r.numbers[m.Outcome] = outcome
	}
	r.pages[(id-1)/pageSize][(id-1)%pageSize] = record{
		m.Sent, m.Arrived, m.Confirmed, m.Size, m.Reached, outcome, m.From.Addr(), m.To.Addr(), m.LastNode.Addr(), m.Hops, m.Group, m.Service,
	}
}
