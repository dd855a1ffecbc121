package actors

import (
	"context"
	"time"

	"github.com/meshemu/meshemu/actors/host"
	"github.com/meshemu/meshemu/internal/event"
)

// Control is the hold on a run under way. It is good only during the call that it is passed to, which the medium
// actor makes between two windows.
type Control struct {
	engine *Engine
	ctx    context.Context
	// Now is the emulated time: no earlier than the end of the last window, and no later than the next one's start.
	Now time.Duration
}

// Inject adds something that happens at Now.
func (c *Control) Inject(in Injection) { c.engine.Inject(in) }

// SetSpeed changes the speed from now on.
func (c *Control) SetSpeed(speed Speed) { c.engine.pacer.rebase(c.Now, speed, c.engine.pacer.paused) }

// Pause stops or restarts emulated time.
func (c *Control) Pause(paused bool) { c.engine.pacer.rebase(c.Now, c.engine.pacer.speed, paused) }

// Pace is the speed, and whether the run is paused.
func (c *Control) Pace() (speed Speed, paused bool) {
	return c.engine.pacer.speed, c.engine.pacer.paused
}

// Reports asks one node, or Everyone, to describe itself. The result is indexed by node.
func (c *Control) Reports(of event.Node) ([]host.Report, error) {
	reports := make([]host.Report, len(c.engine.sc.Nodes))
	return reports, c.engine.collect(c.ctx, reports, of)
}

// Hold lends the run to a function, between two calls of RunUntil.
func (e *Engine) Hold(ctx context.Context, use func(*Control)) error {
	return e.do(func() error {
		if e.pacer == nil {
			e.pacer = newPacer(e.options)
		}
		use(&Control{e, ctx, e.world.handled})
		return nil
	})
}

// Next is the earliest time at which any node can have something to do.
func (e *Engine) Next() time.Duration { return e.world.next() }
