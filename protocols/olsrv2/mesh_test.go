package olsrv2

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
	"github.com/meshemu/meshemu/telemetry"
)

func TestScripts(t *testing.T) { harnesstest.Scripts(t, Definition) }

var radios = []string{"kind: lora, sf: 7", "kind: lora, sf: 12", "kind: ieee802154", "kind: wifi"}

// start boots a mesh, and returns its HELLO interval, in which the tests count time.
func start(t *testing.T, yaml string) (*harness.Mesh, time.Duration) {
	m := harness.New(t, "duration: 30d\n"+yaml, Definition)
	m.Run(2 * time.Second)
	return m, routerOf(m, m.Scenario.Nodes[0].ID).HelloInterval
}

// allPairs sends a message between each two nodes, and returns the share that arrives.
func allPairs(m *harness.Mesh, gap time.Duration) float64 {
	before, delivered := len(m.Messages()), 0
	for _, from := range m.Scenario.Nodes {
		for _, to := range m.Scenario.Nodes {
			if from.ID != to.ID {
				m.Send(from.ID, to.ID, 32)
				m.Run(gap)
			}
		}
	}
	for _, msg := range m.Messages()[before:] {
		if msg.Outcome == telemetry.Delivered {
			delivered++
		}
	}
	return float64(delivered) / float64(len(m.Messages())-before)
}

func TestTwelveNodesDeliverWithDefaults(t *testing.T) {
	const seeds = 3
	for _, radio := range radios {
		var delivery, converged, duty float64
		for seed := 1; seed <= seeds; seed++ {
			m, interval := start(t, fmt.Sprintf("seed: %d\nradio: {%s, propagation: {model: disc, range: 120m}}\n"+
				"topology: {grid: {columns: 4, rows: 3, spacing: 100m}}", seed, radio))
			m.Run(12 * interval)
			delivery += allPairs(m, interval/2) / seeds
			s := m.Summary()
			converged += *s.Routing.ConvergedS / seeds
			duty += s.Frames.DutyCycleMax / seeds
		}
		t.Logf("%s: delivery %.3f, converged at %.0f s, busiest node on air %.2f%%", radio, delivery, converged, 100*duty)
		if delivery < 0.97 {
			t.Errorf("%s: delivery is %.3f", radio, delivery)
		}
	}
}

func TestOneWayLinksAreNotUsed(t *testing.T) {
	for _, radio := range radios {
		m, interval := start(t, "radio: {"+radio+"}\n"+
			"topology: {links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}, {a: a, b: d, oneway: true}]}")
		m.Run(12 * interval)
		want(t, radio+": a to d by", m.ID(m.Route("a", "d").NextHop), "b")
		want(t, radio+": d to a by", m.ID(m.Route("d", "a").NextHop), "c")
		want(t, radio+": delivery", allPairs(m, interval/2), 1)
	}
}

// With two HELLOs in every three lost, the third is often later in its jitter than the last one heard.
func TestALateHelloIsNotALostOne(t *testing.T) {
	m, interval := start(t, wifi+harness.Links("a b"))
	m.Run(5 * interval)
	heard := map[string]int{}
	m.Ignore = func(at string, _ protocols.Reception) bool {
		heard[at]++
		return heard[at]%3 != 0
	}
	m.Run(300 * interval)
	want(t, "links broken", m.Summary().Counters[linkBreaks], 0)
}

// The relay comes back with lower sequence numbers than others hold for it, and with a new neighbour to advertise.
func TestARebootedRelayRelearnsAndIsHeardAgain(t *testing.T) {
	for _, radio := range radios {
		m, interval := start(t, "radio: {"+radio+"}\n"+harness.Links("a b c d", "c e"))
		m.Cut("c", "e")
		m.Run(100 * interval)
		m.Down("c")
		m.Restore("c", "e")
		m.Run(interval / 2)
		m.Up("c")
		m.Run(time.Millisecond)
		want(t, radio+": status at boot", m.Protocol("c").Status(), protocols.Status{State: "isolated"})
		m.Run(16 * interval)
		want(t, radio+": delivery", allPairs(m, interval/2), 1)
	}
}

// Every other HELLO between c and d is lost, which makes that link cost 3. Only TCs can tell a of it.
func TestAFarLossyLinkIsAvoided(t *testing.T) {
	m, _ := start(t, wifi+harness.Links("a b c d", "a e f g d"))
	m.Run(20 * time.Second)
	want(t, "first hop without loss", m.ID(m.Route("a", "d").NextHop), "b")
	hellos := map[string]int{}
	m.Ignore = func(at string, rx protocols.Reception) bool {
		p, _ := carrier.Decode(routerOf(m, at).node.Radios()[0], rx.Bytes)
		if pair := at + m.ID(rx.From); pair == "cd" || pair == "dc" {
			for _, msg := range parse(t, p.Body) {
				if msg.kind == hello {
					hellos[at]++
					return hellos[at]%2 == 0
				}
			}
		}
		return false
	}
	before := m.Summary().Counters[routeChanges]
	m.Run(80 * time.Second)
	want(t, "cost of the lossy link", m.Route("c", "d").Metric, 3)
	want(t, "first hop with loss", m.ID(m.Route("a", "d").NextHop), "e")
	want(t, "route changes were counted", m.Summary().Counters[routeChanges] > before, true)
}

