package actors

import (
	"runtime"
	"runtime/pprof"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"
)

// actorScheduler makes each node an actor, with Proto.Actor's own mailbox and a goroutine that lasts as long as the run.
// The scheduler is itself an actor, their parent and supervisor.
type actorScheduler struct {
	labels *labels
	nodes  []*nodeState
	pid    *actor.PID

	// pending counts the turns of this step that have not ended. Whoever ends the last one sends on done.
	pending atomic.Int64
	done    chan struct{}
	// first is the step's earliest panic. The supervisor writes it before it ends the failed turn.
	first *Panic
	// running holds a token for each node that is in its turn. Without this limit, a loop in a protocol would have
	// thousands of goroutines spin, and leave no time to report it.
	running   chan struct{}
	abandoned chan struct{}
}

func newActorScheduler(nodes []*nodeState, labels *labels) *actorScheduler {
	s := &actorScheduler{
		labels: labels, nodes: nodes, done: make(chan struct{}, 1), abandoned: make(chan struct{}),
		// There are twice as many tokens as cores, since a node that waits for its program uses none.
		running: make(chan struct{}, 2*runtime.GOMAXPROCS(0)),
	}
	s.pid = system().Root.Spawn(actor.PropsFromProducer(func() actor.Actor { return s }))
	<-s.done
	return s
}

// Receive spawns the node actors.
func (s *actorScheduler) Receive(ctx actor.Context) {
	if _, started := ctx.Message().(*actor.Started); !started {
		return
	}
	for _, node := range s.nodes {
		if node != nil {
			a := &nodeActor{scheduler: s, wake: make(chan func(), 1)}
			go a.serve(node)
			node.pid = ctx.Spawn(actor.PropsFromProducer(func() actor.Actor { return a }, actor.WithDispatcher(a)))
		}
	}
	s.done <- struct{}{}
}

// HandleFailure supervises the node actors. One that has panicked is resumed, not restarted: the run is ending, and its
// state is still wanted for the results so far.
func (s *actorScheduler) HandleFailure(
	_ *actor.ActorSystem, parent actor.Supervisor, child *actor.PID, _ *actor.RestartStatistics, reason, _ any,
) {
	parent.ResumeChildren(child)
	s.first = earlier(s.first, asPanic(reason))
	s.endTurn()
}

func (s *actorScheduler) run(nodes []activeNode) *Panic {
	if len(nodes) == 0 {
		return nil
	}
	s.first = nil
	s.pending.Store(int64(len(nodes)))
	for i := range nodes {
		n := &nodes[i]
		n.out = &n.own
		system().Root.Send(n.pid, n)
	}
	select {
	case <-s.done:
		return s.first
	case <-s.abandoned:
		return nil
	}
}

func (s *actorScheduler) endTurn() {
	if s.pending.Add(-1) == 0 {
		s.done <- struct{}{}
	}
}

func (s *actorScheduler) abandon() {
	close(s.abandoned)
	system().Root.Stop(s.pid) // this does not wait, as the stuck actor will never stop
}

func (s *actorScheduler) close() { stop(s.pid) }

// nodeActor runs one node. It is also its own mailbox's dispatcher, so that all its messages are handled on one goroutine.
type nodeActor struct {
	scheduler *actorScheduler
	// wake has room for one call, and a mailbox never asks for another before the last has begun.
	wake    chan func()
	stopped bool
}

// serve is the node's goroutine.
func (a *nodeActor) serve(node *nodeState) {
	pprof.SetGoroutineLabels(a.scheduler.labels.of(node))
	for !a.stopped {
		emptyMailbox := <-a.wake
		emptyMailbox()
	}
}

// Schedule implements actor.Dispatcher.
func (a *nodeActor) Schedule(emptyMailbox func()) { a.wake <- emptyMailbox }

// Throughput implements actor.Dispatcher. It is how many messages the mailbox may handle before it yields.
func (*nodeActor) Throughput() int { return 300 }

// Receive implements actor.Actor.
func (a *nodeActor) Receive(ctx actor.Context) {
	switch message := ctx.Message().(type) {
	case *activeNode:
		a.takeTurn(message)
	case *actor.Stopped:
		a.stopped = true
	}
}

func (a *nodeActor) takeTurn(n *activeNode) {
	s := a.scheduler
	select {
	case s.running <- struct{}{}:
	case <-s.abandoned:
		return
	}
	failure := n.takeTurn()
	<-s.running
	if failure != nil {
		panic(failure) // to the supervisor, now with the node, the time and the protocol's stack
	}
	s.endTurn()
}
