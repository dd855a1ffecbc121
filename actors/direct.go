package actors

import (
	"context"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
)

// direct is the link to a worker in the same process, by plain calls.
type direct struct {
	sc      *scenario.Scenario
	options WorkerOptions
	worker  *Worker
}

// Direct returns a link to one worker of its own.
func Direct(sc *scenario.Scenario, options WorkerOptions) Link {
	return &direct{sc: sc, options: options}
}

func (d *direct) Assign(context.Context) ([]int, int, error) {
	nodes := make([]event.Node, len(d.sc.Nodes))
	for i := range nodes {
		nodes[i] = event.Node(i)
	}
	d.worker = NewWorker(d.sc, nodes, d.options)
	return make([]int, len(nodes)), 1, nil
}

func (d *direct) Exchange(_ context.Context, steps []*Step, replies []*Reply) error {
	replies[0] = d.worker.Step(steps[0])
	return nil
}

func (d *direct) Scheduler() Scheduler {
	return d.options.Scheduler.Choose(d.options.Paced, len(d.sc.Nodes))
}

func (d *direct) Close() {
	if d.worker != nil {
		d.worker.Close()
	}
}
