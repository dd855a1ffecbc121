package telemetry_test

import (
	"fmt"
	"testing"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// outcomeCase is the story of one message, which a sends to z at 1 s.
type outcomeCase struct {
	name    string
	network []string
	story   func(s *stream, m *message)
	// want is the outcome and the last node.
	want string
}

var (
	line = []string{"a b c z"}
	// fork has a short way to z through b, and a long one through c and d.
	fork = []string{"a b z", "a c d z"}
	// diamond has two ways of one length.
	diamond = []string{"a b z", "a c z"}
)

// checkOutcomes plays each story until 60 s. If lastCopyEnds is set, the message's only copy ends at 50 s.
func checkOutcomes(t *testing.T, lastCopyEnds bool, cases []outcomeCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			s := newStream(t, chains(c.network...))
			m := s.Send(1, "a", "z")
			c.story(s, m)
			if lastCopyEnds {
				m.End(50)
			}
			s.Finish(60)
			got := s.Collector.Messages().Of(m.ID)
			checkEqual(t, "the outcome", fmt.Sprintf("%s at %s", got.Outcome, s.Scenario.ID(got.LastNode)), c.want)
		})
	}
}

func TestTheOutcomeOfARoutedMessage(t *testing.T) {
	hop := func(s *stream, m *message, at float64, from, to string) {
		s.Transmit(at, frame{From: from, To: to, Message: m, Received: to})
	}
	checkOutcomes(t, true, []outcomeCase{
		{"nothing is done with it", line, func(*stream, *message) {}, "not_relayed at a"},
		{"a relay does nothing with it", line, func(s *stream, m *message) {
			hop(s, m, 2, "a", "b")
		}, "not_relayed at b"},
		{"a relay drops it", line, func(s *stream, m *message) {
			hop(s, m, 2, "a", "b")
			m.Drop(3, "b", protocols.NoRoute)
		}, "no_route at b"},
		{"a frame with no acknowledgement is lost", line, func(s *stream, m *message) {
			hop(s, m, 2, "a", "b")
			s.Transmit(3, frame{From: "b", To: "c", Message: m, Received: "a", Lost: losses{"c": event.Collision}})
		}, "collision at b"},
		{"the next hop is down, though there is another way", diamond, func(s *stream, m *message) {
			s.Down(1, "b")
			m.Drop(1.5, "a", protocols.Expired)
			s.Transmit(2, frame{From: "a", To: "b", Message: m, Lost: losses{"b": event.NodeDown}})
		}, "node_down at a"},
		{"a loss at a bystander does not count", diamond, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "b", Message: m, Received: "b", Lost: losses{"c": event.Collision}})
		}, "not_relayed at b"},
		{"the link gives up, whatever befell each attempt", line, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "b", Addressed: true, Message: m, Lost: losses{"b": event.Collision}})
			m.FailSend(3, "a", protocols.RetryLimit)
		}, "retry_limit at a"},
		{"a link retry does not undo a drop", line, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "b", Addressed: true, Message: m, Received: "b"})
			m.Drop(3, "b", protocols.QueueFull)
			s.Transmit(4, frame{From: "a", To: "b", Addressed: true, Attempt: 1, Message: m, Received: "b"})
			m.FailSend(5, "a", protocols.RetryLimit)
		}, "queue_full at b"},
		{"sending it again undoes a failed send", line, func(s *stream, m *message) {
			m.FailSend(2, "a", protocols.ChannelBusy)
			hop(s, m, 3, "a", "b")
		}, "not_relayed at b"},
		{"a reason that a protocol gave stands in when no copy has one", line, func(s *stream, m *message) {
			hop(s, m, 2, "a", "b")
			m.Drop(3, "b", protocols.Expired)
			hop(s, m, 4, "b", "c")
		}, "expired at b"},
		{"it comes round a loop", line, func(s *stream, m *message) {
			hop(s, m, 2, "a", "b")
			hop(s, m, 3, "b", "a")
			m.Drop(4, "a", protocols.Duplicate)
		}, "duplicate at a"},
		{"the next hop can't read it", line, func(s *stream, m *message) {
			hop(s, m, 2, "a", "b")
			m.Drop(3, "b", protocols.Malformed)
		}, "malformed at b"},
		{"bystanders that can't read it, or have had it, are not blamed", diamond, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "b", Message: m, Received: "b c"})
			m.Drop(3, "c", protocols.Malformed).Drop(4, "c", protocols.Duplicate)
		}, "not_relayed at b"},
		{"a bystander's reason ranks below that of a node on the way", diamond, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "b", Message: m, Received: "b c"})
			m.Drop(3, "b", protocols.NoRoute).Drop(4, "c", protocols.HopLimit)
		}, "no_route at b"},
		{"a bystander's reason stands in when there is no other", diamond, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "b", Message: m, Received: "b c"})
			m.Drop(3, "c", protocols.HopLimit)
		}, "hop_limit at c"},
		{"a bystander that tried to send it on is on the way", []string{"a b z", "a c z", "a d"}, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "d", Message: m, Received: "c d"})
			m.FailSend(3, "c", protocols.QueueFull).Drop(4, "d", protocols.NoRoute)
		}, "queue_full at c"},
		{"a link retry that arrives after failures counts", line, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "b", Addressed: true, Message: m, Lost: losses{"b": event.Collision}})
			s.Transmit(3, frame{From: "a", To: "b", Addressed: true, Attempt: 1, Message: m, Received: "b"})
		}, "not_relayed at b"},
		{"a frame back to a node that has had it can be lost", line, func(s *stream, m *message) {
			hop(s, m, 2, "a", "b")
			s.Transmit(3, frame{From: "b", To: "a", Message: m, Lost: losses{"a": event.Asleep}})
		}, "asleep at b"},
		{"the wrong node takes delivery", line, func(_ *stream, m *message) {
			m.Deliver(2, "b", 1)
		}, "corrupted at b"},
		{"the wrong bytes are delivered", line, func(_ *stream, m *message) {
			m.Add(2, "z", event.Event{Kind: event.Delivered, Size: 15})
		}, "corrupted at z"},
		{"a delivery of unknown size is good", line, func(_ *stream, m *message) {
			m.Add(2, "z", event.Event{Kind: event.Delivered, Size: event.AnySize})
		}, "delivered at z"},
		{"only a flood is called unreachable", []string{"a b", "z"}, func(s *stream, m *message) {
			hop(s, m, 2, "a", "b")
			m.Drop(3, "b", protocols.NoRoute)
		}, "no_route at b"},
	})
}

