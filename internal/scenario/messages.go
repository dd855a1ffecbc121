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
	nodes int
	due   heap.Heap[*sender]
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
	m := &Messages{nodes: len(s.Nodes)}
	var rank uint64
	for i := range s.Flows {
		flow := &s.Flows[i]
		for _, node := range flow.From {
			id := ""
			if node != Anyone {
				id = s.ID(node)
			}
			key := seed.Derive(s.Seed, "traffic", strconv.Itoa(i), id)
			from := &sender{flow: flow, node: node, times: key.With(0).Rand(), ends: key.With(1).Rand()}
			rank++
			if flow.Poisson {
				from.on = from.gap()
			}
			m.schedule(from, rank)
		}
	}
	return m
}

func (m *Messages) schedule(s *sender, rank uint64) {
	if at := s.flow.at(s.on); at < s.flow.Stop {
		m.due.Push(at, rank, s)
	}
}

func (s *sender) gap() time.Duration {
	if s.flow.Poisson {
		return time.Duration(s.times.ExpFloat64() * float64(s.flow.Every))
	}
	return s.flow.Every
}

// Next is when the next message is due, or event.Never.
func (m *Messages) Next() time.Duration { return m.due.Next() }

// Pop takes the next message.
func (m *Messages) Pop() Message {
	item := m.due.Pop()
	s := item.Value
	s.on += s.gap()
	m.schedule(s, item.Rank)
	msg := Message{At: item.At, From: s.node, To: s.flow.To, Size: s.flow.Size, Service: s.flow.Service, Group: s.flow.Group}
	if msg.From == Anyone {
		msg.From = m.other(s.ends, msg.To)
	}
	if msg.To == Anyone {
		msg.To = m.other(s.ends, msg.From)
	}
	return msg
}

func (m *Messages) other(r *rand.Rand, not event.Node) event.Node {
	for {
		if node := event.Node(r.IntN(m.nodes)); node != not {
			return node
		}
	}
}
