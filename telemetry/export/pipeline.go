package export

import (
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
)

const (
	chunkEvents = 256
	// These are the lengths of the queue, in chunks. A paced run may get far ahead of its spans, so that a burst causes
	// no lag. A run that is flat out has no lull in which to catch up, so it gains nothing from a long queue, and a
	// short one stays in the processor's cache.
	pacedChunks, blockingChunks = 2048, 32
)

// chunk is a part of the event stream, with an action for the pipeline's goroutine to take after it.
type chunk struct {
	events []event.Event
	fates  []placedFate
	// overviews are spans that are made already.
	overviews []*spans.Span
	// workers, if set, names each node's worker from now on.
	workers []string
	then    action
	at      time.Duration
}

// placedFate is a fate and its position in the stream: it came after so many of its chunk's events.
type placedFate struct {
	telemetry.Fate
	after int
}

type action uint8

const (
	noAction action = iota
	flush
	// acknowledge has the goroutine signal that it has worked through the queue up to here.
	acknowledge
	finish
)

var chunks = sync.Pool{New: func() any { return &chunk{events: make([]event.Event, 0, chunkEvents)} }}

// pipeline carries the stream to a goroutine that builds and encodes spans. It copies each event but not what the event
// points to, so that must never change after the event is emitted.
type pipeline struct {
	filling  *chunk
	workerOf func(event.Node) string
	workers  []string
	// batches and overviews belong to the goroutine until it is done.
	batches, overviews *batcher

	queue              chan *chunk
	done, acknowledged chan struct{}
	blocked            time.Duration
	failure            atomic.Pointer[error]
}

func startPipeline(sc *scenario.Scenario, options Options, batches, overviews *batcher) *pipeline {
	depth := pacedChunks
	if options.Blocking {
		depth = blockingChunks
	}
	p := &pipeline{filling: chunks.Get().(*chunk), workerOf: options.WorkerOf, queue: make(chan *chunk, depth), done: make(chan struct{})}
	p.acknowledged = make(chan struct{})
	p.batches, p.overviews = batches, overviews
	if p.workerOf != nil {
		p.nameWorkers(len(sc.Nodes))
	}
	builder := spans.NewBuilder(sc, options.Sampling, batches.add)
	builder.LinkOverviews = options.Detail.HasOverview()
	go func() {
		defer close(p.done)
		for next := range p.queue {
			p.unpack(next, builder)
			if next.then == acknowledge {
				p.acknowledged <- struct{}{}
			}
			clear(next.events)
			*next = chunk{events: next.events[:0], fates: slices.Delete(next.fates, 0, len(next.fates))}
			chunks.Put(next)
		}
		batches.flush()
		overviews.flush()
	}()
	return p
}

// Observe implements telemetry.Observer.
func (p *pipeline) Observe(e *event.Event) {
	if !spans.Needs(e.Kind) {
		return
	}
	p.checkWorker(e.Node)
	p.filling.events = append(p.filling.events, *e)
	if len(p.filling.events) == chunkEvents {
		p.post()
	}
}

// AddOverview takes a span of an overview, and keeps it.
func (p *pipeline) AddOverview(s *spans.Span) {
	p.checkWorker(s.Node)
	p.filling.overviews = append(p.filling.overviews, s)
	if len(p.filling.overviews) == chunkEvents {
		p.post()
	}
}

func (p *pipeline) checkWorker(node event.Node) {
	if p.workerOf != nil && p.workerOf(node) != p.workers[node] {
		p.nameWorkers(len(p.workers)) // a recovery has moved nodes
	}
}

// Fate implements telemetry.FateObserver.
func (p *pipeline) Fate(f telemetry.Fate) {
	p.filling.fates = append(p.filling.fates, placedFate{f, len(p.filling.events)})
	if len(p.filling.fates) == chunkEvents {
		p.post()
	}
}

// Flush asks for the spans to be sent that no event at or after now can belong to. It does not wait for that.
func (p *pipeline) Flush(now time.Duration) {
	p.filling.then, p.filling.at = flush, now
	p.post()
}

// Err is a failure to make spans or to write the file. Trouble with the endpoint never ends a run.
func (p *pipeline) Err() error {
	if err := p.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (p *pipeline) fail(err error) {
	if err != nil {
		p.failure.CompareAndSwap(nil, &err)
	}
}

func (p *pipeline) close(at time.Duration) {
	p.filling.then, p.filling.at = finish, at
	p.post()
	close(p.queue)
	<-p.done
}

func (p *pipeline) nameWorkers(nodes int) {
	p.workers = make([]string, nodes)
	for i := range p.workers {
		p.workers[i] = p.workerOf(event.Node(i))
	}
	p.filling.workers = p.workers
	p.post()
}

func (p *pipeline) post() {
	select {
	case p.queue <- p.filling:
	default:
		began := time.Now()
		p.queue <- p.filling
		p.blocked += time.Since(began)
	}
	p.filling = chunks.Get().(*chunk)
}

// Blocked is how long the run has waited for spans to be made.
func (p *pipeline) Blocked() time.Duration { return p.blocked }

func (p *pipeline) unpack(next *chunk, builder *spans.Builder) {
	if p.Err() != nil {
		return
	}
	// The builder calls each protocol's Describe, which may be a user's.
	defer func() {
		if reason := recover(); reason != nil {
			p.fail(fmt.Errorf("making spans panicked: %v\n%s", reason, debug.Stack()))
		}
	}()
	seen := 0
	observeUpTo := func(end int) {
		for ; seen < end; seen++ {
			builder.Observe(&next.events[seen])
		}
	}
	for _, f := range next.fates {
		observeUpTo(f.after)
		builder.Fate(f.Fate)
	}
	observeUpTo(len(next.events))
	for _, s := range next.overviews {
		p.overviews.add(s)
	}
	if next.workers != nil {
		p.batches.encoder.workers = next.workers
	}
	switch next.then {
	case flush:
		builder.Advance(next.at)
		p.batches.flush()
		p.overviews.flush()
	case finish:
		builder.Close(next.at)
	case noAction, acknowledge:
	}
}
