package actors

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario"
)

// A catch-up sends the workers a step once it has gathered so many inputs, or so many windows of timers.
const catchUpInputs, catchUpWindows = 16384, 8192

// replayLink is the link on which a run catches up. It plays every node in this process, so that the medium need not
// wait for a round trip, and passes their inputs on to the real workers in bulk. A node takes its inputs and timers in
// time order wherever the windows fall, so one long step leaves it as the many short ones would have.
type replayLink struct {
	Link
	sc      *scenario.Scenario
	remote  RemoteLink
	owners  []int
	steps   []*Step
	replies []*Reply

	inputs, windows int
}

func (r *replayLink) Exchange(ctx context.Context, steps []*Step, replies []*Reply) error {
	for i := range steps[0].Inputs {
		in := &steps[0].Inputs[i]
		step := r.steps[r.owners[in.Node]]
		step.Inputs = append(step.Inputs, *in)
	}
	r.inputs, r.windows = r.inputs+len(steps[0].Inputs), r.windows+1
	if r.inputs >= catchUpInputs || r.windows >= catchUpWindows {
		if err := r.pass(ctx, steps[0].End); err != nil {
			return err
		}
	}
	return r.Link.Exchange(ctx, steps, replies)
}

func (r *replayLink) pass(ctx context.Context, end time.Duration) error {
	for _, step := range r.steps {
		step.End = end
	}
	err := r.remote.Exchange(ctx, r.steps, r.replies)
	for _, step := range r.steps {
		step.Inputs = step.Inputs[:0]
	}
	for _, reply := range r.replies {
		if err == nil && reply.Panic != nil {
			err = fmt.Errorf("node %s is not repeatable: at %v it failed on its worker, as it caught up, though not before: %s",
				r.sc.ID(reply.Panic.Node), reply.Panic.At, reply.Panic.Message)
		}
	}
	r.inputs, r.windows = 0, 0
	return err
}

// restart begins the run at time zero. If it has ground to make up, and its workers are remote, that is on a replayLink.
func (m *mediumActor) restart(ctx context.Context, behind bool) (err error) {
	link := m.options.Link
	if remote, _ := link.(RemoteLink); remote != nil && behind {
		local := Direct(m.sc, WorkerOptions{
			Tracing: remote.Tracing(), OneCore: !m.sc.HasLockStep(), CallTimeout: remote.CallTimeout(),
			Programs: child.Policy{Allowed: m.options.AllowPrograms},
		})
		m.watch(local)
		r := &replayLink{Link: local, sc: m.sc, remote: remote}
		var workers int
		r.owners, workers, err = remote.Assign(ctx)
		if err != nil {
			return err
		}
		for range workers {
			r.steps = append(r.steps, &Step{CatchUp: true})
			r.replies = append(r.replies, nil)
		}
		m.closeReplayLink()
		link, m.replayLink = r, r
	}
	w, err := newWorld(ctx, m.sc, link, m.stream)
	if err != nil {
		return err
	}
	if m.world != nil {
		m.world.inputs.close()
	}
	m.world = w
	w.injections = slices.Clone(m.injections)
	m.stream.Rewind()
	if m.options.Recorded == nil {
		return nil
	}
	recording, err := m.options.Recorded()
	if err == nil {
		w.inputs.play(recording)
	}
	return cmp.Or(err, w.inputs.err)
}

// replay runs from time zero, flat out, to where the sink has got.
func (m *mediumActor) replay(ctx context.Context) error {
	until := m.stream.Final()
	m.stream.Sync() // or spans would be put down to the nodes' new workers
	if err := m.restart(ctx, true); err != nil {
		return err
	}
	ledger := cmp.Or(m.ledger, new(event.Ledger))
	ledger.Rewind()
	for w := m.world; w.next() < until; {
		err := errors.Join(ctx.Err(), m.window(ctx, w.coast(w.next(), until), until))
		if ledger.Differs() {
			return ledger.Verdict(m.sc.ID)
		} else if err != nil {
			return err
		}
	}
	m.world.stopAt(until)
	if err := ledger.Verdict(m.sc.ID); err != nil {
		return err
	}
	if m.resumeAt > 0 {
		return nil // there is more to make up
	}
	return m.handOver(ctx)
}

// handOver brings the workers level with the replayLink, if there is one, and lets them carry on.
func (m *mediumActor) handOver(ctx context.Context) error {
	r, w := m.replayLink, m.world
	if r == nil {
		return nil
	}
	if err := r.pass(ctx, w.handled); err != nil {
		return err
	}
	timers := make([]time.Duration, len(r.replies))
	for i, reply := range r.replies {
		timers[i] = reply.Next
	}
	if slices.Min(timers) != w.timers[0] {
		return errors.New("the nodes are not repeatable: they did not do the same twice, so the run can't be caught up; " +
			"a protocol must depend on nothing but its settings, its inputs and its node's random stream")
	}
	w.use(r.remote, r.owners, timers)
	m.closeReplayLink()
	return nil
}

func (m *mediumActor) closeReplayLink() {
	if m.replayLink != nil {
		m.replayLink.Close()
		m.replayLink = nil
	}
}