func TestTheOutcomeOfAFloodedMessage(t *testing.T) {
	checkOutcomes(t, true, []outcomeCase{
		{"the copy nearest the destination decides", fork, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b c"})
			m.Drop(3, "b", protocols.HopLimit).Drop(4, "c", protocols.Expired)
		}, "hop_limit at b"},
		{"of two as near, the later decides", diamond, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b c"})
			m.Drop(3, "b", protocols.HopLimit).Drop(4, "c", protocols.Expired)
		}, "expired at c"},
		{"a copy that arrived got further than one lost on its way", diamond, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b"})
			m.Drop(3, "b", protocols.HopLimit)
			s.Transmit(4, frame{From: "a", Message: m, Lost: losses{"c": event.Collision}})
		}, "hop_limit at b"},
		{"a copy lost on its way got further than one a hop back", diamond, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b c"})
			s.Transmit(3, frame{From: "b", Message: m, Lost: losses{"z": event.Asleep}})
			m.Drop(4, "c", protocols.HopLimit)
		}, "asleep at b"},
		{"a copy with a reason outranks a nearer one with none", fork, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b", Lost: losses{"c": event.Collision}})
		}, "collision at a"},
		{"a later reception makes up for a loss", line, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Lost: losses{"b": event.Collision}})
			s.Transmit(3, frame{From: "a", Message: m, Received: "b"})
		}, "not_relayed at b"},
		{"a loss at a node that has had it does not count", line, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b"})
			s.Transmit(3, frame{From: "b", Message: m, Received: "c", Lost: losses{"a": event.Collision}})
		}, "not_relayed at c"},
		{"true duplicates are routine", line, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b"})
			s.Transmit(3, frame{From: "b", Message: m, Received: "c"})
			s.Transmit(4, frame{From: "b", Message: m, Received: "c"})
			m.Drop(5, "a", protocols.Duplicate).Drop(5, "c", protocols.Duplicate)
		}, "not_relayed at c"},
		{"a duplicate does not hide an earlier drop", line, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b"})
			s.Transmit(3, frame{From: "a", Message: m, Received: "b"})
			m.FailSend(4, "b", protocols.DutyCycle)
			s.Transmit(5, frame{From: "a", Message: m, Received: "b"})
			m.Drop(6, "b", protocols.Duplicate)
		}, "duty_cycle at b"},
		{"a first copy is taken for a duplicate", line, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b"})
			m.Drop(3, "b", protocols.Duplicate)
		}, "duplicate at b"},
		{"the only relay is down", []string{"a b z", "a c"}, func(s *stream, m *message) {
			s.Down(1, "b")
			s.Transmit(2, frame{From: "a", Message: m, Lost: losses{"b": event.NodeDown, "c": event.Collision}})
		}, "node_down at a"},
		{"a fault that it could have gone round is not blamed", fork, func(s *stream, m *message) {
			s.Cut(1, "a", "b")
			s.Transmit(2, frame{From: "a", Message: m, Lost: losses{"b": event.LinkLoss, "c": event.Collision}})
		}, "collision at a"},
		{"round a fault, nearness is counted over working links", []string{"a b x z", "a c d e z", "a f z"}, func(s *stream, m *message) {
			// With x and f down, b is 5 hops from z and c is 3. With no faults b would be the nearer, at 2.
			s.Down(1, "x")
			s.Down(1, "f")
			s.Transmit(2, frame{From: "a", Message: m, Received: "b c", Lost: losses{"f": event.NodeDown}})
			m.Drop(3, "c", protocols.Expired).Drop(4, "b", protocols.HopLimit)
		}, "expired at c"},
		{"a cut link does not hide a loss on a working one", diamond, func(s *stream, m *message) {
			s.Cut(1, "c", "z")
			s.Transmit(2, frame{From: "a", Message: m, Received: "b c"})
			s.Transmit(3, frame{From: "b", Message: m, Lost: losses{"z": event.Collision}})
			s.Transmit(4, frame{From: "c", Message: m, Lost: losses{"z": event.LinkLoss}})
		}, "collision at b"},
		{"a loss on a working link replaces one on a cut link", diamond, func(s *stream, m *message) {
			s.Cut(1, "c", "z")
			s.Transmit(2, frame{From: "a", Message: m, Received: "b c"})
			s.Transmit(3, frame{From: "c", Message: m, Lost: losses{"z": event.LinkLoss}})
			s.Transmit(4, frame{From: "b", Message: m, Lost: losses{"z": event.Collision}})
		}, "collision at b"},
		{"of two cut links, the later is blamed", diamond, func(s *stream, m *message) {
			s.Cut(1, "b", "z")
			s.Cut(1, "c", "z")
			s.Transmit(2, frame{From: "a", Message: m, Received: "b c"})
			s.Transmit(3, frame{From: "b", Message: m, Lost: losses{"z": event.LinkLoss}})
			s.Transmit(4, frame{From: "c", Message: m, Lost: losses{"z": event.LinkLoss}})
		}, "link_loss at c"},
		{"a copy that was lost once is a first copy when it comes", line, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Lost: losses{"b": event.Collision}})
			s.Transmit(3, frame{From: "a", Message: m, Received: "b"})
			m.Drop(4, "b", protocols.Duplicate)
		}, "duplicate at b"},
		{"no chain of links leads there", []string{"a b", "z"}, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Lost: losses{"b": event.Collision}})
			s.Transmit(3, frame{From: "a", To: "b", Message: m, Lost: losses{"b": event.Collision}})
		}, "unreachable at a"},
	})
}

