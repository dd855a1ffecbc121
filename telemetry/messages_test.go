package telemetry_test

import (
	"testing"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

func TestUnicastMessagesAreCounted(t *testing.T) {
	s := newStream(t, chains("a b c d"))
	s.Send(1, "a", "d").Deliver(1.1, "d", 3).Confirm(1.25, "a")
	s.Send(2, "a", "b").Deliver(2.02, "b", 1).Confirm(2.05, "a")
	s.Send(3, "d", "a").Deliver(3.6, "a", 4).Deliver(3.9, "a", 7) // only the first delivery counts
	s.Send(4, "a", "d").Lose(5, protocols.NoRoute)
	s.Send(5, "a", "d").Lose(6, protocols.NoRoute)
	s.Send(6, "a", "d").Lose(7, protocols.HopLimit)
	s.Send(7, "a", "d")
	s.Send(8, "a", "d").Copy(8).Drop(9, "a", protocols.Expired).End(9) // one of its two copies is left
	s.Send(9, "a", "all").Deliver(9.5, "b", 1)                         // a broadcast is in none of these counts
	s.Check(10, figures{
		"messages.sent":               8,
		"messages.delivered":          3,
		"messages.in_flight":          2,
		"messages.lost":               counts{"no_route": 2, "hop_limit": 1},
		"messages.delivery_ratio":     3.0 / 8,
		"messages.hops_mean":          8.0 / 3, // (3 + 1 + 4) / 3
		"messages.latency_ms.mean":    240,     // (100 + 20 + 600) / 3
		"messages.latency_ms.p50":     100,
		"messages.latency_ms.max":     600,
		"messages.confirmed":          2,
		"messages.round_trip_ms.mean": 150, // (250 + 50) / 2
		"messages.round_trip_ms.max":  250,
	})
}

func TestPercentilesAreByNearestRank(t *testing.T) {
	s := newStream(t, chains("a b"))
	// The latencies are 300, 290, … 10 ms, and each round trip is 5 ms longer.
	for i := range 30 {
		sent, latency := float64(i), float64(30-i)/100
		s.Send(sent, "a", "b").Deliver(sent+latency, "b", 1).Confirm(sent+latency+0.005, "a")
	}
	// Half of 30 is rank 15, and 95% of 30 is 28.5, which rounds up to rank 29.
	s.Check(40, figures{
		"messages.latency_ms.p50": 150, "messages.latency_ms.p95": 290,
		"messages.round_trip_ms.p50": 155, "messages.round_trip_ms.p95": 295,
	})
}

func TestOnlyTrueConfirmationsCount(t *testing.T) {
	s := newStream(t, chains("a b c"))
	s.Send(1, "a", "c").Deliver(2, "c", 2).Confirm(3, "a").Confirm(9, "a") // true, and then repeated
	s.Send(1, "a", "c").Deliver(2, "c", 2).Confirm(4, "b")                 // at a node that did not send it
	s.Send(1, "a", "c").Confirm(1.5, "a").Deliver(2, "c", 2)               // before the delivery
	s.Send(1, "a", "c").Lose(2, protocols.NoRoute).Confirm(5, "a")         // of a lost message
	s.Send(1, "a", "c").Confirm(6, "a")                                    // of one that is still in flight
	s.Check(10, figures{"messages.confirmed": 1, "messages.round_trip_ms.mean": 2000})
}

func TestABroadcastsReachIsAShareOfTheOtherNodes(t *testing.T) {
	s := newStream(t, chains("a b c d e"))
	// Neither the sender nor a second delivery counts, so the first reaches 3 of 4.
	s.Send(1, "a", "all").Deliver(1, "a", 0).Deliver(2, "b", 1).Deliver(3, "c", 2).Deliver(4, "c", 3).Deliver(5, "d", 3).End(6)
	s.Send(2, "c", "all").Deliver(3, "b", 1) // it is still spreading, and has reached 1
	s.Send(3, "e", "all").End(4)
	s.Check(10, figures{
		"broadcasts.sent":           3,
		"broadcasts.receivers_mean": 4.0 / 3, // (3 + 1 + 0) / 3
		"broadcasts.reach_mean":     1.0 / 3, // (3/4 + 1/4 + 0) / 3
		"messages.sent":             0,
	})
}

func TestAMulticastsReachIsAShareOfItsGroup(t *testing.T) {
	s := newStream(t, `topology:
  nodes: [{id: a, groups: [1]}, {id: b, groups: [1, 2]}, {id: c, groups: [1]}, {id: d}, {id: e}]
  links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}, {a: d, b: e}]`)
	s.Multicast(1, "a", 1).Deliver(2, "b", 1).Deliver(3, "d", 3).End(4) // 1 of the 2 other members; d is none
	s.Multicast(2, "d", 1).Deliver(3, "c", 1).Deliver(4, "b", 2).End(5) // from outside the group: 2 of 3
	s.Multicast(3, "e", 2).Deliver(4, "b", 3).End(5)                    // 1 of 1
	s.Multicast(4, "b", 2).End(5)                                       // there is no other member, so 0
	s.Check(10, figures{"broadcasts.receivers_mean": 1, "broadcasts.reach_mean": (1.0/2 + 2.0/3 + 1 + 0) / 4})
	checkEqual(t, "the second record", s.Collector.Messages().Of(2), telemetry.Message{
		From: 3, To: event.Everyone, LastNode: 1, Size: 16, Reached: 2, Hops: 2, Service: protocols.Multicast, Group: 1,
		Sent: seconds(2), Arrived: seconds(4), Outcome: telemetry.Spread,
	})
}

func TestMessagesSentInTheWarmUpAreLeftOut(t *testing.T) {
	s := newStream(t, "warmup: 10s\n"+chains("a b"))
	s.Send(8, "a", "all").Deliver(11, "b", 1)
	s.Send(9, "a", "b").Deliver(12, "b", 1).Confirm(13, "a")
	s.Send(9.5, "a", "b").Lose(12, protocols.NoRoute)
	s.Send(10, "a", "b").Deliver(10.5, "b", 1) // the warm-up is over at 10 s exactly
	s.Check(20, figures{
		"messages.sent": 1, "messages.lost": counts{}, "messages.latency_ms.max": 500, "messages.confirmed": 0, "broadcasts.sent": 0,
	})
}

func TestRecordsOfManyMessagesStayApart(t *testing.T) {
	s := newStream(t, chains("a b"))
	// Each pair is sent at one instant, and the stream puts a's first, though it has the higher id.
	for i := range 300 {
		s.Send(float64(i), "b", "a").Deliver(float64(i)+0.5, "a", 1)
		s.Send(float64(i), "a", "b").Lose(float64(i)+0.25, protocols.NoRoute)
	}
	s.Check(300, figures{"messages.sent": 600, "messages.delivered": 300, "messages.latency_ms.mean": 500})
	records := s.Collector.Messages()
	checkEqual(t, "records", records.Len(), 600)
	checkEqual(t, "bytes", records.Size(), 3*256*48) // three pages of 256 records
	for i, m := range records.All() {
		if m.Sent != seconds(float64(i/2)) || m.Lost() != (i%2 == 1) {
			t.Fatalf("message %d is %+v", i+1, m)
		}
	}
}

func TestATrailIsTheWayThatTheFirstCopiesTook(t *testing.T) {
	s := newStream(t, chains("a b c d", "a e c"))
	trails := telemetry.Trails{}
	r := new(recorder)
	s.Collector.Add(trails)
	s.Collector.Add(r)
	m := s.Send(1, "a", "d")
	s.Transmit(1, frame{From: "a", Message: m, Received: "b e"})
	s.Transmit(2, frame{From: "b", Message: m, Received: "a", Lost: losses{"c": event.Collision}})
	s.Transmit(3, frame{From: "b", To: "a", Message: m, Received: "a c"}) // c only overhears this
	s.Transmit(4, frame{From: "e", To: "c", Message: m, Received: "c"})
	s.Transmit(5, frame{From: "b", Message: m, Received: "c"})
	s.Transmit(6, frame{From: "c", Message: m, Received: "b d e"})
	m.Deliver(7, "d", 3)
	overheard := s.Send(8, "b", "c").Deliver(9, "c", 1)
	s.Transmit(8, frame{From: "b", To: "a", Message: overheard, Received: "a c"})
	s.Send(9, "a", "all").End(11) // a broadcast leaves no trail
	s.Finish(10)
	checkEqual(t, "the trail", trails.Take(r.fates[0]), []event.Node{s.Node("a"), s.Node("e"), s.Node("c"), s.Node("d")})
	checkEqual(t, "the trail of an overheard message", trails.Take(r.fates[1]), []event.Node{s.Node("b"), s.Node("c")})
	checkEqual(t, "trails left", len(trails), 0)
}
