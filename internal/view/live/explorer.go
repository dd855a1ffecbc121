package live

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/program/port"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry"
)

// Explorer drives a run for its view, and stays when the run has ended. It goes back in time by running the scenario
// again from the start, with all that the user has done as events of its own.
type Explorer struct {
	*View
	// Digest, if set, is what the run must come to if nothing is changed.
	Digest string
	// Programs says whether the scenario's programs may be started.
	Programs child.Policy
	// Scheduler and CallTimeout are as for a run. Under the automatic scheduler, nodes are actors except in a seek.
	Scheduler   actors.Scheduler
	CallTimeout time.Duration

	catalog scenario.Catalog
	engine  *actors.Engine
	// restartWith, if set, is the scenario with which to start the run afresh.
	restartWith *scenario.Scenario
	edited      bool

	// What the user has asked for is done in this order: single steps, then running to the target time, then playing.
	steps   int
	target  time.Duration
	playing bool
	speed   actors.Speed
}

// NewExplorer returns one that is paused at the start.
func NewExplorer(sc *scenario.Scenario, catalog scenario.Catalog, speed actors.Speed) *Explorer {
	x := &Explorer{View: NewView(sc, speed), catalog: catalog, restartWith: sc, speed: speed}
	x.explorer = x
	x.latest.Load().Paused = true
	return x
}

// Run serves the view until the context ends. It returns the scenario if the user has changed it, and otherwise nil.
func (x *Explorer) Run(ctx context.Context) (changed *scenario.Scenario, err error) {
	for err == nil && ctx.Err() == nil {
		if x.restartWith != nil {
			if err := x.restart(ctx); err != nil {
				return nil, err
			}
		}
		x.show(x.engine.Status().Reached)
		stretch, interrupt := context.WithCancel(ctx)
		done := make(chan error, 1)
		go func() { done <- x.advance(stretch) }()
		select {
		case control := <-x.controls:
			interrupt()
			x.checkEnded(<-done)
			err = x.engine.Hold(ctx, control)
		case result := <-done:
			interrupt()
			x.checkEnded(result)
		}
	}
	if x.engine == nil {
		return nil, err
	}
	defer x.engine.Close()
	if !x.edited {
		return nil, err
	} else if x.restartWith != nil {
		return x.restartWith, err
	}
	changed, saveErr := x.current(x.sc.Duration)
	return changed, errors.Join(err, saveErr)
}

// current is the scenario with all that has been done, for a time.
func (x *Explorer) current(duration time.Duration) (*scenario.Scenario, error) {
	return x.sc.With(duration, x.engine.Status().Actions...)
}

func (x *Explorer) restart(ctx context.Context) (err error) {
	if x.engine != nil {
		x.engine.Close()
	}
	x.reset(x.restartWith)
	x.restartWith, x.collector = nil, telemetry.NewCollector(x.sc, x.View)
	for i := range x.up {
		x.up[i] = x.sc.Nodes[i].Boot <= x.sc.BootSpread && x.sc.Nodes[i].PresentAt(0) // or the first picture would have no links
	}
	link := actors.Direct(x.sc, actors.WorkerOptions{
		Scheduler: x.Scheduler, Paced: true, OneCore: !x.sc.HasLockStep(), CallTimeout: x.CallTimeout, Programs: x.Programs,
	})
	options := actors.Options{Speed: actors.Max, Link: link, Sink: x.collector, AllowPrograms: x.Programs.Allowed}
	options.Tick = func(at time.Duration, _ actors.Status) { x.show(at) }
	if x.sc.HasPorts() {
		options.Recorded = func() (actors.Recording, error) { return port.OpenRecording(x.sc, x.sc.Inputs) }
	}
	x.engine, err = actors.Start(ctx, x.sc, options)
	return err
}

func (x *Explorer) show(at time.Duration) {
	p := x.collector.Progress()
	p.At = at
	x.next.Speed = x.speed.String()
	x.next.Paused = !x.playing
	x.next.Seeking = x.target > at
	if x.next.Seeking {
		x.next.Flashes, x.next.Collisions = nil, nil
	}
	x.Publish(p)
}

// advance does the next thing that is wanted of the run, until that is done or the context ends.
func (x *Explorer) advance(ctx context.Context) error {
	switch {
	case x.next.Ended != "":
	case x.steps > 0:
		return x.step(ctx)
	case x.target > x.engine.Status().Reached:
		err := x.runUntil(ctx, x.target, actors.Max)
		x.next.Flashes, x.next.Collisions = nil, nil
		return err
	case x.playing:
		return x.runUntil(ctx, x.sc.Duration, x.speed)
	}
	// A browser that has just come needs a new snapshot.
	select {
	case <-ctx.Done():
	case <-time.After(100 * time.Millisecond):
	}
	return nil
}

