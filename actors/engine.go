package actors

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/meshemu/meshemu/actors/host"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/medium"
)

// Options say how to run a scenario. None of them changes its result.
type Options struct {
	Speed Speed
	// ResumeAt is a time up to which the run goes flat out, to get back to where an earlier try had got. OnResumed,
	// which may be nil, is called there.
	ResumeAt  time.Duration
	OnResumed func()
	Link      Link
	Sink      Sink
	// RelayAfter, if set, is the wall time from which the sink is fed on another goroutine. That costs some CPU time, so a
	// short run does without. Ticks, controls and returns still find the sink up to date.
	RelayAfter time.Duration
	// Tick, if set, is told the emulated time about ten times a wall second, between the sink's events.
	Tick func(at time.Duration)
	// TickEvery, if set, is another wall time between ticks.
	TickEvery time.Duration
	// Controls, if set, brings functions that want a hold on the run. They interrupt the wait for the next window.
	Controls <-chan func(*Control)
	// OnInject, if set, is called after each injection.
	OnInject func()
	// Ports, if set, brings input as the run goes. Recorded, if set, opens all the input that there has been so far.
	Ports    Ports
	Recorded func() (Recording, error)
	// AllowPrograms lets a catch-up start the nodes' programs in this process.
	AllowPrograms bool
}

// Engine is the medium actor, and the handle on it. Its methods wait for the actor; call them one at a time.
type Engine struct {
	sc       *scenario.Scenario
	options  Options
	guardian *supervisor
	pid      *actor.PID
	done     chan error

	world      *world
	stream     stream
	pacer      *pacer
	injections []Injection
	recoveries int
	catchingUp time.Duration
	understudy *understudy
	// resumeAt is 0 once it has been reached.
	resumeAt time.Duration
}

// job is work for the medium actor.
type job func() error

