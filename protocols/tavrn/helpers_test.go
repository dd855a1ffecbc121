package tavrn

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/carrier"
)

const (
	second = time.Second
	// mute leaves a node nothing to say or probe for of its own accord.
	mute = "enable_periodic_hello: false, gtt_maintenance_interval: 1d"
	// wasUnknown is the first of the addresses that belong to no node.
	wasUnknown protocols.Addr = 100
)

type mesh struct {
	*harness.Mesh
	t *testing.T
}

// sentMessage is a decoded transmission.
type sentMessage struct {
	message
	*event.Transmission
	hopLimit uint8
}

func start(t *testing.T, yaml string) mesh {
	t.Helper()
	return mesh{harness.New(t, yaml, Definition), t}
}

func wifi(settings string) string {
	return "radio: {kind: wifi}\nprotocols: {tavrn: {" + settings + "}}\n"
}

func grid(side int) string {
	return fmt.Sprintf("radio: {kind: wifi, propagation: {model: disc, range: 120m}}\n"+
		"topology:\n  grid: {columns: %d, rows: %[1]d, spacing: 100m}\n", side)
}

// settled returns a Wi-Fi mesh 20 s after boot, with its frames forgotten.
func settled(t *testing.T, settings string, chains ...string) mesh {
	t.Helper()
	m := start(t, wifi(settings)+harness.Links(chains...))
	m.Run(20 * second)
	m.forget()
	return m
}

func (m mesh) forget() { m.Frames, m.Notes = nil, nil }

func (m mesh) state(id string) *tavrn { return m.Protocol(id).(*tavrn) }

func (m mesh) entry(id, other string) *entry { return m.state(id).table.byAddr.Get(m.Addr(other)) }

func (m mesh) left(id, other string) time.Duration {
	return m.entry(id, other).expireAt - m.Now() // within a second, as nodes boot up to that late
}

func (m mesh) counter(name string) int64 { return m.Summary().Counters[name] }

func (m mesh) sent(id string, kind messageType) (all []sentMessage) {
	for _, tx := range m.Sent(id, typeNames[kind]) {
		p, _ := carrier.Decode(m.Scenario.Nodes[tx.From].Radios[tx.Frame.Radio], tx.Frame.Bytes)
		decoded, err := decode(p)
		if err != nil {
			m.t.Fatalf("%s sent a malformed %s", id, tx.Frame.Type)
		}
		all = append(all, sentMessage{decoded, tx, p.HopLimit})
	}
	return all
}

func (m mesh) wantSent(id string, kind messageType, count int) []sentMessage {
	m.t.Helper()
	all := m.sent(id, kind)
	if len(all) != count {
		m.t.Fatalf("by %v, %q has sent %d %s, want %d", m.Now(), id, len(all), typeNames[kind], count)
	}
	return all
}

// hear hands a node a control message from another, and gives it 5 ms.
func (m mesh) hear(at, from string, body []byte) {
	m.hearPacket(at, from, carrier.Packet{Service: carrier.TAVRN, Source: m.Addr(from), Destination: m.Addr(at), HopLimit: 5, Body: body})
}

func (m mesh) hearPacket(at, from string, p carrier.Packet) {
	m.Hear(at, protocols.Reception{Bytes: p.Encode(m.Scenario.Nodes[0].Radios[0]), From: m.Addr(from), To: p.Destination})
	m.Run(5 * time.Millisecond)
}

func (m mesh) tell(at, from string, claims ...claim) {
	m.hear(at, from, hello{node: m.Addr(from)}.encode(claims))
}

// gossip hands a node a TC-UPDATE.
func (m mesh) gossip(at, from string, id uint32, subject protocols.Addr, c change) {
	m.hear(at, from, update{uuid: uuid{m.Addr(from), id}, news: news{subject, c}}.encode())
}

// block keeps one type of message from a node, or from all if the id is empty.
func (m mesh) block(id string, kind messageType) {
	m.Ignore = func(at string, rx protocols.Reception) bool {
		p, _ := carrier.Decode(m.Scenario.Nodes[0].Radios[rx.Radio], rx.Bytes)
		decoded, _ := decode(p)
		return (id == "" || at == id) && decoded.kind == kind
	}
}

// knowers counts the nodes that believe in one.
func (m mesh) knowers(subject string) (count int) {
	for _, n := range m.Scenario.Nodes {
		if m.Knows(n.ID, subject) {
			count++
		}
	}
	return count
}

func (m mesh) wantKnowers(subject string, count int) {
	m.t.Helper()
	if got := m.knowers(subject); got != count {
		m.t.Fatalf("at %v, %d nodes know %s, want %d", m.Now(), got, subject, count)
	}
}

func (m mesh) wantExactTables() {
	m.t.Helper()
	if s := m.Summary().Membership; s.Missing != 0 || s.Stale != 0 {
		m.t.Errorf("at %v, %d entries are missing and %d stale", m.Now(), s.Missing, s.Stale)
	}
}

func near(got, want, slack time.Duration) bool { return (got - want).Abs() <= slack }
