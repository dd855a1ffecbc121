package overview_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/overview"
	"github.com/meshemu/meshemu/telemetry/spans"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
)

type (
	frame  = telemetrytest.Frame
	losses = telemetrytest.Losses
)

// story is a stream, and the overviews that it makes. Its frames take 0.1 s, and reach a protocol 1 ms after they end.
type story struct {
	*telemetrytest.Stream
	t       *testing.T
	builder *overview.Builder
	spans   []*spans.Span
}

func newStory(t *testing.T, keys string, chains ...string) *story {
	s := &story{Stream: telemetrytest.New(t, "duration: 10m\n"+keys+"\n"+telemetrytest.Chains(chains...)), t: t}
	options := overview.Options{Sampling: spans.Sampling{Messages: 1, Control: 1}}
	s.builder = overview.New(s.Scenario, s.Collector, options, func(span *spans.Span) { s.spans = append(s.spans, span) })
	return s
}

// want ends the run at 100 s, and compares every row's name, start, end and error.
func (s *story) want(rows string) {
	s.t.Helper()
	s.Finish(100)
	s.builder.Close(telemetrytest.Seconds(100))
	slices.SortStableFunc(s.spans, func(a, b *spans.Span) int { return cmp.Compare(a.Start, b.Start) })
	got := "\n"
	var draw func(parent spans.ID, indent string)
	draw = func(parent spans.ID, indent string) {
		for _, span := range s.spans {
			if span.Parent == parent {
				got += strings.TrimRight(fmt.Sprintf("%s%s | %.5g %.5g %s", indent, span.Name, span.Start.Seconds(), span.End.Seconds(), span.Error), " ") + "\n"
				draw(span.ID, indent+"  ")
			}
		}
	}
	draw(0, "")
	if diff := gocmp.Diff(rows, got); diff != "" {
		s.t.Errorf("(-want +got):\n%s", diff)
	}
}

// has checks some attributes, written as key=value, of the first row with a name.
func (s *story) has(name string, pairs ...string) *spans.Span {
	s.t.Helper()
	i := slices.IndexFunc(s.spans, func(span *spans.Span) bool { return span.Name == name })
	if i < 0 {
		s.t.Fatalf("no row is named %q", name)
	}
	attributes := attribute.NewSet(s.spans[i].Attributes...)
	for _, pair := range pairs {
		key, want, _ := strings.Cut(pair, "=")
		if got, _ := attributes.Value(attribute.Key(key)); got.String() != want {
			s.t.Errorf("%s has %s=%s, want %s", name, key, got.String(), want)
		}
	}
	return s.spans[i]
}

func (s *story) deliver(at float64, m *telemetrytest.Message, node string, hops uint16, by *event.Transmission) {
	cause := event.Cause{Trace: m.ID.Trace(), Message: m.ID, Frame: by.ID, At: s.Node(node), Hops: hops}
	s.Add(at, node, event.Event{Kind: event.Delivered, Size: telemetrytest.MessageSize, Cause: cause})
}

