// Package telemetrytest lets a test write a short stream of events by hand, play it to a collector, and compare the
// results with values that were worked out by hand. No engine, medium or protocol runs.
//
//	s := telemetrytest.New(t, telemetrytest.Chains("a b"))
//	s.Send(1, "a", "b").Deliver(1.25, "b", 1)
//	s.Check(10, telemetrytest.Figures{"messages.latency_ms.mean": 250})
//
// Times are in seconds, and nodes are named by their ids. Events may be written in any order, since they are sorted
// as the engine sorts them before they are played.
package telemetrytest

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

// Stream is a scenario, the events that a test has written for it, and the collector that they are played to.
type Stream struct {
	Scenario  *scenario.Scenario
	Catalog   scenario.Catalog
	Collector *telemetry.Collector
	// Nodes is what the nodes and their radios report at the end. It is all zeros until the test fills it in.
	Nodes []telemetry.NodeEnd

	t           testing.TB
	pending     []*event.Event
	playedUntil time.Duration
	lastSeq     uint64
	lastMessage event.MessageID
	lastFrame   event.FrameID
}

// New loads a scenario, and starts its stream with each node's first power-up. Unless the scenario says otherwise,
// boot_spread is 0 and the protocol is "flooding". It may name any of [Protocols], or one of the extra ones.
func New(t testing.TB, yaml string, extra ...*protocols.Definition) *Stream {
	t.Helper()
	for _, line := range [][2]string{{"boot_spread", "0"}, {"protocol", "flooding"}} {
		if key := "\n" + line[0] + ": "; !strings.Contains("\n"+yaml, key) {
			yaml += key + line[1]
		}
	}
	catalog := append(Protocols(), extra...)
	sc, err := scenario.Load(textfile.Text{Name: "test.yaml", Content: yaml}, catalog)
	if err != nil {
		t.Fatal(err)
	}
	s := &Stream{
		Scenario: sc, Catalog: catalog, Collector: telemetry.NewCollector(sc), Nodes: make([]telemetry.NodeEnd, len(sc.Nodes)), t: t,
	}
	for i := range sc.Nodes {
		s.Up(sc.Nodes[i].Boot.Seconds(), sc.Nodes[i].ID)
	}
	return s
}

// Chains writes a scenario's `topology`. The chain "a b c" links a to b and b to c, and a chain of one id is a node with
// no link. Nodes are numbered in the order in which they first appear.
func Chains(chains ...string) string {
	var nodes, links []string
	for _, chain := range chains {
		previous := ""
		for id := range strings.FieldsSeq(chain) {
			if node := "{id: " + id + "}"; !slices.Contains(nodes, node) {
				nodes = append(nodes, node)
			}
			if previous != "" {
				links = append(links, "{a: "+previous+", b: "+id+"}")
			}
			previous = id
		}
	}
	return fmt.Sprintf("topology: {nodes: [%s], links: [%s]}\n", strings.Join(nodes, ", "), strings.Join(links, ", "))
}

// Seconds turns a test's time into the stream's.
func Seconds(s float64) time.Duration { return time.Duration(math.Round(s * float64(time.Second))) }

// Node finds a node by its id. The id "all" is event.Everyone.
func (s *Stream) Node(id string) event.Node {
	s.t.Helper()
	if id == "all" {
		return event.Everyone
	}
	node, ok := s.Scenario.Find(id)
	if !ok {
		s.t.Fatalf("the scenario has no node %q", id)
	}
	return node
}

// Addr is the address of a node, or of a region that is written as "region west".
func (s *Stream) Addr(id string) protocols.Addr {
	s.t.Helper()
	if name, ok := strings.CutPrefix(id, "region "); ok && slices.Contains(s.Scenario.Regions, name) {
		return protocols.Region(slices.Index(s.Scenario.Regions, name) + 1).Addr()
	}
	return s.Node(id).Addr()
}

// Add writes any event. The other methods that write events are shorthands for it.
func (s *Stream) Add(at float64, node string, e event.Event) {
	s.t.Helper()
	s.lastSeq++
	e.Time = Seconds(at)
	e.Node = s.Node(node)
	e.Seq = s.lastSeq
	if e.Time < s.playedUntil {
		s.t.Fatalf("an event at %v comes too late: the stream has been played until %v", e.Time, s.playedUntil)
	}
	s.pending = append(s.pending, &e)
}

// Up powers a node up.
func (s *Stream) Up(at float64, node string) {
	s.Add(at, node, event.Event{Kind: event.Power, On: true})
}

// Down powers a node down.
func (s *Stream) Down(at float64, node string) { s.Add(at, node, event.Event{Kind: event.Power}) }

// Cut cuts a link.
func (s *Stream) Cut(at float64, a, b string) {
	s.Add(at, a, event.Event{Kind: event.Link, Peer: s.Node(b)})
}

// Restore restores a cut link.
func (s *Stream) Restore(at float64, a, b string) {
	s.Add(at, a, event.Event{Kind: event.Link, Peer: s.Node(b), On: true})
}

// Move moves a node to a position in metres.
func (s *Stream) Move(at float64, node string, x, y float64) {
	s.Add(at, node, event.Event{Kind: event.Moved, To: &space.Point{X: x, Y: y}})
}

// Route gives a node valid routes by way of one next hop.
func (s *Stream) Route(at float64, node, nextHop string, destinations ...string) {
	for _, to := range destinations {
		s.SetRoute(at, node, protocols.Route{Destination: s.Addr(to), NextHop: s.Addr(nextHop), Valid: true})
	}
}

// SetRoute puts any route in a node's table.
func (s *Stream) SetRoute(at float64, node string, r protocols.Route) {
	s.Add(at, node, event.Event{Kind: event.RouteSet, Route: r})
}

// RemoveRoute takes a route out of a node's table.
func (s *Stream) RemoveRoute(at float64, node, destination string) {
	s.Add(at, node, event.Event{Kind: event.RouteGone, Route: protocols.Route{Destination: s.Addr(destination)}})
}

// Know has a node believe that others exist.
func (s *Stream) Know(at float64, node string, others ...string) {
	for _, other := range others {
		s.Add(at, node, event.Event{Kind: event.Known, Peer: s.Node(other), On: true})
	}
}

// Forget has a node believe that another is gone.
func (s *Stream) Forget(at float64, node, other string) {
	s.Add(at, node, event.Event{Kind: event.Known, Peer: s.Node(other)})
}

// PlayUntil hands the collector the events that come strictly before a time, as the engine does.
func (s *Stream) PlayUntil(at float64) {
	s.playedUntil = Seconds(at)
	slices.SortFunc(s.pending, event.Compare)
	for len(s.pending) > 0 && s.pending[0].Time < s.playedUntil {
		s.Collector.Consume(s.pending[0])
		s.pending = s.pending[1:]
	}
}

// Finish plays the stream until a time, and ends the run there.
func (s *Stream) Finish(at float64) {
	s.PlayUntil(at)
	s.Collector.Finish(Seconds(at))
}

// Summary plays the stream until a time, and returns the summary at that time. The stream can go on afterwards.
func (s *Stream) Summary(at float64) *telemetry.Summary {
	s.PlayUntil(at)
	return s.Collector.Summary(Seconds(at), s.Nodes)
}

// Check plays the stream until a time, and compares the summary at that time with some figures.
func (s *Stream) Check(at float64, want Figures) {
	s.t.Helper()
	want.Check(s.t, s.Summary(at))
}
