package cluster

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/internal/base/words"
)

// Queue holds jobs for workers to pull. Workers may join and leave at any time, and stay between calls of Do.
//
// It calls to all workers four times a second. The call tells a new worker where to pull, and a worker's answer shows that
// it is still there. A pull is a request, to which the reply is a batch. A NATS queue group would not do in its place: it
// hands each message to a member at random, however busy that is, and forgets the message if the member dies.
//
// This file follows the workers, jobs.go follows the jobs, and batch.go brings the two together.
type Queue struct {
	*head
	fewest  int
	stop    chan struct{}
	stopped sync.WaitGroup
	// oneAtATime is held through each call of Do.
	oneAtATime sync.Mutex

	mu      sync.Mutex
	workers map[string]*member
	// cores is the sum over the workers.
	cores int
	// runs counts the jobs done by each worker that has ever joined, by its name.
	runs map[string]int
	// started is true once the fewest workers have been there.
	started bool
	joined  chan struct{}
	// round is the call of Do that is under way, or nil. Its jobs have the ids from firstJob to lastJob.
	round             *round
	firstJob, lastJob uint64
	// jobTime is the time that recent jobs took, or zero before the first.
	jobTime time.Duration
}

// member is a worker, as a queue knows it.
type member struct {
	*wire.Offer
	subject string
	silent  time.Duration
	slots   map[uint64]*slot
	// waiting is the slots whose pull has yet to be answered.
	waiting []*slot
	// batches counts those that it holds, and reserved is the memory that they need.
	batches  int
	reserved memory.Bytes
}

func (m *member) canHold(need Need) bool { return need.Least <= memory.Bytes(m.Memory) }

func (c *Cluster) openQueue() (*Queue, error) {
	q := &Queue{
		head: c.newHead(version.Build()), fewest: max(1, c.options.Workers), stop: make(chan struct{}),
		workers: map[string]*member{}, runs: map[string]int{}, joined: make(chan struct{}, 1),
	}
	if err := q.listen(peerPrefix+q.id, q.receive); err != nil {
		return nil, err
	}
	q.stopped.Go(q.watch)
	c.cleanups = append(c.cleanups, q.close)
	return q, nil
}

// Runs counts the jobs that each worker has done, by its name.
func (q *Queue) Runs() map[string]int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return maps.Clone(q.runs)
}

// Workers counts those that are there now.
func (q *Queue) Workers() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.workers)
}

// CheckMemory waits for the first workers, and names the runs that are too large for every one of them.
func (q *Queue) CheckMemory(ctx context.Context, needs []Need) error {
	if err := q.AwaitWorkers(ctx); err != nil {
		return err
	}
	check := func() error {
		q.mu.Lock()
		defer q.mu.Unlock()
		return q.tooLarge(needs)
	}
	if check() == nil {
		return nil
	}
	time.Sleep(2 * beatEvery) // a larger worker may be only a little slower to answer
	return check()
}

// AwaitWorkers returns once the fewest workers have been there, which it waits for only the first time.
func (q *Queue) AwaitWorkers(ctx context.Context) error {
	start, told := time.Now(), false
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, beatEvery) {
		q.mu.Lock()
		started, found := q.started, len(q.workers)
		if !started {
			q.call()
		}
		q.mu.Unlock()
		switch waited := time.Since(start); {
		case started:
			return nil
		case waited >= q.timing.Wait:
			return q.tooFew(found, q.fewest)
		case waited > time.Second && !told:
			told = true
			q.log("waiting up to %v for workers: %d of %d so far", q.timing.Wait, found, q.fewest)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-q.conn.refused.Done():
			return context.Cause(q.conn.refused)
		case <-q.joined:
		case <-time.After(pause):
		}
	}
}