func TestAMessageShowsItsSearchAndThenItsHops(t *testing.T) {
	s := newStory(t, "", "a b c", "b d")
	m, joiner := s.Send(1, "a", "c"), s.Send(2, "a", "c")
	search := s.Search(1, "a", "c", m).Widen(1, 1).Join(2, joiner)
	search.Transmit(1.1, nil, frame{From: "a", Type: "ASK", Received: "b"})
	ask := search.Widen(3, 3).Transmit(3.1, nil, frame{From: "a", Type: "ASK", Received: "b"})
	ask = search.Transmit(3.3, ask, frame{From: "b", Type: "ASK", Received: "c d", Lost: losses{"a": event.Collision}})
	reply := search.Transmit(3.5, ask, frame{From: "c", To: "b", Type: "TELL", Received: "b"})
	reply = search.Transmit(3.7, reply, frame{From: "b", To: "a", Type: "TELL", Received: "a", Lost: losses{"d": event.Collision}})
	search.Found(3.801, 2, reply)
	search.Transmit(9, ask, frame{From: "d", Type: "ASK", Received: "b"}) // the flood outlasts the search
	s.Transmit(4, frame{From: "a", To: "b", Message: m, Addressed: true, Lost: losses{"b": event.HalfDuplex}})
	data := s.Transmit(4.3, frame{From: "a", To: "b", Message: m, Addressed: true, Attempt: 1, Received: "b"})
	s.deliver(4.701, m, "c", 2, s.Relay(4.6, data, frame{From: "b", To: "c", Message: m, Received: "c"}))
	joiner.Lose(3.5, protocols.Expired)
	s.want(`
unicast | 1 4.701
  route search | 1 3.801
    ring ttl=1: reached 1 | 1 3
    ring ttl=3: reached 3 | 3 3.801
      ASK a → b | 3 3.201
      ASK b → c | 3.201 3.401
      TELL c → b | 3.401 3.601
      TELL b → a | 3.601 3.801
    found c: 2 hops | 3.801 3.801
  DATA a → b ×2 | 3.801 4.401
  DATA b → c | 4.401 4.701
unicast | 2 3.5 expired
  joined search 1: found | 2 3.5
  lost at a: expired | 3.5 3.5
`)
	s.has("unicast", "mesh.message.id=1", "mesh.from=a", "mesh.to=c", "mesh.outcome=delivered", "mesh.hops=2")
	found := s.has("route search", "mesh.from=a", "mesh.to=c", "mesh.outcome=found", "mesh.rings=2", "mesh.frames=6", "mesh.joined=1",
		"mesh.summary=Search 1, a → c: found after 2.80 s and 2 rings; c answered, and the route has 2 hops")
	s.has("ring ttl=3: reached 3", "mesh.detail=answered, 5 frames, 1 collision") // the reply was not meant for d
	if links := s.has("joined search 1: found").Links; !slices.Equal(links, []spans.Ref{found.Ref}) {
		t.Errorf("the joined search is %v, and the row links to %v", found.Ref, links)
	}
	var events []string
	for _, e := range s.has("DATA a → b ×2", "mesh.hop.tries=2", "mesh.hop.airtime_ms=100", "mesh.hop.snr_db=5").Events {
		events = append(events, fmt.Sprint(e.At, " ", e.Name, " ", e.Attributes[len(e.Attributes)-1].Value.String()))
	}
	if want := []string{"3.801s backoff 199 ms", "4s sent half_duplex", "4.3s retry b"}; !slices.Equal(events, want) {
		t.Errorf("got %q", events)
	}
}

func TestALostMessageFailsAtTheHopWhereItDied(t *testing.T) {
	s := newStory(t, "", "a b c")
	m := s.Send(1, "a", "c")
	data := s.Transmit(1, frame{From: "a", To: "b", Message: m, Addressed: true, Received: "b"})
	for try := range 2 {
		s.Relay(2+float64(try), data, frame{From: "b", To: "c", Message: m, Addressed: true, Attempt: uint8(try), Lost: losses{"c": event.NodeDown}})
	}
	m.FailSend(3.5, "b", protocols.RetryLimit).End(3.5)

	flooded := s.Send(10, "a", "c")
	data = s.Transmit(10, frame{From: "a", Message: flooded, Received: "b"})
	s.Relay(11, data, frame{From: "b", Message: flooded, Received: "a", Lost: losses{"c": event.Collision}})
	flooded.End(11.2)

	s.Transmit(99, frame{From: "a", To: "b", Message: s.Send(99, "a", "c"), Received: "b"})
	s.want(`
unicast | 1 3.5 retry_limit
  DATA a → b | 1 1.101
  DATA b → c ×2 | 1.101 3.101 node_down
  lost at b: retry_limit | 3.5 3.5
unicast | 10 11.2 collision
  DATA a → b | 10 10.101
  DATA b → c | 10.101 11.101 collision
  lost at b: collision | 11.2 11.2
unicast | 99 100
  DATA a → b | 99 99.101
`)
	s.has("unicast", "mesh.hops=1", "mesh.last_node=b", "mesh.failed=true")
}

