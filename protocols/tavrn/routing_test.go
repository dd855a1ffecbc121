package tavrn

import (
	"slices"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
	"github.com/meshemu/meshemu/telemetry"
)

// wantRings sends a message from a, and checks the hop limits of its search.
func (m mesh) wantRings(to string, want ...uint8) {
	m.t.Helper()
	m.Send("a", to, 16)
	m.Run(15 * second)
	var got []uint8
	for _, q := range m.sent("a", requestType) {
		got = append(got, q.hopLimit)
	}
	if !slices.Equal(got, want) {
		m.t.Errorf("rings %v, want %v", got, want)
	}
}

func TestSmartTTL(t *testing.T) {
	const line = "a b c d e f g"
	settled(t, mute, line).wantRings("g", 8)

	m := settled(t, mute, line)
	m.Cut("c", "d")
	m.wantRings("d", 5, 35, 35)

	m = settled(t, mute, line)
	m.Run(5 * time.Minute) // hard-expired
	m.wantRings("g", 1, 3, 5)

	m = settled(t, mute, line, "y z")
	m.tell("a", "b", claim{node: m.Addr("z"), ttl: 200 * second}) // distance unknown
	m.wantRings("z", 1, 3, 5, 7, 35, 35)
}

func TestUnicastIntercept(t *testing.T) {
	m := settled(t, mute+", destination_only: true", "a b c", "b x")
	m.wantRings("c", 4)
	if q := m.wantSent("b", requestType, 1)[0]; q.To() != m.Node("c") || m.Messages()[0].Outcome != telemetry.Delivered {
		t.Errorf("b sent the request to %s", m.ID(q.Frame.To))
	}
	m.wantSent("x", requestType, 0)

	m = settled(t, mute+", destination_only: true", "a b c")
	m.Run(400 * second) // c is no longer fresh
	m.Send("a", "c", 16)
	m.Run(second)
	if m.counter(ondemand.Intercepts) != 0 || m.Messages()[0].Outcome != telemetry.Delivered {
		t.Error("a stale neighbour should get a broadcast")
	}
}

func TestReplyIsAcknowledgedOrItsLinkBlacklisted(t *testing.T) {
	for _, lost := range []bool{false, true} {
		m := settled(t, mute+", link_feedback: false", "a b c")
		if lost {
			m.block("b", ackType)
		}
		m.Send("a", "c", 16)
		m.Run(second)
		m.wantSent("a", ackType, 1)
		if m.counter(ondemand.Blacklistings) > 0 != lost {
			t.Errorf("acknowledgement lost: %t; blacklistings: %d", lost, m.counter(ondemand.Blacklistings))
		}
	}
}

func TestNoRouteOutlastsTheTimeout(t *testing.T) {
	m := settled(t, mute, "a b", "y z")
	m.hear("a", "b", append(ondemand.Reply{Destination: m.Addr("z"), Origin: m.Addr("a"), Hops: 1, Lifetime: time.Hour}.Encode(), 0))
	m.Run(599 * second)
	before := m.Route("a", "z").Valid
	m.Run(2 * second)
	if !before || m.Route("a", "z").Valid {
		t.Error("the route should last 600 s")
	}
}

func TestNeighboursDropRoutesThroughARebootedNode(t *testing.T) {
	m := settled(t, mute, "a b c d e")
	m.wantRings("e", 6)
	m.Down("c")
	m.Run(second)
	m.Up("c")
	m.Run(second)
	if m.Route("a", "e").Valid {
		t.Error("a still routes through c")
	}
}

func TestSilenceBreaksRoutesButAnnouncesNothing(t *testing.T) {
	m := settled(t, "hello_interval: 10s", "a b c")
	m.Down("c")
	m.Run(26 * second)
	if m.Route("b", "c").Valid {
		t.Error("b still routes to c")
	}
	m.wantSent("", updateType, 0)
}

const twoRadios = "radio: {kind: wifi}\nradios: [{name: low, kind: ieee802154}]\n"

func TestEachMessageTypeTakesItsRadio(t *testing.T) {
	m := start(t, twoRadios+harness.Links("a b c d")+
		"protocols: {tavrn: {message_radios: {HELLO: low, tc-update: low, E_RREQ: low, SYNC_DATA: main}}}")
	m.Run(20 * second)
	m.Send("a", "d", 500)
	m.Run(second)
	m.wantExactTables()
	for _, tx := range m.Sent("", "") {
		if low := slices.Contains([]string{"HELLO", "TC_UPDATE", "E_RREQ"}, tx.Frame.Type); low != (tx.Frame.Radio == 1) {
			t.Errorf("a %s went on radio %d", tx.Frame.Type, tx.Frame.Radio)
		}
	}
	if m.Messages()[0].Outcome != telemetry.Delivered {
		t.Error(m.Messages()[0].Outcome)
	}
}

func TestHelloOnALongerRangeRadioMakesNoRoute(t *testing.T) {
	m := start(t, `
radio: {kind: wifi, propagation: {range: 120m}}
radios: [{name: far, kind: ieee802154, propagation: {range: 500m}}]
topology: {line: {count: 4, spacing: 100m}}
protocols: {tavrn: {message_radios: {HELLO: far}}}`)
	m.Run(200 * second)
	m.Send("n0", "n3", 16)
	m.Run(2 * second)
	if m.Messages()[0].Outcome != telemetry.Delivered || m.Messages()[0].Hops != 3 {
		t.Errorf("%+v", m.Messages()[0])
	}
}
