package actors

import (
	"sync"
	"sync/atomic"

	"github.com/meshemu/meshemu/internal/event"
)

const relayBatch, relayBatches = 512, 4

// relay is a sink that feeds another on a goroutine of its own, so that a traced run can use a second core.
type relay struct {
	sink       Sink
	batch      []event.Event
	full, free chan []event.Event
	underway   sync.WaitGroup
	failure    atomic.Pointer[error]
	// caught turns a panic of the sink's into the run's error.
	caught func(Panic) error
}

func newRelay(sink Sink, caught func(Panic) error) *relay {
	r := &relay{sink: sink, caught: caught, full: make(chan []event.Event, relayBatches), free: make(chan []event.Event, relayBatches)}
	for range relayBatches - 1 {
		r.free <- nil
	}
	go func() {
		for batch := range r.full {
			r.feed(batch)
			r.free <- batch[:0]
			r.underway.Done()
		}
	}()
	return r
}

func (r *relay) feed(batch []event.Event) {
	var err error
	i := 0
	defer func() {
		if reason := recover(); reason != nil {
			err = r.caught(withStack(reason, Panic{At: batch[i].Time}))
		}
		if err != nil {
			r.failure.CompareAndSwap(nil, &err)
		}
	}()
	for i = range batch {
		r.sink.Consume(&batch[i])
	}
	err = r.sink.Err()
}

func (r *relay) Consume(e *event.Event) {
	if r.batch = append(r.batch, *e); len(r.batch) == relayBatch {
		r.handOver()
	}
}

func (r *relay) handOver() {
	r.underway.Add(1)
	r.full <- r.batch
	r.batch = <-r.free
}

func (r *relay) Err() error {
	if err := r.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// catchUp returns once the sink has had every event, after which it is safe to look at. A nil relay is never behind.
func (r *relay) catchUp() {
	if r != nil {
		r.handOver()
		r.underway.Wait()
	}
}

func (r *relay) close() {
	if r != nil {
		close(r.full)
	}
}
