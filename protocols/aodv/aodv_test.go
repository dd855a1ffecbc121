package aodv

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
	"github.com/meshemu/meshemu/telemetry"
)

// settled returns a Wi-Fi mesh that is past its wariness after boot.
func settled(t *testing.T, settings string, chains ...string) *harness.Mesh {
	t.Helper()
	m := harness.New(t, "radio: {kind: wifi}\nprotocols: {aodv: {"+settings+"}}\n"+harness.Links(chains...), Definition)
	m.Run(20 * time.Second)
	m.Frames, m.Notes = nil, nil
	return m
}

func hear(m *harness.Mesh, at string, p carrier.Packet, from string) {
	m.Hear(at, protocols.Reception{Bytes: p.Encode(m.Scenario.Nodes[0].Radios[0]), From: m.Addr(from), To: m.Addr(at)})
	m.Run(10 * time.Millisecond)
}

func control(m *harness.Mesh, from, at string, body []byte) {
	hear(m, at, carrier.Packet{Service: carrier.AODV, Source: m.Addr(from), Destination: m.Addr(at), HopLimit: 9, Body: body}, from)
}

func data(m *harness.Mesh, from, at, to string, hopLimit uint8) {
	hear(m, at, carrier.Packet{Source: m.Addr(from), Destination: m.Addr(to), HopLimit: hopLimit}, from)
}

// The bytes are laid out from the diagrams of RFC 3561 section 5.
func TestWireFormat(t *testing.T) {
	for want, got := range map[string][]byte{
		"01 38 00 03 00000007 0a010002 00000005 0a010001 00000009": ondemand.Request{
			Gratuitous: true, DestinationOnly: true, UnknownSeq: true, Hops: 3, ID: 7, Destination: 2, DestinationSeq: 5, Origin: 1, OriginSeq: 9,
		}.Encode(),
		"02 40 00 04 0a010002 00000005 0a010001 00001770": ondemand.Reply{
			AckWanted: true, Hops: 4, Destination: 2, DestinationSeq: 5, Origin: 1, Lifetime: 6 * time.Second,
		}.Encode(),
		"03 00 00 02 0a010002 00000005 0a010103 00000006": ondemand.Losses{{Destination: 2, Seq: 5}, {Destination: 259, Seq: 6}}.Encode(),
	} {
		if hex.EncodeToString(got) != strings.ReplaceAll(want, " ", "") {
			t.Errorf("got %x, want %s", got, want)
		}
	}
}

func TestOneTraceHoldsTheWholeDiscovery(t *testing.T) {
	m := settled(t, "enable_hello: false", "a b c d e")
	var waits waitLog
	m.Observe(&waits)
	m.Send("a", "e", 16)
	m.Run(2 * time.Second)
	trace := m.Sent("d", "DATA")[0].Cause.Trace
	for _, tx := range m.Sent("", "") {
		if tx.Cause.Trace != trace {
			t.Errorf("a %s is in another trace", tx.Frame.Type)
		}
	}
	if len(m.Sent("a", "RREQ")) != 3 || len(waits) != 1 || waits[0].Name != "wait for route" || waits[0].Cause.Trace != trace {
		t.Errorf("%d rings, and waits %+v", len(m.Sent("a", "RREQ")), waits)
	}
}

type waitLog []event.Event

func (w *waitLog) Observe(e *event.Event) {
	if e.Kind == event.Waited {
		*w = append(*w, *e)
	}
}

func TestHelloIsPutOffByOtherBroadcasts(t *testing.T) {
	m := settled(t, "", "a b")
	m.Run(20 * time.Second)
	if got := len(m.Sent("a", "HELLO")); got < 19 || got > 21 {
		t.Errorf("%d HELLOs in 20 s", got)
	}
	m.Frames = nil
	for range 10 {
		m.Send("a", "all", 16)
		m.Run(500 * time.Millisecond)
	}
	if got := len(m.Sent("a", "HELLO")); got != 0 {
		t.Errorf("%d HELLOs among broadcasts", got)
	}
}

func TestOneMissedHelloBreaksNothing(t *testing.T) {
	m := settled(t, "", "a b")
	heard := 0
	m.Ignore = func(at string, _ protocols.Reception) bool {
		if at == "a" {
			heard++
		}
		return at == "a" && heard%2 == 0
	}
	m.Run(time.Minute)
	if breaks := m.Summary().Counters[ondemand.LinkBreaks]; breaks != 0 {
		t.Errorf("%d link breaks", breaks)
	}
}

func TestUseKeepsARouteAlive(t *testing.T) {
	m := settled(t, "", "a b c d e")
	for range 20 {
		m.Send("a", "e", 16)
		m.Run(2 * time.Second)
	}
	if got := m.Summary().Counters[ondemand.Searches]; got != 1 || !m.Route("e", "a").Valid {
		t.Errorf("%d searches; the way back is %+v", got, m.Route("e", "a"))
	}
}

