package cluster

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/scenario"
)

const (
	// Jobs are loaded ahead of the workers, but only so far: their texts may hold maps and terrain.
	mostBacklog, mostBacklogBytes = 4 * mostJobs, 64 << 20
	// mostCrashes is how many workers may be lost with one job in hand, before that job counts as the cause.
	mostCrashes = 3
	// outOfMemory is the number on the goodbye of a worker that has run out of it.
	outOfMemory = 1
)

// ErrCrashesWorkers is the outcome of a job that would otherwise take down one worker after another.
var ErrCrashesWorkers = fmt.Errorf("%d workers in turn were lost while they had this run; try it with `emu run` to see why", mostCrashes)

// Job is a whole run, for a worker to do flat out.
type Job struct {
	Scenario *scenario.Scenario
	// Text is the scenario as YAML.
	Text string
	Need Need
	// Done is given the run's summary as JSON, or ErrCrashesWorkers. An error from it ends all the jobs.
	Done func(summary []byte, err error) error
}

// queuedJob is a Job without its scenario, which takes far more memory than the text.
type queuedJob struct {
	*wire.Job
	need    Need
	done    func([]byte, error) error
	crashes int
}

// round is one call of Do. The queue's mutex guards it.
type round struct {
	fail context.CancelCauseFunc
	// Of all the jobs, begun have been or are being loaded, loaded have been, and settled need no more of the workers.
	count, begun, loaded, settled int
	// ready is the jobs that wait for a worker, and readyBytes the size of their texts.
	ready      []*queuedJob
	readyBytes int
	// shrunk is signalled when there is room in ready, or the round ends.
	shrunk *sync.Cond
	// finished has a call of Done for each settled job. It is closed after the last.
	finished chan func() error
	stalled  time.Duration
}

// Do has the workers do a number of jobs. It calls load for each in its turn, and load returns nil for one that needs no
// worker after all. Several calls of load and Done may go at once, but none is left when Do returns.
func (q *Queue) Do(ctx context.Context, count int, load func(int) (*Job, error)) error {
	if count == 0 {
		return nil
	}
	q.oneAtATime.Lock()
	defer q.oneAtATime.Unlock()
	if err := q.AwaitWorkers(ctx); err != nil {
		return err
	}
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	r := &round{fail: fail, count: count, shrunk: sync.NewCond(&q.mu), finished: make(chan func() error, count)}
	q.mu.Lock()
	q.round = r
	q.mu.Unlock()
	defer context.AfterFunc(running, func() { q.abandon(r) })()

	var helpers sync.WaitGroup
	for range min(count, runtime.GOMAXPROCS(0)) {
		helpers.Go(func() { q.loadJobs(r, load) })
		helpers.Go(func() {
			for done := range r.finished {
				if err := done(); err != nil {
					fail(err)
				}
			}
		})
	}
	helpers.Wait()
	if errors.Is(context.Cause(running), context.Cause(ctx)) {
		return ctx.Err()
	}
	return context.Cause(running)
}

// abandon ends a round early, and has the workers stop what they still hold of it.
func (q *Queue) abandon(r *round) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.round == r {
		q.endRound()
		q.call()
	}
}

func (q *Queue) loadJobs(r *round, load func(int) (*Job, error)) {
	for {
		q.mu.Lock()
		for q.round == r && r.begun < r.count && q.backlogIsFull() {
			r.shrunk.Wait()
		}
		index, more := r.begun, q.round == r && r.begun < r.count
		r.begun++
		q.mu.Unlock()
		if !more {
			return
		}
		job, err := load(index)
		var programs *wire.Programs
		if job != nil && err == nil {
			programs, err = q.files.describe(job.Scenario)
		}
		if err != nil {
			r.fail(err)
			return
		}
		q.mu.Lock()
		if q.round == r {
			q.add(job, programs)
		}
		q.mu.Unlock()
	}
}

// The rest are called with the mutex held.

func (q *Queue) backlogIsFull() bool {
	return len(q.round.ready) >= mostBacklog || q.round.readyBytes >= mostBacklogBytes
}

func (q *Queue) add(job *Job, programs *wire.Programs) {
	r := q.round
	r.loaded++
	if job == nil {
		q.settle(func() error { return nil })
	} else {
		q.lastJob++
		r.ready = append(r.ready, &queuedJob{Job: &wire.Job{Id: q.lastJob, Scenario: job.Text, Programs: programs}, need: job.Need, done: job.Done})
		r.readyBytes += len(job.Text)
	}
	q.dispatch()
}

func (q *Queue) wanted(j *queuedJob) bool { return q.round != nil && j.Id >= q.firstJob }

func (q *Queue) settle(done func() error) {
	r := q.round
	r.finished <- done
	r.settled++
	if r.settled == r.count {
		q.endRound()
	}
}

func (q *Queue) endRound() {
	close(q.round.finished)
	q.round.shrunk.Broadcast()
	q.round = nil
	q.firstJob = q.lastJob + 1
}

// finish takes a worker's result.
func (q *Queue) finish(m *member, j *queuedJob, result *wire.Result) {
	if !q.wanted(j) {
		return
	}
	if result.Error != "" {
		q.settle(func() error { return fmt.Errorf("worker %q: %s", m.Name, result.Error) })
		return
	}
	// One long job must shrink the batches at once, whereas they may grow slowly.
	busy := max(1, time.Duration(result.Busy))
	if q.jobTime == 0 || busy > batchTime {
		q.jobTime = busy
	}
	q.jobTime += (busy - q.jobTime) / 8
	q.runs[m.Name]++
	q.settle(func() error { return j.done(result.Summary, nil) })
}

// putBack returns jobs to the front of the queue.
func (q *Queue) putBack(jobs []*queuedJob, crashed bool) {
	for _, j := range slices.Backward(jobs) {
		if crashed {
			j.crashes++
		}
		switch {
		case !q.wanted(j):
		case j.crashes >= mostCrashes:
			q.settle(func() error { return j.done(nil, ErrCrashesWorkers) })
		default:
			q.round.ready = slices.Insert(q.round.ready, 0, j)
			q.round.readyBytes += len(j.Scenario)
		}
	}
}
