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

// understudy is the link on which a run catches up. It plays every node in this process, so that the medium need not
// wait for a round trip, and passes their inputs on to the real workers in bulk. A node takes its inputs and timers in
// time order wherever the windows fall, so one long step leaves it as the many short ones would have.
type understudy struct {
	Link
	sc      *scenario.Scenario
	real    RemoteLink
	owners  []int
	steps   []*Step
	replies []*Reply

	inputs, windows int
}

func (u *understudy) Exchange(ctx context.Context, steps []*Step, replies []*Reply) error {
	for i := range steps[0].Inputs {
		in := &steps[0].Inputs[i]
		step := u.steps[u.owners[in.Node]]
		step.Inputs = append(step.Inputs, *in)
	}
	u.inputs, u.windows = u.inputs+len(steps[0].Inputs), u.windows+1
	if u.inputs >= catchUpInputs || u.windows >= catchUpWindows {
		if err := u.pass(ctx, steps[0].End); err != nil {
			return err
		}
	}
	return u.Link.Exchange(ctx, steps, replies)
}

func (u *understudy) pass(ctx context.Context, end time.Duration) error {
	for _, step := range u.steps {
		step.End = end
	}
	err := u.real.Exchange(ctx, u.steps, u.replies)
	for _, step := range u.steps {
		step.Inputs = step.Inputs[:0]
	}
	for _, reply := range u.replies {
		if err == nil && reply.Panic != nil {
			err = fmt.Errorf("node %s is not repeatable: at %v it failed on its worker, as it caught up, though not before: %s",
				u.sc.ID(reply.Panic.Node), reply.Panic.At, reply.Panic.Message)
		}
	}
	u.inputs, u.windows = 0, 0
	return err
}

// restart begins the run at time zero. If it has ground to make up, and its workers are remote, that is on an understudy.
func (e *Engine) restart(ctx context.Context, behind bool) (err error) {
	link := e.options.Link
	if remote, _ := link.(RemoteLink); remote != nil && behind {
		options := WorkerOptions{Tracing: remote.Tracing(), Inline: !e.sc.HasLockStep(), Programs: child.Policy{Allowed: e.options.AllowPrograms}}
		u := &understudy{Link: Direct(e.sc, options), sc: e.sc, real: remote}
		var workers int
		u.owners, workers, err = remote.Assign(ctx)
		if err != nil {
			return err
		}
		for range workers {
			u.steps = append(u.steps, &Step{CatchUp: true})
			u.replies = append(u.replies, nil)
		}
		e.dismissUnderstudy()
		link, e.understudy = u, u
	}
	w, err := newWorld(ctx, e.sc, link, &e.stream)
	if err != nil {
		return err
	}
	if e.world != nil {
		e.world.inputs.close()
	}
	e.world = w
	w.injections = slices.Clone(e.injections)
	e.stream.rewind()
	if e.options.Recorded == nil {
		return nil
	}
	recording, err := e.options.Recorded()
	if err == nil {
		w.inputs.play(recording)
	}
	return cmp.Or(err, w.inputs.err)
}

// replay runs from time zero, flat out, to where the sink has got.
func (e *Engine) replay(ctx context.Context) error {
	until := e.stream.final
	e.stream.relay.catchUp() // or spans would be put down to the nodes' new workers
	if err := e.restart(ctx, true); err != nil {
		return err
	}
	ledger := cmp.Or(e.stream.sorter.ledger, new(event.Ledger))
	ledger.Rewind()
	for w := e.world; w.next() < until; {
		err := errors.Join(ctx.Err(), e.window(ctx, w.coast(w.next(), until), until))
		if ledger.Differs() {
			return ledger.Verdict(e.sc.ID)
		} else if err != nil {
			return err
		}
	}
	e.world.stopAt(until)
	if err := ledger.Verdict(e.sc.ID); err != nil {
		return err
	}
	if e.resumeAt > 0 {
		return nil // there is more to make up
	}
	return e.handOver(ctx)
}

// handOver brings the workers level with the understudy, if there is one, and lets them carry on.
func (e *Engine) handOver(ctx context.Context) error {
	u, w := e.understudy, e.world
	if u == nil {
		return nil
	}
	if err := u.pass(ctx, w.handled); err != nil {
		return err
	}
	timers := make([]time.Duration, len(u.replies))
	for i, reply := range u.replies {
		timers[i] = reply.Next
	}
	if slices.Min(timers) != w.timers[0] {
		return errors.New("the nodes are not repeatable: they did not do the same twice, so the run can't be caught up; " +
			"a protocol must depend on nothing but its settings, its inputs and its node's random stream")
	}
	w.use(u.real, u.owners, timers)
	e.dismissUnderstudy()
	return nil
}

func (e *Engine) dismissUnderstudy() {
	if e.understudy != nil {
		e.understudy.Close()
		e.understudy = nil
	}
}
