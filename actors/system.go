package actors

import (
	"fmt"
	"log/slog"
	"sync"

	"github.com/asynkron/protoactor-go/actor"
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
	// The only error is a time-out, from an actor that never returns. Nothing more can be done for that one.
	_ = system().Root.StopFuture(pid).Wait()
}

// asPanic reads the reason that a supervisor is given for a failure. Our actors give a *Panic, since the stack has
// unwound by the time that the supervisor hears of it.
func asPanic(reason any) *Panic {
	if p, ok := reason.(*Panic); ok {
		return p
	}
	return &Panic{Message: fmt.Sprint(reason)}
}
