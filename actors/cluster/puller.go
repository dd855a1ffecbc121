package cluster

import (
	"context"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/base/memory"
)

const (
	// slotsPerCore is two, so that a core can have its next batch at hand as it ends one, however far away the queue is.
	slotsPerCore = 2
	// holdFor is the longest that a worker keeps a job without starting it. After that, another may do it sooner.
	holdFor = time.Second
)

// puller is a worker's side of one queue. Each of its slots pulls a batch, runs it, and returns the results with its
// next pull. The server's mutex guards it.
type puller struct {
	stop   context.CancelFunc
	silent time.Duration
	// inHand can cancel each batch, by the id of its first job.
	inHand map[uint64]context.CancelFunc
}

// pullFrom heeds a queue's call. It and stopPulling are called with the mutex held.
func (s *server) pullFrom(queue string, firstJob uint64) {
	p := s.pullers[queue]
	if p == nil {
		ctx, cancel := context.WithCancel(context.Background())
		p = &puller{stop: cancel, inHand: map[uint64]context.CancelFunc{}}
		s.pullers[queue] = p
		s.Log("taking runs from queue %.8s", queue)
		for slot := range uint64(slotsPerCore * s.capacity.Cores) {
			s.running.Go(func() { s.pull(ctx, queue, p, slot+1) })
		}
	}
	p.silent = 0
	for id, cancel := range p.inHand {
		if id < firstJob {
			cancel()
		}
	}
}

func (s *server) stopPulling(queue string) {
	if p := s.pullers[queue]; p != nil {
		delete(s.pullers, queue)
		p.stop()
	}
}

// pull is one slot's work, until the context ends.
func (s *server) pull(ctx context.Context, queue string, p *puller, slot uint64) {
	pull, batch := new(wire.Pull), new(wire.Batch)
	for {
		body, err := s.ask(ctx, queue, wire.Envelope_PULL, slot, pull)
		if err != nil {
			return
		}
		if pull.Full {
			// Ask for no more until the batch that was handed back would have found room.
			if release, err := s.capacity.Reserve(ctx, memory.Bytes(batch.Memory)); err == nil {
				release()
			}
		}
		pull, batch = new(wire.Pull), new(wire.Batch)
		if proto.Unmarshal(body, batch) != nil {
			s.malformed.Add(1)
		} else if len(batch.Jobs) > 0 {
			pull = s.runBatch(ctx, queue, p, batch)
		}
	}
}

// runBatch does as many of a batch's jobs as it can start in time, one after another.
func (s *server) runBatch(ctx context.Context, queue string, p *puller, batch *wire.Batch) *wire.Pull {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s.mu.Lock()
	p.inHand[batch.Jobs[0].Id] = cancel
	s.batches++
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(p.inHand, batch.Jobs[0].Id)
		s.batches--
		s.lastWork = time.Now()
	}()

	held, stop := context.WithTimeout(ctx, holdFor)
	defer stop()
	release, err := s.capacity.Reserve(held, memory.Bytes(batch.Memory))
	if err != nil {
		return &wire.Pull{Full: true}
	}
	defer release()
	pull := new(wire.Pull)
	for _, job := range batch.Jobs {
		result := s.runJob(ctx, queue, job)
		if ctx.Err() == nil { // a job that was cut short has no result
			pull.Results = append(pull.Results, result)
		}
		if held.Err() != nil {
			break
		}
	}
	return pull
}

func (s *server) runJob(ctx context.Context, queue string, job *wire.Job) *wire.Result {
	start, result := time.Now(), &wire.Result{Job: job.Id}
	sc, err := s.load(ctx, queue, job.Scenario, job.Programs)
	if err == nil {
		result.Summary, err = s.RunJob(ctx, sc)
	}
	if err != nil {
		result.Error = strings.ToValidUTF8(err.Error(), "?")
	}
	result.Busy = int64(time.Since(start))
	return result
}
