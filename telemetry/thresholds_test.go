package telemetry_test

import (
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/tavrn"
)

// threshold is a story that earns one warning when some count in it is `least`, and none when it is one less.
// docs/results.md gives the rules.
type threshold struct {
	name, scenario string
	story          func(s *stream, count int)
	least          int
	// want is the start of the warning: its cause, and the figures that show it.
	want string
}

func checkThresholds(t *testing.T, cases []threshold) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			warnings := func(count int) []string {
				s := newStream(t, c.scenario, builtin.Protocols()...)
				c.story(s, count)
				return s.Summary(100).Warnings
			}
			checkEqual(t, "just under the threshold", warnings(c.least-1), []string{})
			if got := warnings(c.least); len(got) != 1 || !strings.HasPrefix(got[0], c.want+". Try ") {
				t.Errorf("at the threshold, the warnings are\n%q; want\n%q", got, c.want)
			}
		})
	}
}

// sendMany has a send messages to b at one time. Some are lost for a reason, and the rest are delivered.
func sendMany(s *stream, at float64, total, lost int, reason protocols.Reason) {
	for i := range total {
		if m := s.Send(at, "a", "b"); i < lost {
			m.Lose(at+0.5, reason)
		} else {
			m.Deliver(at+0.5, "b", 1)
		}
	}
}

// losing is the story in which the count is how many of some messages are lost for a reason.
func losing(total int, reason protocols.Reason) func(*stream, int) {
	return func(s *stream, lost int) { sendMany(s, 50, total, lost, reason) }
}

// refusing is the story in which the count is how many of 1,000 frames a radio does not let out.
func refusing(frameType string, reason protocols.Reason) func(*stream, int) {
	return func(s *stream, refused int) {
		for i := range 1000 {
			if i < refused {
				s.FailSend(50, "a", frameType, reason)
			} else {
				s.Transmit(50, frame{From: "a", Airtime: 0.001})
			}
		}
	}
}

var pair = chains("a b")

func TestWarningsOfLostMessages(t *testing.T) {
	const noRoutes = "Routes are missing between connected nodes: "
	const failedHops, unanswered = "Messages are given up when a hop fails: ", " were lost because the next hop never answered, or the channel stayed busy"
	inFlight := func(total int) func(*stream, int) {
		return func(s *stream, count int) {
			sendMany(s, 50, total-count, 0, "")
			for range count {
				s.Send(60, "a", "b")
			}
		}
	}
	checkThresholds(t, []threshold{
		{"2% at the hop limit", pair, losing(1000, protocols.HopLimit), 20,
			"Messages run out of hops: 20 of 1,000 messages (2%) were lost at the hop limit"},
		{"the hop limit, once no loop explains it", "protocol: on_demand\n" + chains("a b c"), func(s *stream, loopFree int) {
			sendMany(s, 50, 10, 1, protocols.HopLimit)
			s.Route(1, "a", "b", "c")
			s.Route(1, "b", []string{"a", "c"}[loopFree], "c")
		}, 1, "Messages run out of hops: 1 of 10 messages (10%) were lost at the hop limit"},
		{"2% in full queues", pair, losing(1000, protocols.QueueFull), 20,
			"Queues overflow: 20 of 1,000 messages (2%) were lost to a full queue"},
		{"2% to the duty cycle", pair, func(s *stream, lost int) {
			refusing("DATA", protocols.DutyCycle)(s, 2)
			sendMany(s, 50, 1000, lost, protocols.DutyCycle)
		}, 20, "The duty cycle refuses frames: 2 of 1,000 frames (0.2%) were not let out"},
		{"10% with no route", pair, losing(200, protocols.NoRoute), 20,
			noRoutes + "20 of 200 messages (10%) found no route, though working links led to their destination"},
		{"three with no route", "protocol: proactive\n" + pair, losing(4, protocols.NoRoute), 3,
			noRoutes + "3 of 4 messages (75%) found no route, though working links led to their destination, and routes never converged"},
		{"no route, leaving out the warm-up and a cut link", "warmup: 10s\n" + pair, func(s *stream, lost int) {
			sendMany(s, 5, 4, 4, protocols.NoRoute)
			sendMany(s, 10, 4, lost, protocols.NoRoute)
			s.Cut(20, "a", "b")
			sendMany(s, 30, 6, 6, protocols.NoRoute)
		}, 3, noRoutes + "3 of 10 messages (30%) found no route, though working links led to their destination"},
		{"no route, leaving out the time before routes converged", "protocol: proactive\n" + pair, func(s *stream, lost int) {
			sendMany(s, 5, 2, 1, protocols.NoRoute)
			routeAlongLine(s, 10, "a", "b")
			sendMany(s, 10, 4, lost, protocols.NoRoute)
		}, 3, noRoutes + "3 of 6 messages (50%) found no route, though working links led to their destination"},
		{"20% on failed hops", "protocol: aodv\n" + pair, func(s *stream, lost int) {
			sendMany(s, 50, 100, 10, protocols.ChannelBusy)
			sendMany(s, 50, 100, lost-10, protocols.RetryLimit)
		}, 40, failedHops + "40 of 200 messages (20%)" + unanswered},
		{"five on failed hops", "protocol: aodv\n" + pair, losing(10, protocols.RetryLimit), 5, failedHops + "5 of 10 messages (50%)" + unanswered},
		{"5% in flight", pair, inFlight(400), 20,
			"The run ends with messages in flight: 20 of 400 messages (5%) count as undelivered, though they may yet arrive"},
		{"two in flight", pair, inFlight(4), 2,
			"The run ends with messages in flight: 2 of 4 messages (50%) count as undelivered, though they may yet arrive"},
	})
}