// All of this takes less than a tick, so the new route is computed because a message wants it.
func TestLinkFailuresRerouteBeforeSilenceWould(t *testing.T) {
	m, interval := start(t, wifi+"protocols: {olsrv2: {hello_interval: 1h}}\n"+harness.Links("a b d", "a c d"))
	m.Run(6 * interval)
	m.Cut("a", "b")
	for range 4 {
		m.Send("a", "d", 16)
		m.Run(200 * time.Millisecond)
	}
	for i, msg := range m.Messages() {
		want(t, fmt.Sprint("message ", i, " delivered"), msg.Outcome == telemetry.Delivered, i == 3)
	}
	want(t, "notes", len(m.Notes), 1)
}

func TestAFullQueueBreaksNoLink(t *testing.T) {
	m, interval := start(t, wifi+harness.Links("a b"))
	m.Run(5 * interval)
	for range 1000 {
		m.Send("a", "b", 16)
	}
	m.Run(time.Second)
	s := m.Summary()
	want(t, "the queue overflowed", s.Messages.Lost[protocols.QueueFull] > 3, true)
	want(t, "links broken", s.Counters[linkBreaks], 0)
}

func TestTheLargestMessageFits(t *testing.T) {
	for _, radio := range radios {
		m, interval := start(t, "radio: {"+radio+"}\n"+harness.Links("a b"))
		m.Run(5 * interval)
		r := routerOf(m, "a")
		for _, to := range []string{"b", "all"} {
			m.Send("a", to, r.MaxPayload(r.node.Radios()))
			m.Run(interval)
		}
		want(t, radio+": frames refused", len(m.Summary().Frames.Failed), 0)
		want(t, radio+": frames sent", len(m.Sent("a", dataFrame)), 2)
	}
}

// The hub's HELLOs and TCs are too long for one frame, and far needs every part of them. The leaves can't hear each
// other, so a longer hold keeps their collisions from breaking a link now and then.
func TestLongMessagesAreSplit(t *testing.T) {
	chains := []string{"far near hub"}
	for i := range 40 {
		chains = append(chains, fmt.Sprint("hub leaf", i))
	}
	m, interval := start(t, "radio: {kind: ieee802154}\nprotocols: {olsrv2: {hold_intervals: 6}}\n"+harness.Links(chains...))
	m.Run(15 * interval)
	want(t, "routes", len(m.Routes("far")), 42)
	want(t, "frames too large", m.Summary().Frames.Failed[protocols.TooLarge], 0)
}

// b and c can't hear each other, and d hears both. Each has a leaf, so both must relay.
func TestRelaysOfAMessageToAllKeepApart(t *testing.T) {
	m, interval := start(t, wifi+harness.Links("a b d c a", "b x", "c y"))
	m.Run(10 * interval)
	for range 50 {
		m.Send("a", "all", 64)
		m.Run(interval / 4)
	}
	if reach := *m.Summary().Broadcasts.ReachMean; reach < 0.95 || reach > 1 {
		t.Errorf("reach is %.3f", reach)
	}
}

// counting sees what the emulator's own results hide: a second delivery of one message.
type counting struct {
	protocols.Node
	deliveries int
}

func (c *counting) Deliver([]byte) { c.deliveries++ }

func TestAMessageToAllIsTakenOnceAndRelayedOnce(t *testing.T) {
	m := selected(t, wifi, 1)
	r := routerOf(m, "a")
	node := &counting{Node: r.node}
	r.node = node
	hear := func(source, from protocols.Addr) string {
		p := carrier.Packet{Service: carrier.Data, Source: source, Destination: protocols.Broadcast, HopLimit: 5, Body: []byte{0, 1}}
		m.Hear("a", protocols.Reception{Bytes: p.Encode(r.node.Radios()[0]), From: from, To: protocols.Broadcast})
		m.Run(time.Second)
		return fmt.Sprint(node.deliveries, len(m.Sent("a", dataFrame)))
	}
	want(t, "deliveries and relays of the node's own", hear(1, 50), "0 0")
	want(t, "of another's, from a mere neighbour", hear(9, 2), "1 0")
	want(t, "then from a selector", hear(9, 50), "1 1")
	want(t, "and again", hear(9, 50), "1 1")
}
