package actors

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/meshemu/meshemu/internal/event"
)

const relayBatch, relayBatches = 1024, 8

// relay works a sorter on a goroutine of its own, so that the consumers of events have a core to themselves.
type relay struct {
	sorter     *sorter
	batch      *batch
	full, free chan *batch
	underway   sync.WaitGroup
	failure    atomic.Pointer[error]
	// caught turns a panic of the sink's into the run's error.
	caught   func(Panic) error
	panicked bool
}

// batch is the events of some windows, and the flushes among them.
type batch struct {
	events  []event.Event
	flushes []flush
}

type flush struct {
	// after counts the batch's events that came before it.
	after  int
	before time.Duration
}

func newRelay(s *sorter, caught func(Panic) error) *relay {
	r := &relay{sorter: s, caught: caught, batch: new(batch), full: make(chan *batch, relayBatches), free: make(chan *batch, relayBatches)}
	for range relayBatches - 1 {
		r.free <- new(batch)
	}
	go func() {
		for b := range r.full {
			if !r.panicked {
				r.feed(b)
			}
			b.events, b.flushes = b.events[:0], b.flushes[:0]
			r.free <- b
			r.underway.Done()
		}
	}()
	return r
}

func (r *relay) feed(b *batch) {
	var err error
	defer func() {
		if reason := recover(); reason != nil {
			err = r.caught(withStack(reason, Panic{At: r.sorter.final}))
			r.panicked = true
		}
		if err != nil {
			r.failure.CompareAndSwap(nil, &err)
		}
	}()
	s, taken := r.sorter, 0
	for _, f := range b.flushes {
		s.pending = append(s.pending, b.events[taken:f.after]...)
		taken = f.after
		s.flush(f.before)
	}
	s.pending, err = append(s.pending, b.events[taken:]...), s.sink.Err()
}

func (r *relay) add(events []event.Event) { r.batch.events = append(r.batch.events, events...) }

func (r *relay) flush(before time.Duration) {
	b := r.batch
	if n := len(b.flushes) - 1; n >= 0 && b.flushes[n].after == len(b.events) {
		b.flushes[n].before = max(b.flushes[n].before, before)
	} else {
		b.flushes = append(b.flushes, flush{len(b.events), before})
		if len(b.events) >= relayBatch {
			r.handOver()
		}
	}
}

func (r *relay) handOver() {
	r.underway.Add(1)
	r.full <- r.batch
	r.batch = <-r.free
}

func (r *relay) err() error {
	if err := r.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// catchUp returns once the sink has had all that is final, after which it is safe to look at. A nil relay is never behind.
func (r *relay) catchUp() {
	if r == nil {
		return
	}
	if len(r.batch.events)+len(r.batch.flushes) > 0 {
		r.handOver()
	}
	r.underway.Wait()
}

func (r *relay) close() {
	if r != nil {
		r.catchUp()
		close(r.full)
	}
}
