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
	medium *mediumActor
	ctx    context.Context
	// Now is the emulated time: no earlier than the end of the last window, and no later than the next one's start.
	Now time.Duration
}

// control takes hold of a run that is not in the middle of RunUntil.
func (m *mediumActor) control(ctx context.Context) *Control {
	if m.pacer == nil {
		m.startClock()
	}
	return &Control{m, ctx, m.world.handled}
}

// Inject adds something that happens at Now.
func (c *Control) Inject(in Injection) { c.medium.inject(in) }

// SetSpeed changes the speed from now on.
func (c *Control) SetSpeed(speed Speed) { c.medium.pacer.rebase(c.Now, speed, c.medium.pacer.paused) }

// Pause stops or restarts emulated time.
func (c *Control) Pause(paused bool) { c.medium.pacer.rebase(c.Now, c.medium.pacer.speed, paused) }

// Pace is the speed, and whether the run is paused.
func (c *Control) Pace() (speed Speed, paused bool) {
	return c.medium.pacer.speed, c.medium.pacer.paused
}

// Reports asks one node, or Everyone, to describe itself. The result is indexed by node.
func (c *Control) Reports(of event.Node) ([]host.Report, error) {
	reports := make([]host.Report, len(c.medium.sc.Nodes))
	return reports, c.medium.collect(c.ctx, reports, of)
}