func (x *Explorer) runUntil(ctx context.Context, until time.Duration, speed actors.Speed) error {
	if err := x.engine.SetSpeed(speed); err != nil {
		return err
	}
	return x.engine.RunUntil(ctx, until)
}

// step runs until a frame has gone on the air.
func (x *Explorer) step(ctx context.Context) error {
	x.stepping, x.next.Stepped = true, nil
	defer func() { x.stepping = false }()
	for len(x.next.Stepped) == 0 && x.engine.Status().Reached < x.sc.Duration {
		if err := ctx.Err(); err != nil {
			return err
		}
		// The window is never cut short, so that no frame is stepped past.
		if err := x.runUntil(context.WithoutCancel(ctx), min(x.engine.Status().Next, x.sc.Duration-1)+1, actors.Max); err != nil {
			return err
		}
	}
	x.steps--
	return nil
}

// checkEnded notes whether the run has reached its end.
func (x *Explorer) checkEnded(err error) {
	switch at := x.engine.Status().Reached; {
	case x.next.Ended != "":
		return
	case err != nil && !errors.Is(err, context.Canceled):
		x.next.Ended = "The run has failed: " + err.Error()
	case at < x.sc.Duration:
		return
	default:
		x.collector.Finish(at)
		summary := x.collector.Summary(at, nil)
		x.next.Ended = ending(summary)
		if x.Digest != "" && summary.Digest != x.Digest && !x.edited {
			x.next.Ended += " That is NOT the saved run's, " + x.Digest + ": its scenario has been changed, or another build made it."
		}
	}
	x.playing = false
	x.steps = 0
	x.target = 0
}

// command does what the page asks. It may have something to tell the user.
func (x *Explorer) command(c *actors.Control, r request) (news string, err error) {
	if r.Do != "speed" {
		x.next.Stepped = nil
	}
	switch r.Do {
	case "pause":
		x.playing = false
		x.steps = 0
		x.target = 0
	case "speed":
		speed, err := actors.ParseSpeed(r.Speed)
		if err != nil {
			return "", err
		}
		x.speed = speed
	case "seek":
		x.steps, x.target = 0, time.Duration(min(max(r.TimeS, 0), x.sc.Duration.Seconds()+1)*float64(time.Second))
		x.target = min(x.target, x.sc.Duration)
		if x.target < c.Now {
			x.restartWith, err = x.current(x.sc.Duration)
		}
	case "add":
		return x.addNode(c, space.Point{X: r.X, Y: r.Y})
	default:
		err = x.proceed(c, r)
	}
	return "", err
}

var errRecorded = errors.New("this run plays back what its programs sent, and they could not answer a change")

// proceed handles the commands that can only be done before the run has ended.
func (x *Explorer) proceed(c *actors.Control, r request) error {
	switch {
	case x.next.Ended != "":
		return errors.New("the run has ended; drag the timeline back first")
	case r.Do == "resume":
		x.playing = true
	case r.Do == "step":
		x.playing = false
		x.steps++
		x.target = 0
	case x.sc.HasPorts():
		return errRecorded
	default:
		action, err := x.action(c, r)
		if err != nil {
			return err
		}
		c.Inject(actors.Injection{Action: action})
		x.edited, x.target = true, max(x.target, c.Now+1) // so that it shows even during a pause
	}
	return nil
}

// addNode runs the scenario again up to now, with one more node.
func (x *Explorer) addNode(c *actors.Control, at space.Point) (news string, err error) {
	if x.sc.HasPorts() {
		return "", errRecorded
	} else if math.Abs(at.X) > furthest || math.Abs(at.Y) > furthest {
		return "", errors.New("that is too far away")
	}
	newcomer := scenario.NewNode{At: at, Start: c.Now}
	for node, p := range x.points {
		if p.Distance(at) < x.points[newcomer.Neighbour].Distance(at) {
			newcomer.Neighbour = event.Node(node)
		}
	}
	// Messages would be drawn for it before it had started, and count as lost.
	news = "It starts now."
	if x.sc.PicksFromAllNodes() || x.next.Ended != "" {
		newcomer.Start = 0
		news = "The run has been done again, with it there from the start."
	}
	sc, err := x.current(x.sc.Duration)
	if err == nil {
		sc, err = sc.WithNode(newcomer)
	}
	if err != nil {
		return "", err
	}
	x.points = append(x.points, at)
	x.restartWith = sc
	x.edited = true
	x.steps = 0
	x.target = min(c.Now+1, sc.Duration)
	if !sc.Movable() {
		news = "It is linked to " + sc.ID(newcomer.Neighbour) + ". " + news
	}
	return fmt.Sprintf("Added %s. %s", sc.Nodes[len(sc.Nodes)-1].ID, news), nil
}