func TestAFailedSearchSaysWhy(t *testing.T) {
	ask := func(search *telemetrytest.Search, last frame) *event.Transmission {
		last.From, last.Type = "b", "ASK"
		return search.Transmit(6, search.Transmit(5, nil, frame{From: "a", Type: "ASK", Received: "b"}), last)
	}
	for _, c := range []struct {
		cause, to, why string
		reason         protocols.Reason
		story          func(*story, *telemetrytest.Search)
	}{
		{"destination_down", "c", "c was down. The request came as near as b, 1 hop short", protocols.NoRoute, func(s *story, search *telemetrytest.Search) {
			s.Down(1, "c")
			s.Up(8, "c") // too late for the last ring
			ask(search, frame{Lost: losses{"c": event.NodeDown}})
		}},
		{"other_island", "z", "z is out of reach, on another island", protocols.NoRoute, func(_ *story, search *telemetrytest.Search) {
			ask(search, frame{Received: "c"})
		}},
		{"cut_off", "d", "d was cut off by nodes that were down or links that were cut. The request came as near as c, 1 hop short", protocols.NoRoute,
			func(s *story, search *telemetrytest.Search) {
				s.Cut(1, "c", "d")
				ask(search, frame{Received: "c"})
			}},
		{"request_lost", "d", "d never heard it. The request came as near as b, 2 hops short; c missed it (collision)", protocols.NoRoute,
			func(_ *story, search *telemetrytest.Search) { ask(search, frame{Lost: losses{"c": event.Collision}}) }},
		{"no_reply", "c", "c heard the request, but no reply left it", protocols.NoRoute, func(_ *story, search *telemetrytest.Search) {
			ask(search, frame{Received: "c"})
		}},
		{"reply_lost", "c", "c replied, but a missed the reply from b (weak_signal)", protocols.NoRoute, func(_ *story, search *telemetrytest.Search) {
			reply := search.Transmit(7, ask(search, frame{Received: "c"}), frame{From: "c", To: "b", Type: "TELL", Received: "b"})
			search.Transmit(8, reply, frame{From: "b", To: "a", Type: "TELL", Lost: losses{"a": event.WeakSignal}})
		}},
		{"reply_lost", "c", "c replied, but b took the reply no further", protocols.NoRoute, func(_ *story, search *telemetrytest.Search) {
			reply := search.Transmit(7, ask(search, frame{Received: "c"}), frame{From: "c", To: "b", Type: "TELL", Received: "b"})
			search.Transmit(8, reply, frame{From: "b", To: "c", Type: "THANKS", Received: "c"})
		}},
		{"not_sent", "c", "a sent nothing", protocols.NoRoute, func(*story, *telemetrytest.Search) {}},
		{"node_down", "c", "a went down", protocols.NodeDown, func(s *story, _ *telemetrytest.Search) { s.Down(10, "a") }},
	} {
		t.Run(c.cause, func(t *testing.T) {
			s := newStory(t, "", "a b c d", "z")
			search := s.Search(5, "a", c.to, nil).Widen(5, 9)
			c.story(s, search)
			search.Fail(10, c.reason)
			s.Finish(100)
			s.builder.Close(telemetrytest.Seconds(100))
			if got := s.has("route search", "mesh.outcome=failed", "mesh.why="+c.why); string(got.Error) != c.cause || got.Parent != 0 {
				t.Errorf("got %+v", got)
			}
		})
	}
}

func TestAMessageThatIsItsOwnRequestShowsEachHopOnce(t *testing.T) {
	s := newStory(t, "", "a b")
	m := s.Send(1, "a", "b")
	search := s.Search(1, "a", "b", m).Widen(1, 0)
	text := search.Transmit(1.5, nil, frame{From: "a", Message: m, Received: "b"})
	s.deliver(1.601, m, "b", 1, text)
	search.Found(2.101, 1, search.Transmit(2, text, frame{From: "b", Type: "PATH", Received: "a"}))
	s.Search(50, "b", "a", nil)
	s.want(`
unicast | 1 1.601
  DATA a → b | 1 1.601
  route search | 1 2.101
    ring 1: reached 1 | 1 2.101
      PATH b → a | 1.601 2.101
    found b: 1 hop | 2.101 2.101
route search | 50 100
  still searching | 100 100
`)
}

