package tavrn

import (
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/aodv"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
	"github.com/meshemu/meshemu/telemetry"
)

func TestCleanDataIsAsLongAsAODVs(t *testing.T) {
	for _, radio := range []string{"wifi", "ieee802154", "lora"} {
		var sizes []int
		for _, d := range []*protocols.Definition{aodv.Definition, Definition} {
			m := harness.New(t, "radio: {kind: "+radio+"}\n"+harness.Links("a b c"), d)
			m.Run(110 * second)
			m.Send("a", "c", 40)
			m.Run(20 * second)
			sizes = append(sizes, m.Sent("a", "DATA")[0].Size, m.Sent("b", "DATA")[0].Size)
		}
		if sizes[0] != sizes[2] || sizes[1] != sizes[3] {
			t.Errorf("%s: AODV's frames have %v bytes and TAVRN's %v", radio, sizes[:2], sizes[2:])
		}
	}
}

func TestSoftExpiryRidesOnDataAndIsAnswered(t *testing.T) {
	m := settled(t, mute, "a b c")
	m.Run(120 * second)
	m.tell("b", "c")
	m.Run(30 * second)
	m.Send("a", "b", 16)
	m.Run(second)
	data := m.wantSent("a", dataType, 1)[0]
	if len(data.metadata) != 2 || !data.metadata[1].asking || data.Frame.Piggyback != 15 || m.Messages()[0].Outcome != telemetry.Delivered {
		t.Fatalf("metadata %v, counted as %d bytes; %s", data.metadata, data.Frame.Piggyback, m.Messages()[0].Outcome)
	}
	m.Run(20 * second)
	m.Send("a", "b", 16)
	m.Run(second)
	data = m.wantSent("a", dataType, 2)[1]
	if len(data.metadata) != 1 || data.metadata[0].node != m.Addr("c") {
		t.Errorf("b has answered for itself, and is not twice as fresh about c; yet a asks %v", data.metadata)
	}
}

func TestRoutingMessagesAlwaysCarryMetadata(t *testing.T) {
	m := settled(t, mute+", MaxMetadataEntries: 2, PiggybackCooldown: 0s", "a b c d")
	m.Send("a", "d", 16)
	m.Run(second)
	m.Cut("c", "d")
	m.Send("a", "d", 16)
	m.Run(second)
	for _, kind := range []messageType{requestType, replyType, errorType} {
		if got := m.sent("b", kind)[0].metadata; len(got) != 2 || got[0].asking {
			t.Errorf("%s carried %v", typeNames[kind], got)
		}
	}
}

func TestFreshnessTiers(t *testing.T) {
	m := settled(t, mute, "a b c d")
	b := m.Addr("b")
	c := m.Addr("c")
	d := m.Addr("d")

	m.tell("b", "a", claim{b, 290 * second, true})
	if got := m.wantSent("b", helloType, 1)[0].metadata; len(got) != 1 || got[0] != (claim{node: b, ttl: 300 * second}) {
		t.Errorf("tier 1 answered %v", got)
	}

	m.forget()
	m.tell("b", "a", claim{c, 100 * second, true}, claim{d, 100 * second, true})
	m.wantSent("b", helloType, 0)
	m.Run(100 * time.Millisecond)
	if got := m.wantSent("b", helloType, 1)[0].metadata; len(got) != 2 || got[1].asking || !near(got[1].ttl, m.left("b", "d"), 2*second) {
		t.Errorf("tier 2 answered %v", got)
	}

	m.forget()
	m.tell("b", "a", claim{d, 150 * second, true})
	m.Run(second)
	m.wantSent("b", helloType, 0) // tier 3

	m.tell("b", "a", claim{d, 100 * second, true})
	m.tell("b", "c", claim{d, 250 * second, false})
	m.Run(second)
	m.wantSent("b", helloType, 0) // c answered first
}

func TestATTLPassedToAndFroRunsOut(t *testing.T) {
	m := settled(t, mute, "a b")
	m.tell("a", "b", claim{node: wasUnknown, ttl: 100 * second})
	if left := m.state("a").table.byAddr.Get(wasUnknown).expireAt - m.state("a").table.byAddr.Get(m.Addr("b")).lastSeen; left >= 100*second {
		t.Errorf("told 100 s, the entry got %v", left)
	}
}

func TestPassiveLearning(t *testing.T) {
	const far = wasUnknown
	for name, c := range map[string]struct {
		body []byte
		hops uint8
	}{
		"request": {append(ondemand.Request{Hops: 3, Origin: far, OriginSeq: 7, Destination: far + 1}.Encode(), 0), 4},
		"reply":   {append(ondemand.Reply{Hops: 3, Destination: far, DestinationSeq: 7, Origin: 1}.Encode(), 0), 4},
		"error":   {append(ondemand.Losses{{Destination: far}}.Encode(), 0), 0},
		"update":  {update{uuid: uuid{far, 1}, news: news{far, leave}}.encode(), 0},
	} {
		m := settled(t, mute, "a b", "y z")
		m.hear("a", "z", c.body)
		if e := m.entry("a", "z"); e == nil || e.hops != 1 {
			t.Errorf("%s: its sender is %+v", name, e)
		}
		if e := m.state("a").table.live(far); c.hops > 0 && (e == nil || e.hops != c.hops || e.seq != 7) {
			t.Errorf("%s: its subject is %+v", name, e)
		}
	}
	m := settled(t, mute, "a b", "y z")
	m.hearPacket("a", "b", carrier.Packet{Source: m.Addr("z"), Destination: m.Addr("a"), HopLimit: 9})
	if !m.Knows("a", "z") {
		t.Error("clean data did not introduce its source")
	}
}

func TestLocalTrafficKeepsItsEndsFreshAndTheSilentAreVerified(t *testing.T) {
	m := start(t, wifi("enable_periodic_hello: false, max_metadata_entries: 0")+harness.Links("a b c d e f g")+
		"traffic: [{from: a, to: e, size: 16, every: 5s, start: 20s}]")
	m.Run(280 * second)
	a := m.left("c", "a")
	e := m.left("c", "e")
	g := m.left("c", "g")
	if a < 290*second || e < 290*second || g > 30*second {
		t.Errorf("relay c has %v left for the source, %v for the destination and %v for silent g", a, e, g)
	}
	m.Run(2 * time.Minute)
	m.wantExactTables()
	if left := m.left("a", "g"); left <= 0 || m.counter(verifications) == 0 {
		t.Errorf("g has %v left after %d verifications", left, m.counter(verifications))
	}
}

func TestPeriodicHelloKeepsNeighboursFreshAndAsks(t *testing.T) {
	m := settled(t, "gtt_maintenance_interval: 1d", "a b c")
	m.Run(20 * time.Minute)
	m.wantSent("", requestType, 0)
	if m.left("a", "b") < 100*second {
		t.Errorf("a has %v left for b", m.left("a", "b"))
	}
	asked := false
	for _, h := range m.sent("a", helloType) {
		asked = asked || len(h.metadata) > 0 && h.metadata[0].asking
	}
	if !asked || m.left("a", "c") <= 0 {
		t.Errorf("asked %t; a has %v left for c", asked, m.left("a", "c"))
	}
}
