package cli

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/actors"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/explain"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/telemetry"
	"github.com/meshemu/meshemu/units"
)

func bar(share float64) string {
	const cells = 20
	done := int(cells * min(1, share))
	return strings.Repeat("█", done) + strings.Repeat("░", cells-done)
}

func progressLine(p telemetry.Progress, duration time.Duration) string {
	line := fmt.Sprintf("%s %s of %s  %s", bar(float64(p.At)/float64(duration)),
		units.FormatDuration(p.At.Truncate(time.Second)), units.FormatDuration(duration), explain.Count(p.Frames.Sent, "frame"))
	if p.Sent > 0 {
		line += fmt.Sprintf("  %s of %s delivered", explain.Number(p.Delivered), explain.Number(p.Sent))
	}
	if p.Lag.P99 != nil {
		line += "  lag " + explain.Seconds(*p.Lag.P99/1000)
	}
	return line
}

// feed tells of each fault and each message as it happens.
type feed struct {
	sc      *scenario.Scenario
	console *console
	// cameFrom holds, for each live message, the node from which each other first got it.
	cameFrom map[event.MessageID]map[event.Node]event.Node
}

// newFeed returns nil for a run in which too much happens to read along.
func newFeed(sc *scenario.Scenario, speed actors.Speed, c *console) *feed {
	const readablePerSecond = 5
	lines := float64(len(sc.Changes) - len(sc.Nodes))
	for i := range sc.Flows {
		lines += sc.Flows[i].Expected(sc.Duration)
	}
	if c.quiet || speed == actors.Max || lines*float64(speed) > readablePerSecond*sc.Duration.Seconds() {
		return nil
	}
	return &feed{sc, c, map[event.MessageID]map[event.Node]event.Node{}}
}

func (f *feed) say(at time.Duration, format string, args ...any) {
	f.console.note("%8.2fs  %s", at.Seconds(), fmt.Sprintf(format, args...))
}

func (f *feed) Observe(e *event.Event) {
	word := func(on, off string) string {
		if e.On {
			return on
		}
		return off
	}
	switch e.Kind {
	case event.Power:
		if !e.On || e.Time > f.sc.BootSpread {
			f.say(e.Time, "node %s %s", f.sc.ID(e.Node), word("comes up", "goes down"))
		}
	case event.Link:
		f.say(e.Time, "link %s–%s is %s", f.sc.ID(e.Node), f.sc.ID(e.Peer), word("restored", "cut"))
	case event.Originated:
		f.cameFrom[e.Cause.Message] = map[event.Node]event.Node{e.Node: e.Node}
	case event.FrameEnd:
		trail, to := f.cameFrom[e.Air.Cause.Message], e.Air.To()
		for _, o := range e.Outcomes {
			if _, had := trail[o.Node]; trail != nil && !had && o.Loss == event.Received && (to == event.Everyone || to == o.Node) {
				trail[o.Node] = e.Node
			}
		}
	default:
	}
}

func (f *feed) Fate(fate telemetry.Fate) {
	trail := f.cameFrom[fate.ID]
	delete(f.cameFrom, fate.ID)
	path := []string{f.sc.ID(fate.LastNode)}
	for at := fate.LastNode; at != fate.From && len(path) <= len(trail); {
		at = trail[at]
		path = append(path, f.sc.ID(at))
	}
	slices.Reverse(path)
	switch way := strings.Join(path, " → "); fate.Outcome {
	case telemetry.InFlight:
	case telemetry.Spread:
		f.say(fate.At, "message %d from %s reached %s", fate.ID, f.sc.ID(fate.From), explain.Count(fate.Reached, "node"))
	case telemetry.Delivered:
		f.say(fate.At, "message %d delivered: %s in %s", fate.ID, way, explain.Duration(fate.At-fate.Sent))
	default:
		f.say(fate.At, "message %d LOST on its way to %s, after %s: %s", fate.ID, f.sc.ID(fate.To), way, explain.Meaning(fate.Outcome))
	}
}
