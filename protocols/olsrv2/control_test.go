package olsrv2

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
)

func TestHellosAreJitteredAndOutOfPhase(t *testing.T) {
	m := harness.New(t, wifi+"boot_spread: 0s\ntopology: {line: {count: 12, spacing: 100km}}", Definition)
	m.Run(200 * time.Second)
	var offsets, firsts []time.Duration
	for i, tx := range m.Sent("n0", helloFrame) {
		offsets = append(offsets, tx.Start-time.Duration(i)*2*time.Second)
	}
	if spread := slices.Max(offsets) - slices.Min(offsets); len(offsets) < 99 || spread < 400*time.Millisecond || spread > 501*time.Millisecond {
		t.Errorf("%d HELLOs stray from a 2 s beat by %v, want 100 and nearly 500ms", len(offsets), spread)
	}
	for _, n := range m.Scenario.Nodes {
		firsts = append(firsts, m.Sent(n.ID, helloFrame)[0].Start)
	}
	if spread := slices.Max(firsts) - slices.Min(firsts); spread < time.Second {
		t.Errorf("the first HELLOs lie within %v", spread)
	}
}

// selected returns a mesh in which node a has just been elected by a made-up neighbour, and hears that one's TCs.
func selected(t *testing.T, radio string, tcs int) *harness.Mesh {
	m := harness.New(t, radio+harness.Links("a b"), Definition)
	m.Run(10 * time.Second)
	m.Frames = nil
	// The first TC shares the electing HELLO's frame, and comes before it.
	election := encode(header{kind: hello, seq: 1}, []entry{relay(m.Addr("a"))}, room)[0]
	for i := range protocols.Addr(tcs) {
		m.Hear("a", controlFrom(m, "a", 50, append(tcParts(1000+i, 1, room, 7)[0], election...)))
		election = nil
	}
	return m
}

func forwarded(t *testing.T, m *harness.Mesh) (tcs, frames int) {
	for _, tx := range m.Sent("a", "") {
		before := tcs
		for _, msg := range messagesIn(t, m, tx) {
			if msg.originator >= 1000 {
				tcs++
				want(t, "hop limit", msg.hopLimit, 8)
			}
		}
		frames += min(1, tcs-before)
	}
	return tcs, frames
}

func TestMessagesShareAFrame(t *testing.T) {
	m := selected(t, wifi, 5)
	m.Run(time.Second)
	want(t, "TCs and frames", fmt.Sprint(forwarded(t, m)), "5 1")
}

func TestAFullOutboxGoesAtOnceInFramesThatFit(t *testing.T) {
	m := selected(t, "radio: {kind: ieee802154}\nprotocols: {olsrv2: {hello_interval: 1h}}\n", 88)
	m.Run(time.Second)
	want(t, "TCs and frames", fmt.Sprint(forwarded(t, m)), "88 8")
	want(t, "bytes left waiting", len(routerOf(m, "a").outbox.waiting), 0)
}

func TestOnlyMPRsSendTCs(t *testing.T) {
	m := harness.New(t, wifi+harness.Links("a b c d e"), Definition)
	m.Run(30 * time.Second)
	for id, expected := range map[string]string{"a": "[]", "b": "[2 3 4]", "c": "[2 3 4]", "e": "[]"} {
		var originators []protocols.Addr
		for _, tx := range m.Sent(id, "") {
			for _, msg := range messagesIn(t, m, tx) {
				if msg.kind == tc {
					originators = append(originators, msg.originator)
				}
			}
		}
		slices.Sort(originators)
		want(t, "originators of the TCs from "+id, fmt.Sprint(slices.Compact(originators)), expected)
	}
	want(t, "status of a", m.Protocol("a").Status(), protocols.Status{State: "up", KnownNodes: 4})
	want(t, "status of b", m.Protocol("b").Status(), protocols.Status{State: "relay", KnownNodes: 4})
}

func TestATraceFollowsOneTC(t *testing.T) {
	m := harness.New(t, ns3Grid(5, 1), Definition)
	m.Run(30 * time.Second)
	leads := map[event.Trace]header{}
	farthest := 0
	for _, tx := range m.Sent("", "") {
		lead := messagesIn(t, m, tx)[0].header
		switch first, ok := leads[tx.Cause.Trace]; {
		case !ok:
			leads[tx.Cause.Trace] = lead
		case lead.kind != tc || lead.originator != first.originator || lead.seq != first.seq:
			t.Fatalf("a trace that began with %+v went on with %+v", first, lead)
		case first.hopLimit == tcHopLimit:
			farthest = max(farthest, int(first.hopLimit-lead.hopLimit))
		}
	}
	if farthest < 3 {
		t.Errorf("no TC stayed in its originator's trace for more than %d relays", farthest)
	}
}

func TestBadFramesAreCountedAndChangeNothing(t *testing.T) {
	for _, radio := range []string{wifi, "radio: {kind: ieee802154}\n"} {
		m := harness.New(t, radio+harness.Links("a b"), Definition)
		m.Run(10 * time.Second)
		r := routerOf(m, "a")
		packet := func(service carrier.Service, to protocols.Addr, body []byte) []byte {
			return carrier.Packet{Service: service, Source: 9, Destination: to, HopLimit: 1, Body: body}.Encode(r.node.Radios()[0])
		}
		greeting := encode(header{kind: hello}, []entry{sym(1)}, room)[0]
		good := packet(carrier.OLSR, protocols.Broadcast, greeting)
		bad := []protocols.Reception{
			{Bytes: good},
			{Bytes: good, From: 8},
			{Bytes: bytes.Repeat([]byte{0xAA}, 40), From: 9},
			{Bytes: packet(carrier.AODV, protocols.Broadcast, greeting), From: 9},
			{Bytes: packet(carrier.OLSR, protocols.Broadcast, append(greeting, 0)), From: 9},
			{Bytes: packet(carrier.Data, protocols.Broadcast, []byte{1}), From: 9},
			{Bytes: packet(carrier.Data, 2, nil), From: 9, To: protocols.Broadcast},
			controlFrom(m, "a", 1, greeting),
		}
		for n := range good {
			bad = append(bad, protocols.Reception{Bytes: good[:n], From: 9})
		}
		for _, rx := range bad {
			m.Hear("a", rx)
		}
		m.Run(time.Second)
		want(t, "malformed", m.Summary().Counters[string(protocols.Malformed)], int64(len(bad)))
		want(t, "neighbours", len(r.neighbours), 1)
	}
}

func FuzzReceive(f *testing.F) {
	for _, text := range []string{"66 0002 ffff 01" + sampleHello + sampleTC, "60 0002 ffff 05 0001 aa", "60 0002 0003 05 aa", ""} {
		f.Add(unhex(f, text))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		m := harness.New(t, "radio: {kind: ieee802154}\n"+harness.Links("a b c"), Definition)
		m.Run(8 * time.Second)
		m.Hear("a", protocols.Reception{Bytes: frame, From: 2, To: 1})
		m.Run(90 * time.Second)
		want(t, "routes once the frame has been forgotten", routeTable(&routerOf(m, "a").state), "[2 via 2 cost 1 3 via 2 cost 2]")
	})
}
