package spans_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/spans"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
)

type frame = telemetrytest.Frame

// checkSpans plays a story on the line a b c until 10 s, and compares its spans, a line each, in any order.
func checkSpans(t *testing.T, story func(*telemetrytest.Stream), want ...string) {
	t.Helper()
	s := telemetrytest.New(t, telemetrytest.Chains("a b c"))
	var got []string
	builder := spans.NewBuilder(s.Scenario, spans.Sampling{Messages: 1, Control: 1}, func(span *spans.Span) {
		words := []string{fmt.Sprintf("%s at %s, %v to %v:", span.Name, s.Scenario.ID(span.Node), span.Start, span.End)}
		for _, a := range span.Attributes {
			words = append(words, fmt.Sprintf("%s=%v", a.Key, a.Value.AsInterface()))
		}
		for _, e := range span.Events {
			words = append(words, fmt.Sprintf("(%s at %v)", e.Name, e.At))
		}
		if span.Error != "" {
			words = append(words, "error="+string(span.Error))
		}
		got = append(got, strings.Join(words, " "))
	})
	s.Collector.Add(builder)
	story(s)
	s.Finish(10)
	builder.Close(telemetrytest.Seconds(10))
	slices.Sort(got)
	slices.Sort(want)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestTheSpansOfADeliveredMessage(t *testing.T) {
	checkSpans(t, func(s *telemetrytest.Stream) {
		m := s.Send(1, "b", "c")
		s.Transmit(2, frame{From: "b", To: "c", Addressed: true, Message: m, Bytes: 20, Attempt: 2, Received: "a c"})
		// The node is handed the frame after its rx_latency of 1 ms.
		cause := event.Cause{Trace: m.ID.Trace(), Message: m.ID, Frame: 1, At: s.Node("c"), Hops: 1}
		s.Add(2.101, "c", event.Event{Kind: event.Handled, Cause: cause})
		s.Add(2.101, "c", event.Event{Kind: event.Delivered, Cause: cause, Size: telemetrytest.MessageSize})
	},
		"message at b, 1s to 2.101s: message.id=1 message.from=b message.to=c message.size=16 message.outcome=delivered message.hops=1",
		"tx DATA at b, 2s to 2.1s: frame.id=1 frame.to=c frame.bytes=26 frame.retry=2 (overheard at 2.1s)",
		"rx DATA at c, 2.1s to 2.101s: frame.from=b rssi_dbm=-100 snr_db=5 (delivered at 2.101s)")
}

func TestTheSpansOfABroadcastThatMissedANode(t *testing.T) {
	checkSpans(t, func(s *telemetrytest.Stream) {
		m := s.Send(1, "b", "all").Deliver(3, "a", 1).End(4)
		s.Transmit(2, frame{From: "b", Message: m, Bytes: 20, Received: "a", Lost: telemetrytest.Losses{"c": event.Collision}})
	},
		"message at b, 1s to 4s: message.id=1 message.from=b message.to=all message.size=16 message.outcome=spread message.reached=1",
		"tx DATA at b, 2s to 2.1s: frame.id=1 frame.to=all frame.bytes=20 (received at 2.1s) (lost at 2.1s)",
		"rx DATA at c, 2.1s to 2.1s: reason=collision frame.from=b rssi_dbm=-100 snr_db=5 error=collision",
		"delivered at a, 3s to 3s:")
}

func TestTheSpansOfALossAndOfAnUnfinishedFrame(t *testing.T) {
	checkSpans(t, func(s *telemetrytest.Stream) {
		m := s.Send(1, "a", "c").Lose(3, protocols.NoRoute)
		m.Add(3, "a", event.Event{Kind: event.Waited, Name: "route search", Since: telemetrytest.Seconds(1.5)})
		s.Transmit(9, frame{From: "b", Bytes: 4, Airtime: 2})
	},
		"message at a, 1s to 3s: message.id=1 message.from=a message.to=c message.size=16 message.outcome=no_route message.last_node=a error=no_route",
		"route search at a, 1.5s to 3s:",
		"dropped at a, 3s to 3s: reason=no_route error=no_route",
		"tx HELLO at b, 9s to 10s: frame.id=1 frame.to=all frame.bytes=4 frame.unfinished=true")
}