func TestWarningsOfRefusedFrames(t *testing.T) {
	const dutyCycle = "The duty cycle refuses frames: 10 of 1,000 frames (1%) were not let out"
	checkThresholds(t, []threshold{
		{"1% by the duty cycle", pair, refusing("DATA", protocols.DutyCycle), 10, dutyCycle},
		{"1% of acknowledgements", pair, refusing(event.LinkAck, protocols.DutyCycle), 10, dutyCycle},
		{"1% by full queues", pair, refusing("DATA", protocols.QueueFull), 10,
			"Queues overflow: 10 of 1,000 frames (1%) found their radio's queue full"},
	})
}

func TestWarningsOfACrowdedChannel(t *testing.T) {
	// crowd has a send 100 frames of one length, of which some carry data and some are lost to other frames at b.
	// Node c hears nothing, so the mean load is two thirds of the greatest.
	crowd := func(s *stream, milliseconds, data, clashes int) {
		m := s.Send(0, "a", "b").Deliver(0.5, "b", 1)
		for i := range 100 {
			f := frame{From: "a", Airtime: float64(milliseconds) / 1000, Received: "b"}
			if i < data {
				f.Message = m
			}
			if i < clashes {
				f.Received, f.Lost = "", losses{"b": []event.Loss{event.Collision, event.HalfDuplex, event.ReceiverBusy}[i%3]}
			} else if i >= 90 {
				f.Received, f.Lost = "", losses{"b": event.LinkLoss}
			}
			s.Transmit(float64(i), f)
		}
	}
	checkThresholds(t, []threshold{
		{"a load of 18%, most of it control", chains("a b c"), func(s *stream, milliseconds int) { crowd(s, milliseconds, 45, 20) }, 180,
			"Control traffic fills the channel: the control frames that a node sent or heard add up to 6.6% of its time on average " +
				"and 9.9% at most, and 20% of receptions were lost to other frames"},
		{"10% of receptions lost, under a load that is half data", chains("a b c"), func(s *stream, clashes int) { crowd(s, 300, 50, clashes) }, 10,
			"Messages crowd the channel: the frames that a node sent or heard add up to 20% of its time on average " +
				"and 30% at most, and 10% of receptions were lost to other frames"},
	})
}

func TestWarningsOfIslands(t *testing.T) {
	const islands = "There is traffic between islands: "
	largePart, _ := star(99)
	checkThresholds(t, []threshold{
		{"1% of messages", "warmup: 10s\n" + chains("a b", "c"), func(s *stream, lost int) {
			s.Send(5, "a", "c").Lose(11, protocols.NoRoute)
			sendMany(s, 50, 1000-lost, 0, "")
			for range lost {
				s.Send(60, "a", "c").Lose(61, protocols.NoRoute)
			}
		}, 10, islands + "10 of 1,000 messages (1%) were lost between nodes that no chain of two-way links joins"},
		// Of the other nodes, a sender in the large part has 99 of 100 in its own, and the lone node has none. So 99 broadcasts
		// from the hub and 1 from the lone node make 98.01%, and 98 and 2 make 97.02%.
		{"2% of a broadcast's audience", "warmup: 10s\n" + strings.Replace(largePart, "nodes: [", "nodes: [{id: lone}, ", 1),
			func(s *stream, alone int) {
				s.Send(5, "lone", "all").End(6)
				s.Send(20, "hub", "n0").Deliver(21, "n0", 1)
				for i := range 100 {
					if i < alone {
						s.Send(50, "lone", "all").End(51)
					} else {
						s.Send(50, "hub", "all").End(51)
					}
				}
			}, 2, islands + "the network is in 2 parts, and on average only 97% of the nodes that a broadcast is for are in that of its sender"},
	})
}