func TestABroadcastHasARowForEachDistance(t *testing.T) {
	s := newStory(t, "", "a b d e", "a c", "z")
	m := s.Send(1, "a", "all").Deliver(2, "b", 1).Deliver(2.5, "c", 1).Deliver(4, "d", 2).Deliver(5, "b", 3).End(6)
	s.Transmit(5, frame{From: "d", Message: m, Received: "b", Lost: losses{"e": event.Asleep}})
	s.want(`
broadcast | 1 6
  1 hop: 2 nodes | 1 2.5
  2 hops: 1 node | 2 4
  missed: 2 nodes | 6 6
`)
	s.has("broadcast", "mesh.to=all", "mesh.reached=3", "mesh.hops=2", "mesh.outcome=spread")
	events := s.has("missed: 2 nodes", "mesh.nodes=e, z", "mesh.out_of_reach=1").Events
	if e, z := events[0].Attributes[1].Value.String(), events[1].Attributes[1].Value.String(); e != "asleep" || z != "no frame came within reach" {
		t.Errorf("e: %s; z: %s", e, z)
	}
}

// square is a ring of four, in which every route works. Those between opposite corners go by b, or else by a.
func square(t *testing.T) *story {
	s := newStory(t, "protocol: proactive", "a b c d a")
	for _, r := range [][]string{{"a", "b", "b", "c"}, {"a", "d", "d"}, {"b", "a", "a", "d"}, {"b", "c", "c"}, {"c", "b", "b", "a"}, {"c", "d", "d"}, {"d", "a", "a", "b"}, {"d", "c", "c"}} {
		s.Route(1, r[0], r[1], r[2:]...)
	}
	return s
}

func TestARepairLastsUntilTheRoutesWork(t *testing.T) {
	s := square(t)
	s.Down(10, "b")
	s.Route(12, "d", "a", "c")
	s.Route(13, "a", "d", "c") // a loop with d
	s.Route(14, "d", "c", "c")
	update := s.Transmit(15, frame{From: "d", Received: "c"})
	s.Add(15.101, "c", event.Event{
		Kind: event.RouteSet, Route: protocols.Route{Destination: s.Addr("a"), NextHop: s.Addr("d"), Valid: true}, Cause: event.Cause{Frame: update.ID, At: s.Node("c")},
	})
	s.RemoveRoute(20, "a", "b") // the routes work already
	s.Cut(30, "a", "b")
	s.want(`
route repair | 10 15.101
  b went down | 10 10
  a noticed: timeout | 10 13
  c rerouted: heard d | 10 15.101
  2 hops away: 1 node | 12 14
  1 hop away: 2 nodes | 13 15.101
  loop at a, for c | 13 14
  routes work again | 15.101 15.101
route repair | 30 30
  a–b was cut | 30 30
  routes kept working | 30 30
`)
	// Of the six pairs that were left, a → c and c → a went by b.
	s.has("route repair", "mesh.event=down", "mesh.outcome=repaired", "mesh.routes_changed=4", "mesh.loops=1",
		"mesh.reachability_before=1", fmt.Sprint("mesh.reachability_after=", 4.0/6))
}

func TestOverlappingRepairsAreOneAndNeedReachOnlyWhatThereWas(t *testing.T) {
	s := square(t)
	s.RemoveRoute(2, "d", "b") // 11 of 12 pairs work
	s.Cut(10, "a", "b")
	s.Restore(12, "a", "b")
	s.Cut(50, "a", "d")
	s.want(`
route repair | 10 12
  a–b was cut | 10 10
  a–b was restored | 12 12
  routes work again | 12 12
route repair | 50 100
  a–d was cut | 50 50
  not repaired by the end | 100 100
`)
	s.has("route repair", "mesh.faults=2", "mesh.fault=a–b was cut, and 1 more fault followed")
}
