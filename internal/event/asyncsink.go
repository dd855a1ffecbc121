package event

import (
	"sync"
	"sync/atomic"
	"time"
)

// Events cross to the other goroutine in chunks, since a channel operation for each would cost more than it saves.
const chunkEvents, chunks = 1024, 8

// asyncSink runs a sorter on a goroutine of its own, so that the consumers of events have a core to themselves.
type asyncSink struct {
	sorter     *sorter
	chunk      *chunk
	full, free chan *chunk
	underway   sync.WaitGroup
	failure    atomic.Pointer[error]
	// recovered turns a panic of the sink's into the run's error.
	recovered func(reason any, at time.Duration) error
	panicked  bool
}

// chunk is the events of some windows, and the flushes among them.
type chunk struct {
	events  []Event
	flushes []flush
}

type flush struct {
	// after counts the chunk's events that came before it.
	after  int
	before time.Duration
}

func newAsyncSink(s *sorter, recovered func(reason any, at time.Duration) error) *asyncSink {
	a := &asyncSink{sorter: s, recovered: recovered, chunk: new(chunk), full: make(chan *chunk, chunks), free: make(chan *chunk, chunks)}
	for range chunks - 1 {
		a.free <- new(chunk)
	}
	go func() {
		for c := range a.full {
			if !a.panicked {
				a.feed(c)
			}
			c.events, c.flushes = c.events[:0], c.flushes[:0]
			a.free <- c
			a.underway.Done()
		}
	}()
	return a
}

func (a *asyncSink) feed(c *chunk) {
	var err error
	defer func() {
		if reason := recover(); reason != nil {
			err = a.recovered(reason, a.sorter.final)
			a.panicked = true
		}
		if err != nil {
			a.failure.CompareAndSwap(nil, &err)
		}
	}()
	s, taken := a.sorter, 0
	for _, f := range c.flushes {
		s.pending = append(s.pending, c.events[taken:f.after]...)
		taken = f.after
		s.flush(f.before)
	}
	s.pending, err = append(s.pending, c.events[taken:]...), s.sink.Err()
}

func (a *asyncSink) add(events []Event) { a.chunk.events = append(a.chunk.events, events...) }

func (a *asyncSink) flush(before time.Duration) {
	c := a.chunk
	if n := len(c.flushes) - 1; n >= 0 && c.flushes[n].after == len(c.events) {
		c.flushes[n].before = max(c.flushes[n].before, before)
	} else {
		c.flushes = append(c.flushes, flush{len(c.events), before})
		if len(c.events) >= chunkEvents {
			a.handOver()
		}
	}
}

func (a *asyncSink) handOver() {
	a.underway.Add(1)
	a.full <- a.chunk
	a.chunk = <-a.free
}

func (a *asyncSink) err() error {
	if err := a.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (a *asyncSink) sync() {
	if len(a.chunk.events)+len(a.chunk.flushes) > 0 {
		a.handOver()
	}
	a.underway.Wait()
}

func (a *asyncSink) close() {
	a.sync()
	close(a.full)
}
