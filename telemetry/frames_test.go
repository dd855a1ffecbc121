package telemetry_test

import (
	"testing"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

func TestTransmissionsAreCounted(t *testing.T) {
	s := newStream(t, chains("a b c"))
	m := s.Send(0, "a", "b")
	s.Transmit(1, frame{From: "a", Type: "HELLO", Bytes: 40, Carrier: 28, Airtime: 0.2})
	s.Transmit(2, frame{From: "b", Type: "HELLO", Bytes: 7, Airtime: 0.1})
	s.Transmit(3, frame{From: "b", To: "a", Addressed: true, Type: "REPLY", Bytes: 20, Airtime: 0.25})
	s.Transmit(4, frame{From: "b", To: "a", Addressed: true, Type: "REPLY", Bytes: 20, Airtime: 0.25, Attempt: 1})
	s.Transmit(5, frame{From: "a", To: "b", Addressed: true, Message: m, Bytes: 60, Carrier: 28, Piggyback: 5, Airtime: 0.4})
	s.Transmit(6, frame{From: "a", To: "b", Addressed: true, Message: m, Bytes: 60, Carrier: 28, Piggyback: 5, Airtime: 0.4, Attempt: 1})
	s.Transmit(7, frame{From: "b", To: "a", Addressed: true, Ack: true, Airtime: 0.05})
	s.Transmit(8, frame{From: "b", Message: m, Bytes: 18, Airtime: 0.15})
	s.Transmit(9, frame{From: "b", To: "a", Addressed: true, Type: "REPLY", Bytes: 20, Airtime: 0.25, Attempt: 2})
	s.Transmit(9.5, frame{From: "c", Type: "HELLO", Bytes: 1, Airtime: 0.01})
	// Link headers, carriers, retries and acknowledgements are neither control nor data.
	s.Check(10, figures{
		"frames.sent":              10,
		"frames.by_type":           counts{"HELLO": 3, "REPLY": 3, "DATA": 3, "LINK_ACK": 1},
		"frames.airtime_by_type_s": counts{"HELLO": 0.31, "REPLY": 0.75, "DATA": 0.95, "LINK_ACK": 0.05},
		"frames.retries":           3,
		"frames.control":           4,  // three HELLOs and the first REPLY
		"frames.control_bytes":     45, // (40 − 28) + 7 + 20 + 1, and the 5 that rode on a data frame
		"frames.data_bytes":        45, // (60 − 28 − 5) + 18
	})
	s.Transmit(11, frame{From: "b", Message: m, Bytes: 10, Piggyback: 2})
	s.Check(12, figures{"frames.control_bytes": 47, "frames.data_bytes": 53})
}

func TestReceptionsAndFailedSendsAreCountedByReason(t *testing.T) {
	s := newStream(t, chains("a b c d a c", "b d"))
	s.Transmit(1, frame{From: "a", Received: "b c d"})
	s.Transmit(2, frame{From: "a", Received: "b", Lost: losses{"c": event.Collision, "d": event.Collision}})
	s.Transmit(3, frame{From: "b", Lost: losses{"a": event.HalfDuplex, "c": event.ReceiverBusy, "d": event.Asleep}})
	s.Transmit(4, frame{From: "a", Lost: losses{"b": event.NodeDown, "c": event.WeakSignal, "d": event.LinkLoss}})
	s.FailSend(5, "a", "HELLO", protocols.QueueFull)
	s.FailSend(6, "b", "HELLO", protocols.QueueFull)
	s.FailSend(7, "a", "HELLO", protocols.DutyCycle)
	for range 3 {
		s.FailSend(8, "c", event.LinkAck, protocols.DutyCycle)
	}
	s.Check(10, figures{
		"frames.received": 4,
		"frames.lost": counts{
			"collision": 2, "half_duplex": 1, "receiver_busy": 1, "asleep": 1, "node_down": 1, "weak_signal": 1, "link_loss": 1,
		},
		"frames.failed":       counts{"queue_full": 2, "duty_cycle": 1},
		"frames.acks_refused": 3,
	})
	for id, want := range map[string][]int64{"a": {3, 0}, "b": {1, 2}, "c": {0, 1}} {
		sent, received := s.Collector.FramesAt(s.Node(id))
		checkEqual(t, "sent and received by "+id, []int64{sent, received}, want)
	}
}

func TestChannelLoadIsTheAirtimeThatANodeSentOrHeard(t *testing.T) {
	s := newStream(t, "warmup: 10s\n"+chains("a b c d"))
	m := s.Send(10, "b", "c")
	// A frame that collides is heard. One that is too weak, or of which no signal arrives, is not.
	s.Transmit(11, frame{From: "b", Airtime: 1, Received: "a", Lost: losses{"c": event.Collision, "d": event.WeakSignal}})
	s.Transmit(13, frame{From: "a", Airtime: 2, Received: "b", Lost: losses{"d": event.LinkLoss}, NoSignal: "d"})
	s.Transmit(16, frame{From: "c", Message: m, Airtime: 4, Received: "b d"})
	s.Transmit(21, frame{From: "d", To: "c", Ack: true, Airtime: 0.5, Received: "c"})
	// Over the 20 s since the warm-up:   a    b    c    d
	//   seconds of control frames        3    3    1    0
	//   seconds of all frames            3    7    5.5  4.5
	s.Check(30, figures{
		"frames.channel_load.mean":         0.25,   // 20 / 4 / 20
		"frames.channel_load.max":          0.35,   // 7 / 20
		"frames.channel_load.control_mean": 0.0875, // 7 / 4 / 20
		"frames.channel_load.control_max":  0.15,   // 3 / 20
	})
}

func TestFramesOfTheWarmUpAreLeftOut(t *testing.T) {
	s := newStream(t, "warmup: 10s\n"+chains("a b"))
	s.Transmit(5, frame{From: "a", Bytes: 9, Received: "b"})
	s.FailSend(9, "a", "HELLO", protocols.QueueFull)
	s.Transmit(10, frame{From: "a", Bytes: 4, Received: "b"})
	s.Check(20, figures{"frames.sent": 1, "frames.received": 1, "frames.control_bytes": 4, "frames.failed": counts{}})
}
