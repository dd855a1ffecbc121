package actors

import (
	"context"
	"errors"
	"slices"
	"time"
)

// A catch-up sends the workers a step once it has gathered so many inputs, or so many windows of timers.
const catchUpInputs, catchUpWindows = 16384, 8192

// understudy is the link on which a run catches up. It plays every node in this process, so that the medium need not
// wait for a round trip, and passes their inputs on to the real workers in bulk. A node takes its inputs and timers in
// time order wherever the windows fall, so one long step leaves it as the many short ones would have.
type understudy struct {
	Link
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
	u.inputs, u.windows = 0, 0
	return err
}

// bringUp starts the run afresh, and runs it flat out to a time. The sink gets only the events that it has not had.
func (e *Engine) bringUp(ctx context.Context, until time.Duration) (err error) {
	e.stream.pending = nil
	remote, _ := e.options.Link.(RemoteLink)
	if remote == nil || until == 0 {
		return e.runAfresh(ctx, e.options.Link, until)
	}
	u := &understudy{Link: Direct(e.sc, WorkerOptions{Tracing: remote.Tracing(), Inline: true}), real: remote}
	defer u.Close()
	var workers int
	if u.owners, workers, err = remote.Assign(ctx); err != nil {
		return err
	}
	for range workers {
		u.steps, u.replies = append(u.steps, &Step{CatchUp: true}), append(u.replies, nil)
	}
	if err := e.runAfresh(ctx, u, until); err != nil {
		return err
	}
	if err := u.pass(ctx, until); err != nil {
		return err
	}
	timers := make([]time.Duration, workers)
	for i, reply := range u.replies {
		timers[i] = reply.Next
	}
	if slices.Min(timers) != e.world.timers[0] {
		return errors.New("the nodes did not do the same again, so the run can't be caught up; " +
			"a protocol must depend on nothing but its settings, its inputs and the node's random stream")
	}
	e.world.use(remote, u.owners, timers)
	return nil
}

func (e *Engine) runAfresh(ctx context.Context, link Link, until time.Duration) error {
	w, err := newWorld(ctx, e.sc, link, &e.stream)
	if err != nil {
		return err
	}
	e.world, w.injections = w, slices.Clone(e.injections)
	for start := w.next(); start < until; start = w.next() {
		if err := errors.Join(ctx.Err(), e.window(ctx, start, until)); err != nil {
			return err
		}
	}
	w.stopAt(until)
	return nil
}
