package cluster

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
)

// Link is the medium actor's link to workers over NATS.
type Link struct {
	coordinator  *coordinator
	sc           *scenario.Scenario
	wanted, most int
	options      actors.WorkerOptions
	scheduler    actors.Scheduler
	// shared is true if the worker is in this process, and has the scenario already.
	shared   bool
	programs *wire.Programs

	owners   []int
	sessions []*session
	replies  []actors.Reply
	codec    codec
	// broken is why the sessions are out of step, until they are assigned again.
	broken error
	// names is each node's worker, for consumers of events, which may be on another goroutine.
	names atomic.Pointer[[]string]

	workers map[string]*WorkerFigures
	order   []*WorkerFigures
	resends int
	// roundTrips holds each step's time on the wire, in microseconds.
	roundTrips *hdrhistogram.Histogram
}

// Assign implements actors.Link. The first time, it waits for all the workers wanted; after a loss, for any.
func (l *Link) Assign(ctx context.Context) ([]int, int, error) {
	fewest := l.wanted
	if l.owners != nil {
		fewest = 1
	}
	l.closeSessions()
	var workers []candidate
	workers, l.broken = l.coordinator.findWorkers(ctx, fewest, l.most)
	if l.broken != nil {
		return nil, 0, l.broken
	}
	if l.owners == nil {
		l.wanted = len(workers)
	}
	l.owners = partition(l.sc, len(workers))
	l.replies = make([]actors.Reply, len(workers))
	for _, w := range l.order {
		w.Nodes = 0
	}
	largestShare := (len(l.owners) + len(workers) - 1) / len(workers)
	l.scheduler = l.options.Scheduler.Choose(l.options.Paced, largestShare)
	text := ""
	if !l.shared {
		text = l.sc.YAML(l.sc.Duration)
	}
	for i, worker := range workers {
		setup := &wire.Setup{
			Scenario: text, Programs: l.programs,
			Tracing: l.options.Tracing, Brief: l.options.Brief, Scheduler: uint32(l.scheduler), CallTimeout: int64(l.options.CallTimeout),
		}
		for node, owner := range l.owners {
			if owner == i {
				setup.Nodes = append(setup.Nodes, int32(node))
			}
		}
		if l.workers[worker.id] == nil {
			l.workers[worker.id] = &WorkerFigures{Name: worker.Name}
			l.order = append(l.order, l.workers[worker.id])
		}
		l.workers[worker.id].Nodes = len(setup.Nodes)
		l.sessions = append(l.sessions, l.coordinator.open(worker))
		l.broken = l.sessions[i].ask(&wire.Request{Request: &wire.Request_Setup{Setup: setup}})
		if l.broken != nil {
			return nil, 0, l.broken
		}
	}
	for _, s := range l.sessions {
		_, l.broken = s.await(ctx)
		if l.broken != nil {
			return nil, 0, l.broken
		}
	}
	names := make([]string, len(l.owners))
	for node, owner := range l.owners {
		names[node] = workers[owner].Name
	}
	l.names.Store(&names)
	return l.owners, len(workers), nil
}

// Exchange implements actors.Link.
func (l *Link) Exchange(ctx context.Context, steps []*actors.Step, replies []*actors.Reply) error {
	return l.ExchangeWhile(ctx, steps, replies, func() {})
}

// ExchangeWhile implements actors.RemoteLink.
func (l *Link) ExchangeWhile(ctx context.Context, steps []*actors.Step, replies []*actors.Reply, meanwhile func()) error {
	if l.broken == nil {
		l.broken = l.exchange(ctx, steps, replies, meanwhile)
	}
	return l.broken
}

// Tracing implements actors.RemoteLink.
func (l *Link) Tracing() bool { return l.options.Tracing }

// CallTimeout implements actors.RemoteLink.
func (l *Link) CallTimeout() time.Duration { return l.options.CallTimeout }

// Scheduler implements actors.Link.
func (l *Link) Scheduler() actors.Scheduler { return l.scheduler }

func (l *Link) exchange(ctx context.Context, steps []*actors.Step, replies []*actors.Reply, meanwhile func()) error {
	for i, s := range l.sessions {
		select {
		case <-s.failed: // even if it has no work now: the sooner the replay starts, the shorter it is
			return s.err
		default:
		}
		if steps[i] != nil {
			if err := s.ask(&wire.Request{Request: &wire.Request_Step{Step: l.codec.encodeStep(steps[i])}}); err != nil {
				return err
			}
		}
	}
	meanwhile()
	for i, s := range l.sessions {
		if steps[i] == nil {
			continue
		}
		response, err := s.await(ctx)
		if err != nil {
			return err
		}
		l.workers[s.worker.id].BusyS += time.Duration(response.Busy).Seconds()
		if !steps[i].CatchUp && !steps[i].Report {
			onWire := s.arrived.Sub(s.sent) - time.Duration(response.Busy)
			_ = l.roundTrips.RecordValue(min(max(1, onWire.Microseconds()), l.roundTrips.HighestTrackableValue())) // it fails only out of range
		}
		replies[i] = &l.replies[i]
		radios := func(node event.Node) int {
			if node < 0 || int(node) >= len(l.owners) || l.owners[node] != i {
				return 0
			}
			return len(l.sc.Nodes[node].Radios)
		}
		if err := decodeReply(response, radios, replies[i]); err != nil {
			return fmt.Errorf("worker %q: %w", s.worker.Name, err)
		}
	}
	return nil
}

func (l *Link) closeSessions() {
	for _, s := range l.sessions {
		l.resends += s.resends
		s.close()
	}
	l.sessions = nil
}

// Close implements actors.Link.
func (l *Link) Close() {
	l.closeSessions()
	l.coordinator.close()
}

// WorkerOf names the worker that was last given a node. It may be called while the link is in use.
func (l *Link) WorkerOf(node event.Node) string {
	if names := l.names.Load(); names != nil {
		return (*names)[node]
	}
	return ""
}