func TestIslandsAreNotBlamedWhereTheyDoNotMatter(t *testing.T) {
	const apart = `radio: {propagation: {model: disc, range: 120m}}
topology: {nodes: [{id: a, x: 0, y: 0, groups: [1]}, {id: b, x: 100, y: 0, groups: [1]}, {id: c, x: 900, y: 0}]}`
	s := newStream(t, apart)
	s.Multicast(1, "a", 1).Deliver(2, "b", 1).End(3)
	checkEqual(t, "when a multicast reaches its whole group", s.Summary(10).Warnings, []string{})

	// The islands at the end say nothing of those that a broadcast met.
	s = newStream(t, apart)
	s.Send(1, "a", "all").End(3)
	s.Move(5, "c", 800, 0)
	checkEqual(t, "when nodes have moved", s.Summary(10).Warnings, []string{})
}

func TestALargerRadioQueueIsAdvisedOnlyIfRadiosRefusedTheMessages(t *testing.T) {
	for refused, want := range map[int]bool{1: false, 2: true} {
		s := newStream(t, pair)
		sendMany(s, 1, 10, 2, protocols.QueueFull)
		refusing("DATA", protocols.QueueFull)(s, refused)
		checkEqual(t, "radio.queue is named", strings.Contains(s.Summary(100).Warnings[0], "radio.queue"), want)
	}
}

func TestWarningsOfEarlyTraffic(t *testing.T) {
	const early = "There is traffic before the network has formed: "
	const lateBoot = "boot_spread: 20s\nwarmup: 2s\ntopology: {nodes: [{id: a, start: 0s}, {id: b, start: 10s}], links: [{a: a, b: b}]}\n"
	checkThresholds(t, []threshold{
		// A tenth of the later messages are lost, so 10 of the 100 early ones would have been anyway. 20 more are 2% of all.
		{"2% more lost than later", lateBoot, func(s *stream, lost int) {
			sendMany(s, 1, 50, 50, protocols.Expired)
			sendMany(s, 2, 100, lost, protocols.Expired)
			sendMany(s, 10, 899, 90, protocols.Expired)
			s.Send(99, "a", "b")
		}, 30, early + "30 of 1,000 messages (3%) were sent before the last node powered up, at 10.00 s, and lost"},
		// At the later rate, 40 of the early ones would have been lost. Much worse is more than half as many again.
		{"much worse than later", "protocol: proactive\n" + pair, func(s *stream, lost int) {
			sendMany(s, 5, 100, lost, protocols.Expired)
			routeAlongLine(s, 12.5, "a", "b")
			sendMany(s, 20, 100, 40, protocols.Expired)
		}, 61, early + "61 of 200 messages (30.5%) were sent before routes converged, at 12.50 s, and lost"},
		// A backbone floods what it can't route, so its messages need not wait for its routes.
		{"a backbone has formed once its nodes are up", "protocol: regional\n" + lateBoot, func(s *stream, lost int) {
			sendMany(s, 5, 5, lost, protocols.Expired)
			routeAlongLine(s, 40, "a", "b")
			sendMany(s, 50, 5, 0, "")
		}, 1, early + "1 of 10 messages (10%) were sent before the last node powered up, at 10.00 s, and lost"},
		// Broadcasts need no routes, so only those before the last boot are early.
		{"4% of broadcasts", "protocol: proactive\n" + lateBoot, func(s *stream, before int) {
			routeAlongLine(s, 30, "a", "b")
			for i := range 500 {
				if i < before {
					s.Send(5, "a", "all").End(6)
				} else {
					s.Send(10, "a", "all").End(11)
				}
			}
		}, 20, early + "20 of 500 broadcasts (4%) were sent before the last node powered up, at 10.00 s"},
	})
}

func TestThreeFalseLeavesEarnAWarning(t *testing.T) {
	for count, want := range map[int]string{2: "", 3: "there were 3 false LEAVEs,", 1234: "there were 1,234 false LEAVEs,"} {
		d := *tavrn.Definition
		d.Auditor = func(network protocols.Network) protocols.Auditor {
			auditor := tavrn.Definition.Auditor(network)
			auditor.Observe(protocols.Observation{Node: 2, Name: protocols.WentUp})
			for range count {
				auditor.Observe(protocols.Observation{Node: 1, Name: "leaves_sent", Fields: []protocols.Field{protocols.Address("about", 2)}})
			}
			return auditor
		}
		got := strings.Join(newStream(t, "protocol: tavrn\n"+pair, &d).Summary(10).Warnings, "\n")
		if (got == "") != (want == "") || want != "" && !strings.HasPrefix(got, "Live nodes are announced as gone: "+want) {
			t.Errorf("with %d false LEAVEs, the warnings are %q", count, got)
		}
	}
}

func TestAWarningEndsWithWhatToTry(t *testing.T) {
	s := newStream(t, pair)
	s.Send(1, "a", "b")
	s.Send(2, "a", "b")
	s.Scenario.Cautions = []string{"A caution of the scenario's own."}
	s.Check(10, figures{"warnings": []string{
		"The run ends with messages in flight: 2 of 2 messages (100%) count as undelivered, though they may yet arrive. " +
			"Try a longer duration, with a `stop` in the traffic well before its end.",
		"A caution of the scenario's own.",
	}})
}
