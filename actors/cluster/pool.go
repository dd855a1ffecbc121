package cluster

import (
	"context"
	"errors"
	"maps"
	"sync"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/internal/program"
)

// RunJob runs a scenario, given as YAML, on a worker, and returns its summary.
type RunJob func(ctx context.Context, scenario string, files program.Files) ([]byte, error)

// Share has the cluster's workers do numbered jobs, one at a time on each of their cores. If do returns an error that
// is actors.ErrWorkerLost, its job goes to another worker; any other error ends them all.
func (c *Cluster) Share(ctx context.Context, jobs []int, do func(ctx context.Context, job int, run RunJob) error) error {
	coordinator, err := newCoordinator(c.conn, publicPool, version.Build(), c.options.Timing, c.options.Log)
	if err != nil {
		return err
	}
	defer coordinator.close()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	queue := make(chan int, len(jobs))
	for _, job := range jobs {
		queue <- job
	}
	work := func(worker candidate) {
		for ctx.Err() == nil {
			select {
			case job := <-queue:
				if err := do(ctx, job, coordinator.jobRunner(worker)); errors.Is(err, actors.ErrWorkerLost) {
					queue <- job
					return
				} else if err != nil {
					cancel(err)
				} else {
					c.mu.Lock()
					c.runs[worker.Name]++
					c.mu.Unlock()
				}
			default:
				return
			}
		}
	}
	for fewest := max(1, c.options.Workers); len(queue) > 0 && ctx.Err() == nil; fewest = 1 {
		hired, err := coordinator.hire(ctx, fewest, c.most())
		if err != nil {
			return err
		}
		var slots sync.WaitGroup
		for _, worker := range hired {
			for range min(max(worker.Cores, 1), uint32(len(jobs))) {
				slots.Go(func() { work(worker) })
			}
		}
		slots.Wait()
	}
	return context.Cause(ctx)
}

func (c *coordinator) jobRunner(worker candidate) RunJob {
	return func(ctx context.Context, scenario string, files program.Files) ([]byte, error) {
		s := c.open(worker)
		defer s.close()
		s.grace = 0 // an unfinished job is of no use
		if err := s.ask(&wire.Request{Request: &wire.Request_Job{Job: &wire.Job{Scenario: scenario, Files: files}}}); err != nil {
			return nil, err
		}
		response, err := s.await(ctx)
		return response.GetSummary(), err
	}
}

// Runs counts the jobs that each worker has done, by its name.
func (c *Cluster) Runs() map[string]int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.runs)
}
