// Package actors is the engine: an actor per node, a worker actor that supervises them, and the medium actor that
// releases time to them in windows. docs/architecture.md explains why the windows make every run repeatable.
//
// It and the packages under it are part of the engine, and are not offered for import: any release may change them.
package actors

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/meshemu/meshemu/actors/host"
	"github.com/meshemu/meshemu/internal/event"
)

// Step is one window of work for one worker.
type Step struct {
	// End is the end of the window: the nodes handle the inputs and their timers strictly before it.
	End    time.Duration
	Inputs []event.Input
	// Report asks the node that Of names, or Everyone, to describe itself. Such a step has no inputs.
	Report bool
	Of     event.Node
	// CatchUp marks a step, of any length, that the medium has had the answer to already. Its reply needs only Next and Panic.
	CatchUp bool
}

// Reply is a worker's answer to a step.
type Reply struct {
	Commands []event.Command
	Events   []event.Event
	// Next is the worker's first timer.
	Next    time.Duration
	Reports []host.Report
	Panic   *Panic
	// Busy is the wall time that a remote worker took over the step.
	Busy time.Duration
}

// Panic is a protocol's panic, as the supervisor caught it. One that the protocol asked for, with Fail, has no stack.
type Panic struct {
	Node    event.Node
	At      time.Duration
	Message string
	Stack   string
}

// Link joins the medium actor to the workers.
type Link interface {
	// Assign starts every node afresh on some worker, and says on which; workers are numbered from 0.
	// It is called again after ErrWorkerLost.
	Assign(ctx context.Context) (owners []int, workers int, err error)
	// Exchange gives each worker its step, if that is not nil, and fills in its reply.
	// A reply is good until the next exchange.
	Exchange(ctx context.Context, steps []*Step, replies []*Reply) error
	Close()
}

// RemoteLink is a link whose exchanges take time that the medium actor can use.
type RemoteLink interface {
	Link
	// ExchangeWhile is Exchange, with something to do between sending the steps and waiting for the replies.
	ExchangeWhile(ctx context.Context, steps []*Step, replies []*Reply, meanwhile func()) error
	// Tracing says whether its nodes emit the events that only spans need.
	Tracing() bool
}

// ErrWorkerLost is from a link whose nodes need assigning again.
var ErrWorkerLost = errors.New("a worker was lost")

// PanicError ends a run in which a protocol or the engine panicked.
type PanicError struct {
	Who     string
	At      time.Duration
	Seed    uint64
	Message string
	Stack   string
}

func (e *PanicError) Error() string {
	if e.Stack == "" {
		return fmt.Sprintf("%s failed at %v with seed %d: %s", e.Who, e.At, e.Seed, e.Message)
	}
	return fmt.Sprintf("%s panicked at %v with seed %d: %s\n\n%s", e.Who, e.At, e.Seed, e.Message, e.Stack)
}
