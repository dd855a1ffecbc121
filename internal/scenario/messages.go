package scenario

import (
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/meshemu/meshemu/internal/base/heap"
	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// Message is one item of traffic.
type Message struct {
	At       time.Duration
	From, To event.Node
	Size     int
	Service  protocols.Service
	Group    protocols.Group
}

// Messages yields a scenario's traffic in time order, holding only each sender's next message.
type Messages struct {
	crowd *Crowd
	due   heap.Heap[*sender]
	// next is drawn ahead, since a message that finds nobody there is not sent, and so has no time to tell.
	next Message
}

type sender struct {
	flow *Flow
	node event.Node
	// Send times are drawn from one stream, and senders and destinations from another. So the times don't change with the
	// number of nodes.
	times, ends *rand.Rand
	// on is how long the flow has been on, at the sender's next message.
	on time.Duration
}

// Messages starts the traffic from the beginning.
func (s *Scenario) Messages() *Messages {
	m := &Messages{crowd: s.Crowd()}
	var rank uint64
	for i := range s.Flows {
		for j, node := range s.Flows[i].From {
			flow := s.Flows[i].Of(j)
			id := ""
			if node != Anyone {
				id = s.ID(node)
			}
			key := seed.Derive(s.Seed, "traffic", strconv.Itoa(i), id)
			if s.Flows[i].partners != nil {
				key = key.With(uint64(flow.To)) // a node may send in several pairs
			}
			from := &sender{flow: flow, node: node, times: key.With(0).Rand(), ends: key.With(1).Rand()}
			rank++
			if flow.Poisson {
				from.on = from.gap()
			} else if flow.RandomPhase {
				from.on = time.Duration(from.times.Int64N(int64(flow.Every)))
			}
			m.schedule(from, rank)
		}
	}
	m.advance()
	return m
}

func (m *Messages) schedule(s *sender, rank uint64) {
	for at := s.flow.at(s.on); at < s.flow.Stop; at = s.flow.at(s.on) {
		back := at
		if s.flow.among != nil {
			back = s.flow.among[s.node].nextPresent(at)
		}
		if back == at {
			m.due.Push(at, rank, s)
		}
		if back == at || back == event.Never {
			return
		}
		s.skipTo(s.flow.onBy(back))
	}
}

// skipTo leaves out the messages from before the flow has been on for some time.
func (s *sender) skipTo(on time.Duration) {
	if s.flow.Poisson {
		s.on = on + s.gap()
		return
	}
	periods := int64((on - s.on + s.flow.Every - 1) / s.flow.Every)
	s.on += time.Duration(max(periods, 1)) * s.flow.Every
}

func (s *sender) gap() time.Duration {
	if s.flow.Poisson {
		return time.Duration(s.times.ExpFloat64() * float64(s.flow.Every))
	}
	return s.flow.Every
}

// Next is when the next message is due, or event.Never.
func (m *Messages) Next() time.Duration { return m.next.At }

// Pop takes the next message.
func (m *Messages) Pop() Message {
	msg := m.next
	m.advance()
	return msg
}

func (m *Messages) advance() {
	for m.due.Next() < event.Never {
		item := m.due.Pop()
		s := item.Value
		m.next = Message{At: item.At, From: s.node, To: s.flow.To, Size: s.flow.Size, Service: s.flow.Service, Group: s.flow.Group}
		if m.drawEnds(s.ends, &m.next) {
			s.on += s.gap()
			m.schedule(s, item.Rank)
			return
		}
		// Nothing can be sent until the next node arrives.
		if changes := m.crowd.due; len(changes) > 0 {
			s.skipTo(s.flow.onBy(changes[0].At))
			m.schedule(s, item.Rank)
		}
	}
	m.next.At = event.Never
}

// drawEnds picks any random ends among the nodes that are there, and says whether there were enough.
func (m *Messages) drawEnds(r *rand.Rand, msg *Message) bool {
	there := m.crowd.At(msg.At)
	draw := func(end *event.Node, not event.Node) bool {
		if *end != Anyone {
			return true
		}
		if len(there) == 0 || len(there) == 1 && (there[0] == not || not < 0) {
			return false
		}
		for *end == Anyone || *end == not {
			*end = there[r.IntN(len(there))]
		}
		return true
	}
	return draw(&msg.From, msg.To) && draw(&msg.To, msg.From)
}