func TestQueueIsBounded(t *testing.T) {
	m := settled(t, "max_queue_time: 5s", "a b", "y z")
	for range 70 {
		m.Send("a", "z", 16)
	}
	m.Run(5100 * time.Millisecond)
	if lost := m.Summary().Messages.Lost; lost[protocols.QueueFull] != 6 || lost[protocols.Expired] != 64 {
		t.Errorf("lost %v", lost)
	}
	if m.Messages()[0].Outcome != protocols.QueueFull {
		t.Error("the oldest should have gone first")
	}
	m.Notes = nil
	m.Run(time.Minute)
	if len(m.Notes) > 0 {
		t.Errorf("the search went on with nothing waiting: %v", m.Notes)
	}
}

func TestRateLimits(t *testing.T) {
	others := "c d e f g h i j k l m n o p q"
	m := settled(t, "", "a b", others)
	for id := range strings.FieldsSeq(others) {
		m.Send("a", id, 16)
		data(m, "a", "b", id, 9)
	}
	m.Run(800 * time.Millisecond)
	if requests, errors := len(m.Sent("a", "RREQ")), len(m.Sent("b", "RERR")); requests != 10 || errors != 10 {
		t.Errorf("%d requests and %d errors in a second", requests, errors)
	}
	m.Run(time.Second)
	if len(m.Sent("a", "RREQ")) != 20 {
		t.Errorf("%d requests in two seconds", len(m.Sent("a", "RREQ")))
	}
}

func TestBroadcastsAreJittered(t *testing.T) {
	m := settled(t, "enable_hello: false", "a b")
	var longest time.Duration
	for range 20 {
		m.Frames = nil
		sent := m.Now()
		m.Send("a", "all", 16)
		m.Run(time.Second)
		longest = max(longest, m.Sent("a", "DATA")[0].Start-sent)
	}
	if longest < 5*time.Millisecond || longest > 11*time.Millisecond {
		t.Errorf("the longest wait was %v", longest)
	}
}

func TestRouteChoice(t *testing.T) {
	m := settled(t, "enable_hello: false", "b a c", "y z")
	for i, step := range []struct {
		from string
		seq  ondemand.Seq
		hops uint8
		want string
	}{
		{"b", 1<<32 - 2, 5, "b"},
		{"c", 1<<32 - 2, 5, "b"}, // no better
		{"c", 1<<32 - 2, 4, "c"}, // shorter
		{"b", 1<<32 - 3, 1, "c"}, // older
		{"b", 1, 9, "b"},         // newer, across wrap-around
	} {
		control(m, step.from, "a", ondemand.Reply{
			Hops: step.hops, Destination: m.Addr("z"), DestinationSeq: step.seq, Origin: m.Addr("a"), Lifetime: time.Minute,
		}.Encode())
		if got := m.ID(m.Route("a", "z").NextHop); got != step.want {
			t.Errorf("step %d: via %s, want %s", i, got, step.want)
		}
	}
	loss := ondemand.Losses{{Destination: m.Addr("z"), Seq: 7}}.Encode()
	control(m, "c", "a", loss)
	if !m.Route("a", "z").Valid {
		t.Error("an error from a node off the route broke it")
	}
	control(m, "b", "a", loss)
	if m.Route("a", "z").Valid || m.Route("a", "z").Seq != 7 {
		t.Errorf("after an error from the next hop: %+v", m.Route("a", "z"))
	}
}

func TestRunningOutOfHopsBreaksTheRoute(t *testing.T) {
	m := settled(t, "", "a b c")
	data(m, "a", "b", "c", 1)
	if len(m.Sent("b", "RERR")) != 1 || len(m.Sent("b", "DATA")) != 0 {
		t.Errorf("%d errors, %d data frames", len(m.Sent("b", "RERR")), len(m.Sent("b", "DATA")))
	}
}

func TestDestinationOnly(t *testing.T) {
	m := settled(t, "destination_only: true", "a b c")
	m.Send("a", "c", 16)
	m.Run(time.Second)
	if len(m.Sent("c", "RREP")) != 1 || m.Messages()[0].Outcome != telemetry.Delivered {
		t.Errorf("the destination sent %d replies", len(m.Sent("c", "RREP")))
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(ondemand.Request{Destination: 2, Origin: 1}.Encode())
	f.Add(ondemand.Reply{Destination: 2, Origin: 1}.Encode())
	f.Add(ondemand.Losses{{Destination: 2}}.Encode())
	f.Add([]byte{4, 0})
	f.Fuzz(func(t *testing.T, body []byte) {
		p := carrier.Packet{Service: carrier.AODV, Source: 1, Destination: 2, HopLimit: 1, Body: body}
		radio := protocols.Radio{}
		describe(radio, body)
		describe(radio, p.Encode(radio))
		m, err := decode(p)
		if err != nil || m.kind == ackType {
			return
		}
		again := map[messageType][]byte{requestType: m.request.Encode(), replyType: m.reply.Encode(), errorType: m.losses.Encode()}[m.kind]
		if !bytes.Equal(again[3:], body[3:]) { // before that come flags that we ignore
			t.Errorf("%x came back as %x", body, again)
		}
	})
}
