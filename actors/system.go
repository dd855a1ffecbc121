package actors

import (
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/meshemu/meshemu/actors/host"
)

// system is shared by all of a process's runs, as making one takes longer than a small run does. It has no goroutine
// of its own, so it needs no shutdown.
var system = sync.OnceValue(func() *actor.ActorSystem {
	// Proto.Actor logs to standard error by default. All that it has to say reaches us through supervision.
	return actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger {
		return slog.New(slog.DiscardHandler)
	}))
})

// stop waits until an actor and its children have stopped.
func stop(pid *actor.PID) {
	// The only error is a time-out, from a protocol that never returns. Nothing more can be done for that one.
	_ = system().Root.StopFuture(pid).Wait()
}

// supervisor hands a child's panic to a function. The child is resumed, not restarted: the run is ending, and its
// state is still wanted for the partial results.
type supervisor struct{ caught func(Panic) }

func (s *supervisor) HandleFailure(
	_ *actor.ActorSystem, parent actor.Supervisor, child *actor.PID, _ *actor.RestartStatistics, reason, _ any,
) {
	parent.ResumeChildren(child)
	p, ok := reason.(Panic)
	if !ok {
		p = Panic{Message: fmt.Sprint(reason)}
	}
	s.caught(p)
}

// withStack adds what the supervisor can no longer see by the time that it hears of a panic.
func withStack(reason any, p Panic) Panic {
	if failure, meant := reason.(host.Failure); meant {
		p.Message = failure.Error()
		return p
	}
	p.Message, p.Stack = fmt.Sprint(reason), string(debug.Stack())
	return p
}
