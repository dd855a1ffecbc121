package actors

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/heap"
	"github.com/meshemu/meshemu/internal/host"
	"github.com/meshemu/meshemu/internal/scenario"
)

// Worker hosts some of a run's node actors, as their parent and supervisor.
type Worker struct {
	system *actor.ActorSystem
	pid    *actor.PID
	inline bool
	// members is indexed by node, with nil for those of other workers.
	members []*member
	timers  heap.Heap[*member]
	active  []*member
	waiting atomic.Int32
	reply   Reply
	done    chan struct{}
}

type member struct {
	nodeActor
	pid    *actor.PID
	turn   turn
	active bool
	// due is the time of the node's one live entry in the worker's timers.
	due time.Duration
}

// WorkerOptions say how a worker runs its nodes.
type WorkerOptions struct {
	Tracing bool
	// Inline runs all nodes on the caller's goroutine, which is faster when windows hold little work.
	Inline bool
}

type turnsEnded struct{}

// NewWorker spawns the actors of some of a scenario's nodes.
func NewWorker(sc *scenario.Scenario, nodes []event.Node, options WorkerOptions) *Worker {
	w := &Worker{
		system: newSystem(), inline: options.Inline, members: make([]*member, len(sc.Nodes)), done: make(chan struct{}, 1),
	}
	for _, node := range nodes {
		h := host.New(node, &sc.Nodes[node].Spec, sc.Seed, options.Tracing)
		w.members[node] = &member{nodeActor: nodeActor{node, h, w}, due: heap.Never}
	}
	w.pid = w.system.Root.Spawn(actor.PropsFromFunc(w.receive, dispatcher(w.inline), actor.WithSupervisor(&supervisor{w.caught})))
	<-w.done
	return w
}

// Step runs one step. The reply is good until the next.
func (w *Worker) Step(step *Step) *Reply {
	w.system.Root.Send(w.pid, step)
	<-w.done
	return &w.reply
}

// Close stops the actors.
func (w *Worker) Close() { stop(w.system, w.pid) }

func (w *Worker) receive(ctx actor.Context) {
	switch msg := ctx.Message().(type) {
	case *actor.Started:
		for _, m := range w.members {
			if m != nil {
				m.pid = ctx.Spawn(actor.PropsFromProducer(func() actor.Actor { return &m.nodeActor }, dispatcher(w.inline)))
			}
		}
		w.done <- struct{}{}
	case *Step:
		w.begin(ctx, msg)
	case turnsEnded:
		w.gather()
	}
}

func (w *Worker) activate(m *member) {
	if !m.active {
		m.active, w.active = true, append(w.active, m)
	}
}

func (w *Worker) begin(ctx actor.Context, step *Step) {
	clear(w.reply.Commands)
	clear(w.reply.Events)
	w.reply = Reply{Commands: w.reply.Commands[:0], Events: w.reply.Events[:0]}
	for i := range step.Inputs {
		m := w.members[step.Inputs[i].Node]
		m.turn.inputs = append(m.turn.inputs, step.Inputs[i])
		w.activate(m)
	}
	if step.Report {
		for _, m := range w.members {
			if m != nil && (step.Of == event.Everyone || step.Of == m.node) {
				w.activate(m)
			}
		}
	}
	for !step.Report && w.nextTimer() < step.End {
		m := w.timers.Pop().Value
		m.due = heap.Never
		w.activate(m)
	}
	// The worker counts itself, so that the step can't end while turns are still being handed out.
	w.waiting.Store(int32(len(w.active)) + 1)
	for _, m := range w.active {
		m.turn.end, m.turn.report, m.turn.next = step.End, step.Report, m.due
		ctx.Send(m.pid, &m.turn)
	}
	if w.waiting.Add(-1) == 0 {
		w.gather()
	}
}

// turnEnded may be called from any goroutine. One message for the whole step costs far less than one from each node.
func (w *Worker) turnEnded() {
	if w.waiting.Add(-1) == 0 {
		w.system.Root.Send(w.pid, turnsEnded{})
	}
}

// caught keeps the earliest panic, so that the report does not depend on which goroutine was first.
func (w *Worker) caught(p Panic) {
	w.reply.Panic = earlier(w.reply.Panic, &p)
	w.members[p.Node].turn.result = host.Report{Node: p.Node}
	w.turnEnded()
}

func earlier(a, b *Panic) *Panic {
	if a == nil || b != nil && cmp.Or(cmp.Compare(b.At, a.At), cmp.Compare(b.Node, a.Node)) < 0 {
		return b
	}
	return a
}

func (w *Worker) gather() {
	for _, m := range w.active {
		w.reply.Commands = append(w.reply.Commands, m.host.Out.Commands...)
		w.reply.Events = append(w.reply.Events, m.host.Out.Events...)
		m.host.Out.Reset()
		if m.turn.report {
			w.reply.Reports = append(w.reply.Reports, m.turn.result)
		}
		if m.turn.next != m.due {
			if m.due = m.turn.next; m.due != heap.Never {
				w.timers.Push(m.due, 0, m)
			}
		}
		clear(m.turn.inputs)
		m.turn.inputs, m.active = m.turn.inputs[:0], false
	}
	w.active = w.active[:0]
	w.reply.Next = w.nextTimer()
	w.done <- struct{}{}
}

func (w *Worker) nextTimer() time.Duration {
	for w.timers.Next() != heap.Never && w.timers.Next() != w.timers.Peek().Value.due {
		w.timers.Pop()
	}
	return w.timers.Next()
}

// direct is the link to a worker in the same process, by plain calls.
type direct struct {
	sc      *scenario.Scenario
	options WorkerOptions
	worker  *Worker
}

// Direct returns a link to one worker of its own.
func Direct(sc *scenario.Scenario, options WorkerOptions) Link {
	return &direct{sc: sc, options: options}
}

func (d *direct) Assign(context.Context) ([]int, int, error) {
	nodes := make([]event.Node, len(d.sc.Nodes))
	for i := range nodes {
		nodes[i] = event.Node(i)
	}
	d.worker = NewWorker(d.sc, nodes, d.options)
	return make([]int, len(nodes)), 1, nil
}

func (d *direct) Exchange(_ context.Context, steps []*Step, replies []*Reply) error {
	replies[0] = d.worker.Step(steps[0])
	return nil
}

func (d *direct) Close() {
	if d.worker != nil {
		d.worker.Close()
	}
}
