package olsrv2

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
	wifi = "radio: {kind: wifi}\n"
	room = 1000
)

// me is the address of the state under test.
const me protocols.Addr = 100

// testState has the defaults of a fast radio: HELLOs every 2 ticks and held for 7, TCs every 5 and held for 16.
func testState(t harness.T) *state {
	radios := []protocols.Radio{{DutyCycle: 1, Airtime: func(int) time.Duration { return time.Millisecond }}}
	s := defaults(radios).(*settings)
	if err := s.Prepare(radios); err != nil {
		t.Fatalf("%v", err)
	}
	return new(newState(s, me))
}

func parse(t harness.T, parts ...[]byte) (messages []message) {
	t.Helper()
	for _, part := range parts {
		var err error
		messages, err = decode(messages, part)
		if err != nil {
			t.Fatalf("% x: %v", part, err)
		}
	}
	return messages
}

func sym(a protocols.Addr) entry      { return entry{a, symmetric, 1, 1} }
func relay(a protocols.Addr) entry    { return entry{a, elected, 1, 1} }
func unproven(a protocols.Addr) entry { return entry{a, heard, 1, 0} }

// greet gives the state a neighbour's next HELLO.
func greet(t harness.T, s *state, from protocols.Addr, entries ...entry) {
	t.Helper()
	h := header{kind: hello, seq: 1}
	if n := s.neighbour(from); n != nil {
		h.seq += n.in.seq
	}
	s.hearHello(from, &parse(t, encode(h, entries, room)...)[0])
}

func tcParts(from protocols.Addr, seq uint16, room int, to ...protocols.Addr) [][]byte {
	entries := make([]entry, len(to))
	for i, a := range to {
		entries[i] = entry{a, symmetric, 0, 1}
	}
	return encode(header{kind: tc, seq: seq, originator: from, hopLimit: 9}, entries, room)
}

func tcOf(t harness.T, from protocols.Addr, seq uint16, to ...protocols.Addr) *message {
	return &parse(t, tcParts(from, seq, room, to...)...)[0]
}

func span(first, last protocols.Addr) (all []protocols.Addr) {
	for a := first; a <= last; a++ {
		all = append(all, a)
	}
	return all
}

func rounds(s *state, n int) {
	for range n {
		s.round(room)
	}
}

// routeTable writes the routes as "destination via cost".
func routeTable(s *state) string {
	s.refreshRoutes()
	var rows []string
	for _, r := range s.routes {
		rows = append(rows, fmt.Sprintf("%d via %d cost %d", r.to, r.via, r.cost/perfectWeight))
	}
	return fmt.Sprint(rows)
}

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func routerOf(m *harness.Mesh, id string) *router { return m.Protocol(id).(*router) }

// messagesIn decodes a control frame from the air.
func messagesIn(t *testing.T, m *harness.Mesh, tx *event.Transmission) []message {
	t.Helper()
	p, err := carrier.Decode(routerOf(m, m.Scenario.ID(tx.From)).node.Radios()[0], tx.Frame.Bytes)
	if err != nil {
		t.Fatal(err)
	}
	return parse(t, p.Body)
}

// controlFrom is a control frame as a node of the mesh would receive it.
func controlFrom(m *harness.Mesh, at string, from protocols.Addr, body []byte) protocols.Reception {
	p := carrier.Packet{Service: carrier.OLSR, Source: from, Destination: protocols.Broadcast, HopLimit: 1, Body: body}
	return protocols.Reception{Bytes: p.Encode(routerOf(m, at).node.Radios()[0]), From: from, To: protocols.Broadcast}
}
