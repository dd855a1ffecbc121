package actors

import (
	"cmp"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/meshemu/meshemu/actors/host"
	"github.com/meshemu/meshemu/internal/base/heap"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario"
)

// Worker hosts some of a run's node actors, as their parent and supervisor.
type Worker struct {
	pid     *actor.PID
	mailbox parentMailbox
	options WorkerOptions
	site    *child.Workspace
	// members is indexed by node, with nil for those of other workers.
	members []*member
	timers  heap.Heap[*member]
	ranks   uint64

	// All that a step needs belongs to the step and not to its nodes, so that it stays in the processor's cache.
	seats  []seat
	inputs []*event.Input
	batch  event.Batch
	reply  Reply
	// turnCost is the smoothed wall time of one turn.
	turnCost time.Duration
	// warmth keeps the compiler from dropping the reads that warm makes.
	warmth byte
}

type member struct {
	// seat is the node's place in this step, plus one, or 0.
	seat int
	// due and rank are those of the node's one live entry in the worker's timers.
	due     time.Duration
	rank    uint64
	mailbox inlineMailbox
	nodeActor
	pid *actor.PID
}

// seat is a node that has work in a step.
type seat struct {
	*member
	turn  turn
	count int // of its inputs
	// own takes the node's output when nodes run at once.
	own event.Batch
}

// WorkerOptions say how a worker runs its nodes.
type WorkerOptions struct {
	Tracing bool
	// Follow lists the nodes whose hosts tell all that a node's story needs.
	Follow []event.Node
	// By default, the nodes of a step share the cores if they have enough work to pay for waking them. Inline keeps
	// them all on the caller's goroutine. Eager gives each a goroutine however little it has to do, for tests.
	Inline, Eager bool
	Programs      child.Policy
}

// NewWorker spawns the actors of some of a scenario's nodes.
func NewWorker(sc *scenario.Scenario, nodes []event.Node, options WorkerOptions) *Worker {
	w := &Worker{options: options, site: child.NewWorkspace(options.Programs), members: make([]*member, len(sc.Nodes))}
	members := make([]member, len(nodes))
	for i, node := range nodes {
		members[i] = member{nodeActor: nodeActor{node, host.New(node, &sc.Nodes[node].Spec, sc.Seed, options.Tracing)}, due: event.Never}
		w.members[node] = &members[i]
		if slices.Contains(options.Follow, node) {
			members[i].host.Follow()
		}
		members[i].host.Attach(w.site)
	}
	if sc.HasLockStep() {
		w.startEarly(sc)
	}
	mailbox := actor.WithMailbox(func() actor.Mailbox { return &w.mailbox })
	w.pid = system().Root.Spawn(actor.PropsFromFunc(w.receive, mailbox, actor.WithSupervisor(&supervisor{w.caught})))
	return w
}

// Step runs one step. The reply is good until the next.
func (w *Worker) Step(step *Step) *Reply {
	// The send returns once the worker has dealt with the step and with any failure in it.
	w.mailbox.PostUserMessage(step)
	w.gather()
	return &w.reply
}

// Close stops the actors, and their programs.
func (w *Worker) Close() {
	stop(w.pid)
	w.stopHosts()
	w.site.Close()
}

func (w *Worker) receive(ctx actor.Context) {
	switch msg := ctx.Message().(type) {
	case *actor.Started:
		w.spawn(ctx)
	case *Step:
		w.begin(msg)
	}
}

func (w *Worker) spawn(ctx actor.Context) {
	var next *member
	mailbox := actor.WithMailbox(func() actor.Mailbox { return &next.mailbox })
	// Spawn makes the actor and its mailbox before it returns, so one Props serves all.
	props := actor.PropsFromProducer(func() actor.Actor { return &next.nodeActor }, mailbox)
	for _, next = range w.members {
		if next != nil {
			next.pid = ctx.Spawn(props)
		}
	}
}

func (w *Worker) seat(m *member) *seat {
	if m.seat == 0 {
		w.seats = slices.Grow(w.seats, 1)[:len(w.seats)+1] // keeping the room in the seat's batch
		m.seat = len(w.seats)
		w.seats[m.seat-1].member, w.seats[m.seat-1].count = m, 0
	}
	return &w.seats[m.seat-1]
}

// sortOut seats the nodes that have inputs or timers, and gives each its inputs.
func (w *Worker) sortOut(step *Step) {
	for i := range step.Inputs {
		w.seat(w.members[step.Inputs[i].Node]).count++
	}
	for w.nextTimer() < step.End {
		m := w.timers.Pop().Value
		m.due = event.Never
		w.seat(m)
	}
	w.inputs = slices.Grow(w.inputs[:0], len(step.Inputs))
	free := w.inputs[:len(step.Inputs)]
	for i := range w.seats {
		s := &w.seats[i]
		s.turn = turn{end: step.End, inputs: free[:0], out: &w.batch, next: s.due}
		free = free[s.count:]
	}
	for i := range step.Inputs {
		t := &w.seat(w.members[step.Inputs[i].Node]).turn
		t.inputs = append(t.inputs, &step.Inputs[i])
	}
}

func (w *Worker) askForReports(step *Step) {
	for _, m := range w.members {
		if m != nil && (step.Of == event.Everyone || step.Of == m.node) {
			w.seat(m)
			w.reply.Reports = append(w.reply.Reports, host.Report{Node: m.node})
		}
	}
	for i := range w.seats {
		w.seats[i].turn = turn{end: step.End, report: &w.reply.Reports[i], next: w.seats[i].due}
	}
}

func (w *Worker) begin(step *Step) {
	w.batch.Reset()
	w.reply = (Reply{})
	if step.Report {
		w.askForReports(step)
	} else {
		w.sortOut(step)
	}
	w.runTurns()
}

// caught keeps the earliest panic, so that the report does not depend on which goroutine was first.
func (w *Worker) caught(p Panic) {
	w.reply.Panic = earlier(w.reply.Panic, &p)
}

func earlier(a, b *Panic) *Panic {
	if a == nil || b != nil && cmp.Or(cmp.Compare(b.At, a.At), cmp.Compare(b.Node, a.Node)) < 0 {
		return b
	}
	return a
}

func (w *Worker) gather() {
	for i := range w.seats {
		s := &w.seats[i]
		if s.turn.out == &s.own {
			w.batch.Commands = append(w.batch.Commands, s.own.Commands...)
			w.batch.Events = append(w.batch.Events, s.own.Events...)
			s.own.Reset()
		}
		s.seat = 0
		if s.turn.next != s.due {
			w.ranks++
			s.due, s.rank = s.turn.next, w.ranks
			if s.due != event.Never {
				w.timers.Push(s.due, s.rank, s.member)
				w.timers.Prune(superseded)
			}
		}
	}
	w.seats = w.seats[:0]
	w.reply.Commands = w.batch.Commands
	w.reply.Events = w.batch.Events
	w.reply.Next = w.nextTimer()
}

func (w *Worker) nextTimer() time.Duration {
	for w.timers.Next() != event.Never && superseded(*w.timers.Peek()) {
		w.timers.Pop()
	}
	return w.timers.Next()
}

func superseded(entry heap.Item[*member]) bool { return entry.Value.rank != entry.Rank }