// Start assigns the nodes to workers. The run's wall clock starts with the first RunUntil.
// The engine closes the link, even if it fails to start.
func Start(ctx context.Context, sc *scenario.Scenario, options Options) (*Engine, error) {
	e := &Engine{sc: sc, options: options, done: make(chan error, 1), stream: stream{sorter: &sorter{sink: options.Sink}}, resumeAt: options.ResumeAt}
	if _, remote := options.Link.(RemoteLink); remote && sc.HasLockStep() {
		e.stream.sorter.ledger = new(event.Ledger)
	}
	if e.stream.sorter.ledger != nil || options.Ports != nil {
		options.RelayAfter = 0 // the engine looks at both between windows
	}
	began := time.Now()
	e.options.Tick = func(at time.Duration) {
		if e.stream.relay == nil && options.RelayAfter > 0 && time.Since(began) >= options.RelayAfter {
			e.stream.relay = newRelay(e.stream.sorter, func(p Panic) error { return e.panicError("the emulator", &p) })
		}
		e.stream.relay.catchUp()
		if options.Tick != nil {
			options.Tick(at)
		}
	}
	e.guardian = &supervisor{func(p Panic) { e.done <- e.panicError("the emulator", &p) }}
	e.pid = system().Root.Spawn(actor.PropsFromFunc(e.receive, actor.WithGuardian(e.guardian)))
	if err := e.do(func() error { return e.restart(ctx, e.resumeAt > 0) }); err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

func (e *Engine) receive(ctx actor.Context) {
	if work, ok := ctx.Message().(job); ok {
		defer func() {
			if reason := recover(); reason != nil {
				panic(withStack(reason, Panic{At: e.stream.final}))
			}
		}()
		e.done <- work()
	}
}

func (e *Engine) do(work job) error {
	system().Root.Send(e.pid, work)
	err := <-e.done
	e.stream.relay.catchUp()
	if err == nil {
		err = e.stream.err()
	}
	return err
}

func (e *Engine) panicError(who string, p *Panic) error {
	return &PanicError{Who: who, At: p.At, Seed: e.sc.Seed, Message: p.Message, Stack: p.Stack}
}

// RunUntil runs everything strictly before an emulated time. If the context ends first, it stops cleanly at the time
// reached, as if that had been asked for, and returns the context's error.
func (e *Engine) RunUntil(ctx context.Context, until time.Duration) error {
	return e.do(func() error {
		if e.pacer == nil {
			e.pacer = newPacer(e.options)
			if e.resumeAt > 0 {
				e.pacer.speed = Max
			}
			e.listen()
		}
		return e.recovering(ctx, func() error {
			if err := e.resume(ctx, until); err != nil {
				return err
			}
			return e.run(ctx, until)
		})
	})
}

// resume runs up to resumeAt, unless a limit comes first, and starts the wall clock there.
func (e *Engine) resume(ctx context.Context, limit time.Duration) error {
	if e.resumeAt == 0 || limit < e.resumeAt {
		return nil
	}
	if err := e.run(ctx, e.resumeAt); err != nil {
		return err
	}
	if err := e.handOver(ctx); err != nil {
		return err
	}
	e.pacer.rebase(e.resumeAt, e.options.Speed, e.pacer.paused)
	e.stream.relay.catchUp()
	e.resumeAt = 0
	if e.options.OnResumed != nil {
		e.options.OnResumed()
	}
	return nil
}

func (e *Engine) run(ctx context.Context, until time.Duration) error {
	for w := e.world; ; {
		start := min(w.next(), until)
		if e.pacer.early(start) {
			w.flush()
		}
		control, err := e.pacer.wait(ctx, w.handled, start)
		if err != nil {
			w.stopAt(e.pacer.now(w.handled, start))
			return err
		}
		if control != nil {
			w.flush()
			e.stream.relay.catchUp()
			now := e.pacer.now(w.handled, start)
			control(&Control{e, ctx, now})
			if w.inputs.err != nil {
				w.stopAt(now)
				return w.inputs.err
			}
			continue
		}
		if start == until {
			w.stopAt(until)
			return nil
		}
		if err := e.timedWindow(ctx, start, until); err != nil {
			return err
		}
		if e.options.Ports != nil {
			w.stopAt(w.handled) // so that the window's output need not wait for the next
			e.listen()
		}
	}
}

// timedWindow tells the pacer where a paced window's time went.
func (e *Engine) timedWindow(ctx context.Context, start, limit time.Duration) error {
	w := e.world
	w.costs = nil
	if e.pacer.speed == Max {
		return e.window(ctx, w.coast(start, limit), limit)
	}
	began, costs := time.Now(), &e.pacer.recent
	w.costs = costs
	err := e.window(ctx, start, limit)
	costs.Medium += time.Since(began) - costs.RoundTrip - costs.Workers
	return err
}

func (e *Engine) window(ctx context.Context, start, limit time.Duration) error {
	p, err := e.world.window(ctx, start, limit)
	if p != nil {
		node := &e.sc.Nodes[p.Node]
		return e.panicError(fmt.Sprintf("node %s (%s)", node.ID, node.Protocol.Name), p)
	} else if err != nil {
		return err
	}
	return cmp.Or(e.world.inputs.err, e.stream.err())
}

// recovering does some work, and does it again after each lost worker, once a replay has brought all nodes back.
func (e *Engine) recovering(ctx context.Context, work job) error {
	err := work()
	for errors.Is(err, ErrWorkerLost) {
		e.recoveries++
		lost, began := e.world, time.Now()
		err = e.replay(ctx)
		e.catchingUp += time.Since(began)
		if err == nil {
			err = work()
		} else {
			e.world = lost // its medium still knows the airtime and energy for partial results
		}
	}
	return err
}

// Reached is the emulated time before which the sink has had every event.
func (e *Engine) Reached() time.Duration { return e.stream.final }

// Withheld is the time of the earliest event that has happened but that the sink has not had yet, or event.Never.
func (e *Engine) Withheld() time.Duration {
	earliest := event.Never
	for _, held := range e.stream.withheld() {
		earliest = min(earliest, held.Time)
	}
	return earliest
}

// Inject adds to the run. Injections must come in time order, and none before the time reached.
func (e *Engine) Inject(in Injection) {
	e.injections = append(e.injections, in)
	e.world.injections = append(e.world.injections, in)
	if e.options.OnInject != nil {
		e.options.OnInject()
	}
}

// Actions lists what has been injected, for the saved scenario.
func (e *Engine) Actions() (actions []scenario.Action) {
	for _, in := range e.injections {
		actions = append(actions, in.Action)
	}
	return actions
}

// Lag is nil for a run that is not paced.
func (e *Engine) Lag() *Lag {
	if e.pacer == nil {
		return nil
	}
	return e.pacer.lag()
}

// Window is the length of a window: the least turnaround and rx_latency together.
func (e *Engine) Window() time.Duration { return e.world.turnaround + e.world.rxLatency }

// Recoveries counts the times that a lost worker was made up for.
func (e *Engine) Recoveries() int { return e.recoveries }

// CatchingUp is the wall time that those recoveries took, from when each loss was noticed.
func (e *Engine) CatchingUp() time.Duration { return e.catchingUp }

// Usage is what a node's radios have spent so far.
func (e *Engine) Usage(node event.Node) medium.Usage {
	return e.world.medium.Usage(node, e.world.settled)
}

// Reports asks every node to describe itself. Those that could not answer have no state.
func (e *Engine) Reports(ctx context.Context) ([]host.Report, error) {
	reports := make([]host.Report, len(e.sc.Nodes))
	return reports, e.do(func() error {
		return e.recovering(ctx, func() error { return e.collect(ctx, reports, event.Everyone) })
	})
}

func (e *Engine) collect(ctx context.Context, reports []host.Report, of event.Node) error {
	w := e.world
	for i := range w.steps {
		w.steps[i] = &Step{End: w.handled, Report: true, Of: of}
	}
	if err := w.link.Exchange(ctx, w.steps, w.replies); err != nil {
		return err
	}
	var first *Panic
	for _, reply := range w.replies {
		first = earlier(first, reply.Panic)
		for _, r := range reply.Reports {
			reports[r.Node] = r
		}
	}
	if first != nil {
		return e.panicError("node "+e.sc.ID(first.Node), first)
	}
	return nil
}

// Close stops the actors and closes the link.
func (e *Engine) Close() {
	stop(e.pid)
	e.guardian.caught = nil // the system keeps guardians for ever, and must not keep the run with this one
	e.stream.relay.close()
	e.dismissUnderstudy()
	if e.world != nil {
		e.world.inputs.close()
	}
	e.options.Link.Close()
}
