// Package actors is the engine: the workers that run the nodes, as actors or by plain calls, and the medium actor that
// releases time to them in windows. docs/architecture.md explains why the windows make every run repeatable.
//
// It and the packages under it are part of the engine, and are not offered for import: any release may change them.
package actors

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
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
	// FlatOut marks a step that does not follow the wall clock, although its run may do so at other times.
	FlatOut bool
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

// Panic is a call to a protocol that did not end well. One that the protocol ended itself, with Fail, has no stack.
type Panic struct {
	Node    event.Node
	At      time.Duration
	Message string
	Stack   string
	// Stuck is true if the call did not panic, but never returned.
	Stuck bool
}

// earlier chooses between two failures, either of which may be nil, so that the one reported does not depend on which
// goroutine or worker was first.
func earlier(a, b *Panic) *Panic {
	if a == nil || b != nil && cmp.Or(cmp.Compare(b.At, a.At), cmp.Compare(b.Node, a.Node)) < 0 {
		return b
	}
	return a
}

// withStack completes a Panic from what recover gave. Call it in the deferred function, while the stack still stands.
func withStack(reason any, p Panic) *Panic {
	if failure, meant := reason.(host.Failure); meant {
		p.Message = failure.Error()
	} else {
		p.Message = fmt.Sprint(reason)
		p.Stack = string(debug.Stack())
	}
	return &p
}

// Link joins the medium actor to the workers.
type Link interface {
	// Assign starts every node afresh on some worker, and says on which; workers are numbered from 0.
	// It is called again after ErrWorkerLost.
	Assign(ctx context.Context) (owners []int, workers int, err error)
	// Exchange gives each worker its step, if that is not nil, and fills in its reply.
	// A reply is good until the next exchange.
	Exchange(ctx context.Context, steps []*Step, replies []*Reply) error
	// Scheduler is the one that the workers use, once they are assigned. It is never AutoScheduler.
	Scheduler() Scheduler
	Close()
}

// RemoteLink is a link whose exchanges take time that the medium actor can use.
type RemoteLink interface {
	Link
	// ExchangeWhile is Exchange, with something to do between sending the steps and waiting for the replies.
	ExchangeWhile(ctx context.Context, steps []*Step, replies []*Reply, meanwhile func()) error
	// Tracing says whether its nodes emit the events that only spans need.
	Tracing() bool
	// CallTimeout is that of its workers' options.
	CallTimeout() time.Duration
}

// ErrWorkerLost is from a link whose nodes need assigning again.
var ErrWorkerLost = errors.New("a worker was lost")

// TheEmulator is the Who of a panic that is no node's.
const TheEmulator = "the emulator"

// PanicError ends a run in which a protocol or the engine panicked, or a protocol never returned.
type PanicError struct {
	Who  string
	Seed uint64
	Panic
}

func (e *PanicError) Error() string {
	switch {
	case e.Stuck:
		return fmt.Sprintf("%s got stuck at %v with seed %d: %s\n\n%s", e.Who, e.At, e.Seed, e.Message, e.Stack)
	case e.Stack == "":
		return fmt.Sprintf("%s failed at %v with seed %d: %s", e.Who, e.At, e.Seed, e.Message)
	}
	return fmt.Sprintf("%s panicked at %v with seed %d: %s\n\n%s", e.Who, e.At, e.Seed, e.Message, e.Stack)
}