func (q *Queue) receive(env *wire.Envelope) bool {
	if env.Kind == wire.Envelope_FETCH {
		return q.sendPiece(env)
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	m := q.workers[env.Sender]
	if m != nil {
		m.silent = 0
	}
	switch env.Kind {
	case wire.Envelope_OFFER:
		return m != nil || q.addWorker(env)
	case wire.Envelope_PULL:
		// A worker that we don't know will pull again, after it has answered a call.
		return m == nil || q.receivePull(m, env)
	case wire.Envelope_BYE:
		if m != nil {
			q.removeWorker(env.Sender, "has left", env.Number == outOfMemory)
		}
		return true
	default:
		return false
	}
}

// watch calls to the workers, and gives up on silent ones. Like the coordinator's, it counts ticks and not wall time.
func (q *Queue) watch() {
	ticker := time.NewTicker(beatEvery)
	defer ticker.Stop()
	for {
		select {
		case <-q.stop:
			return
		case <-ticker.C:
		}
		q.mu.Lock()
		q.call()
		for id, m := range q.workers {
			m.silent += beatEvery
			if !q.conn.Connected() {
				m.silent = 0
			} else if m.silent >= q.timing.Silence {
				q.removeWorker(id, fmt.Sprintf("has been silent for %v", q.timing.Silence), true)
			}
		}
		q.dispatch()
		if q.round != nil {
			q.checkProgress()
		}
		q.mu.Unlock()
	}
}

// close lets the workers go at once.
func (q *Queue) close() {
	close(q.stop)
	q.stopped.Wait()
	q.endpoint.close()
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, m := range q.workers {
		q.send(m.subject, wire.Envelope_BYE, 0, 0, nil)
	}
}

// The rest are called with the mutex held.

func (q *Queue) call() {
	q.sendMessage(poolPrefix+publicPool, wire.Envelope_CALL, 0, 0, &wire.Call{Build: q.build, FirstJob: q.firstJob})
}

func (q *Queue) addWorker(env *wire.Envelope) bool {
	offer := new(wire.Offer)
	if proto.Unmarshal(env.Body, offer) != nil || offer.Cores == 0 {
		return false
	}
	if !q.sameBuild(env.Sender, offer) {
		return true
	}
	q.workers[env.Sender] = &member{Offer: offer, subject: peerPrefix + env.Sender, slots: map[uint64]*slot{}}
	q.cores += int(offer.Cores)
	q.runs[offer.Name] += 0 // it is listed even if it never gets a job
	if q.started {
		q.log("worker %q has joined", offer.Name)
	} else if len(q.workers) >= q.fewest {
		q.started = true
		q.joined <- struct{}{}
	}
	return true
}

// removeWorker puts a worker's jobs back. If it crashed, one of them may be the cause.
func (q *Queue) removeWorker(id, why string, crashed bool) {
	m := q.workers[id]
	delete(q.workers, id)
	q.cores -= int(m.Cores)
	held := 0
	for _, s := range m.slots {
		held += len(s.jobs)
		q.putBack(s.jobs, crashed)
	}
	if held > 0 {
		why += fmt.Sprintf("; moving its %s to the others", words.Count(held, "run"))
	}
	q.log("worker %q %s", m.Name, why)
	q.dispatch()
}

// checkProgress ends a round that can't go on, once that has been so for too long.
func (q *Queue) checkProgress() {
	r := q.round
	var problem error
	switch {
	case q.conn.refused.Err() != nil:
		r.fail(context.Cause(q.conn.refused))
	case len(q.workers) == 0 || !q.conn.Connected():
		problem = q.tooFew(0, 1)
	default:
		needs := make([]Need, len(r.ready))
		for i, j := range r.ready {
			needs[i] = j.need
		}
		problem = q.tooLarge(needs)
	}
	if problem == nil {
		r.stalled = 0
		return
	}
	if r.stalled == 0 && q.conn.Connected() {
		q.log("waiting up to %v for a worker that can take the runs that are left", q.timing.Wait)
	}
	r.stalled += beatEvery
	if r.stalled >= q.timing.Wait {
		r.fail(problem)
	}
}

// tooLarge is nil if each run fits some worker, or if there is no worker to judge by.
func (q *Queue) tooLarge(needs []Need) error {
	var largest *member
	for _, m := range q.workers {
		if largest == nil || m.Memory > largest.Memory {
			largest = m
		}
	}
	var lines []string
	for _, need := range needs {
		if largest != nil && !largest.canHold(need) {
			lines = append(lines, fmt.Sprintf("%s needs at least %v", need.Name, need.Least))
		}
	}
	if len(lines) == 0 {
		return nil
	}
	const shown = 20
	if len(lines) > shown {
		lines = slices.Replace(lines, shown, len(lines), fmt.Sprintf("and %d more", len(lines)-shown))
	}
	return fmt.Errorf("these runs fit no worker's memory, of which the most is the %v of %q:\n  %s\n"+
		"Leave them out, add a larger worker, or raise a worker's --memory",
		memory.Bytes(largest.Memory), largest.Name, strings.Join(lines, "\n  "))
}