func TestAMessageInFlightIsAtTheNodeThatHadItLast(t *testing.T) {
	checkOutcomes(t, false, []outcomeCase{
		{"at its sender", line, func(*stream, *message) {}, "in_flight at a"},
		{"at the next hop", []string{"b a c z"}, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "c", Message: m, Received: "c"})
		}, "in_flight at c"},
		{"not at a node that it failed to reach", line, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "b", Message: m, Received: "b"})
			s.Transmit(3, frame{From: "b", To: "c", Message: m, Lost: losses{"c": event.Collision}})
		}, "in_flight at b"},
		{"not at a node that had it earlier", []string{"c b a z"}, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", To: "b", Message: m, Received: "b"})
			s.Transmit(3, frame{From: "b", To: "c", Message: m, Received: "c"})
			s.Transmit(4, frame{From: "c", Message: m})
		}, "in_flight at c"},
		{"at the sender of a flood that others have only heard", diamond, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b c"})
		}, "in_flight at a"},
		{"at the latest to send a flood on", diamond, func(s *stream, m *message) {
			s.Transmit(2, frame{From: "a", Message: m, Received: "b c"})
			s.Transmit(3, frame{From: "b", Message: m})
		}, "in_flight at b"},
	})
}

func TestAFateNamesTheReceptionThatDecidedIt(t *testing.T) {
	s, r := newStream(t, chains("a b z")), new(recorder)
	s.Collector.Add(r)
	m := s.Send(1, "a", "z").End(5)
	tx := s.Transmit(2, frame{From: "a", Message: m, Airtime: 0.5, Lost: losses{"b": event.Collision}})
	s.Finish(10)
	if f := r.fates[0]; f.Frame != tx || f.Reception.Node != s.Node("b") || f.When != seconds(2.5) || f.At != seconds(5) {
		t.Errorf("the fate is %+v", f)
	}
}
