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
	parcelEvents = 256
	// A paced run may get far ahead of its spans, so that a burst causes no lag. Flat out there is no lull in which to
	// catch up, and a short queue stays in the processor's cache.
	pacedParcels, patientParcels = 2048, 32
)

// parcel is a stretch of the stream, and then what is to be done after it.
type parcel struct {
	events []event.Event
	fates  []placedFate
	// workers, if set, names each node's worker from now on.
	workers []string
	then    step
	at      time.Duration
}

// placedFate is a fate that came after so many of its parcel's events.
type placedFate struct {
	telemetry.Fate
	after int
}

type step uint8

const (
	carryOn step = iota
	flush
	// settle reports that the queue has been worked off.
	settle
	finish
)

var parcels = sync.Pool{New: func() any { return &parcel{events: make([]event.Event, 0, parcelEvents)} }}

// pipeline carries the stream to a goroutine that builds and encodes spans. It relies on what an event points to never
// changing.
type pipeline struct {
	filling  *parcel
	workerOf func(event.Node) string
	workers  []string

	queue         chan *parcel
	done, settled chan struct{}
	blocked       time.Duration
	failure       atomic.Pointer[error]
}

func startPipeline(sc *scenario.Scenario, options Options, batches *batcher) *pipeline {
	depth := pacedParcels
	if options.Patient {
		depth = patientParcels
	}
	p := &pipeline{filling: parcels.Get().(*parcel), workerOf: options.WorkerOf, queue: make(chan *parcel, depth), done: make(chan struct{})}
	p.settled = make(chan struct{})
	if p.workerOf != nil {
		p.nameWorkers(len(sc.Nodes))
	}
	builder := spans.NewBuilder(sc, options.Sampling, batches.add)
	go func() {
		defer close(p.done)
		for next := range p.queue {
			p.unpack(next, builder, batches)
			if next.then == settle {
				p.settled <- struct{}{}
			}
			clear(next.events)
			*next = parcel{events: next.events[:0], fates: slices.Delete(next.fates, 0, len(next.fates))}
			parcels.Put(next)
		}
		batches.cut()
	}()
	return p
}

// Observe implements telemetry.Observer.
func (p *pipeline) Observe(e *event.Event) {
	if !spans.Needs(e.Kind) {
		return
	}
	if p.workerOf != nil && p.workerOf(e.Node) != p.workers[e.Node] {
		p.nameWorkers(len(p.workers)) // a recovery has moved nodes
	}
	p.filling.events = append(p.filling.events, *e)
	if len(p.filling.events) == parcelEvents {
		p.post()
	}
}

// Fate implements telemetry.FateObserver.
func (p *pipeline) Fate(f telemetry.Fate) {
	p.filling.fates = append(p.filling.fates, placedFate{f, len(p.filling.events)})
	if len(p.filling.fates) == parcelEvents {
		p.post()
	}
}

// Flush has the spans sent off that nothing at or after a time can add to. It does not wait for that.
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
	p.filling = parcels.Get().(*parcel)
}

// Blocked is how long the run has waited for spans to be made.
func (p *pipeline) Blocked() time.Duration { return p.blocked }

func (p *pipeline) unpack(next *parcel, builder *spans.Builder, batches *batcher) {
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
	if next.workers != nil {
		batches.encoder.workers = next.workers
	}
	switch next.then {
	case flush:
		builder.Advance(next.at)
		batches.cut()
	case finish:
		builder.Close(next.at)
	case carryOn, settle:
	}
}
