package actors

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestAutoChoosesActorsForPacedRunsThatAreNotHuge(t *testing.T) {
	for _, c := range []struct {
		asked Scheduler
		paced bool
		nodes int
		want  Scheduler
	}{
		{AutoScheduler, true, 10_000, ActorScheduler},
		{AutoScheduler, true, 10_001, DirectScheduler},
		{AutoScheduler, false, 2, DirectScheduler},
		{ActorScheduler, false, 50_000, ActorScheduler},
		{DirectScheduler, true, 2, DirectScheduler},
	} {
		if got := c.asked.Choose(c.paced, c.nodes); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

// starter is a protocol that does one thing as it boots. It is its own settings.
type starter struct {
	protocols.Protocol
	start func(protocols.Node)
	node  protocols.Node
}

func (*starter) Prepare([]protocols.Radio) error  { return nil }
func (*starter) MaxPayload([]protocols.Radio) int { return 100 }
func (*starter) Status() protocols.Status         { return protocols.Status{State: "up"} }
func (s *starter) Start()                         { s.start(s.node) }

func (s *starter) New(node protocols.Node) protocols.Protocol {
	return &starter{start: s.start, node: node}
}

// eachScheduler tests a worker of three nodes, which have just booted.
func eachScheduler(t *testing.T, start func(protocols.Node), test func(*testing.T, *Worker)) {
	d := &protocols.Definition{Name: "starter", Settings: func([]protocols.Radio) protocols.Settings { return &starter{start: start} }}
	sc, err := scenario.Load(textfile.Text{Name: "test", Content: "protocol: starter\ntopology: {line: {count: 3}}"}, scenario.Catalog{d})
	if err != nil {
		t.Fatal(err)
	}
	for _, scheduler := range []Scheduler{ActorScheduler, DirectScheduler} {
		t.Run(scheduler.String(), func(t *testing.T) {
			w := NewWorker(sc, []event.Node{0, 1, 2}, WorkerOptions{Scheduler: scheduler})
			defer w.Close()
			boot := &Step{End: 1}
			for node := range event.Node(3) {
				boot.Inputs = append(boot.Inputs, event.Input{Node: node, Kind: event.PowerInput, Boot: 1})
			}
			w.Step(boot)
			test(t, w)
		})
	}
}

func records(r *Reply) (list []string) {
	for _, e := range r.Events {
		list = append(list, fmt.Sprint(e.Node, "@", e.Time))
	}
	slices.Sort(list)
	return list
}

func TestAStepRunsTheTimersBeforeItsEnd(t *testing.T) {
	// Addresses start at 1, so the nodes' timers are due at 1, 2 and 3 s.
	start := func(n protocols.Node) { n.After(time.Duration(n.Addr())*time.Second, func() { n.Record("fired") }) }
	eachScheduler(t, start, func(t *testing.T, w *Worker) {
		for _, c := range []struct {
			end, next time.Duration
			want      []string
		}{
			{time.Second, time.Second, nil},
			{3 * time.Second, 3 * time.Second, []string{"0@1s", "1@2s"}},
			{time.Hour, event.Never, []string{"2@3s"}},
		} {
			if r := w.Step(&Step{End: c.end}); r.Next != c.next || !slices.Equal(records(r), c.want) {
				t.Errorf("up to %v: got %v, and the next at %v", c.end, records(r), r.Next)
			}
		}
	})
}

func TestAPanicEndsOnlyItsOwnTurnAndTheEarliestIsReported(t *testing.T) {
	start := func(n protocols.Node) {
		// Node 0 panics at 2 s and node 1 at 1 s. Node 2 does not, and its turn comes last.
		n.After([]time.Duration{2 * time.Second, time.Second, 3 * time.Second}[n.Addr()-1], func() {
			if n.Addr() < 3 {
				panic("oh dear")
			}
			n.Record("fired")
		})
	}
	eachScheduler(t, start, func(t *testing.T, w *Worker) {
		r := w.Step(&Step{End: time.Minute})
		if p := r.Panic; p == nil || p.Node != 1 || p.At != time.Second || p.Message != "oh dear" || !slices.Equal(records(r), []string{"2@3s"}) {
			t.Fatalf("got %+v, with %v", p, records(r))
		}
		// An actor that has failed must take messages again, for the results so far.
		r = w.Step(&Step{End: time.Minute, Report: true, Of: event.Everyone})
		if r.Panic != nil || len(r.Reports) != 3 || r.Reports[1].State != "up" {
			t.Errorf("got %+v", r)
		}
	})
}
