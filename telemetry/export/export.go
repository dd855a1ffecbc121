// Package export turns a run's events into OTLP spans, sends them to an endpoint and to a file, and accounts for every
// one of them.
package export

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// Options say which spans go where, and how to place them.
type Options struct {
	Sampling spans.Sampling
	Detail   spans.Detail
	// FileOmitsOverviews sends overviews to the endpoint alone.
	FileOmitsOverviews bool
	// Endpoint and File may each be nil. File is written from another goroutine, until Close returns.
	Endpoint *Endpoint
	File     io.Writer
	// Origin is the wall time of emulated time zero.
	Origin time.Time
	// Blocking lets an endpoint that works, but slowly, hold the run back. A paced run drops spans instead.
	Blocking bool
	// CatchingUp makes a paced run block in the same way, until it calls Pace.
	CatchingUp bool
	// WorkerOf names the worker that hosts a node. It may be nil, and is called only from New and Observe.
	WorkerOf func(event.Node) string
	Log      func(format string, args ...any)
}

// Exporter is the observer that exports a run's spans. Use it from one goroutine, on which it does no more than copy
// events for another.
type Exporter struct {
	*pipeline
	ids    ids
	file   *jsonLines
	remote *remote
}

// New returns an exporter, which must be closed and then drained. It warns, through the log, of an endpoint that can't
// be reached. Once the context ends, nothing waits for the endpoint for long.
func New(ctx context.Context, sc *scenario.Scenario, options Options) (*Exporter, error) {
	x := &Exporter{ids: ids{seed.Derive(sc.Seed, "trace ids", sc.YAML(0))}}
	if options.Endpoint != nil {
		// A backend keeps many runs, and would merge the traces of two that shared ids.
		x.ids.key = x.ids.key.With(uint64(time.Now().UnixNano()))
		var err error
		x.remote, err = dial(ctx, options.Endpoint, options.Blocking, options.Log)
		if err != nil {
			return nil, err
		}
		x.remote.setBlocking(options.Blocking || options.CatchingUp)
	}
	if options.File != nil {
		x.file = &jsonLines{w: options.File}
	}
	encoder := newEncoder(sc, x.ids, options.Origin)
	sendOverviews := x.send
	if options.FileOmitsOverviews {
		sendOverviews = x.enqueue
	}
	x.pipeline = startPipeline(sc, options, newBatcher(encoder, x.send), newBatcher(encoder, sendOverviews))
	return x, nil
}

func (x *Exporter) send(b *batch) {
	if x.file != nil && x.Err() == nil {
		x.fail(x.file.write(b.data))
	}
	x.enqueue(b)
}

func (x *Exporter) enqueue(b *batch) {
	if x.remote != nil {
		x.remote.enqueue(b)
	} else {
		b.release()
	}
}

// Pace says that a run has caught up, and is to wait for the endpoint no more.
func (x *Exporter) Pace() {
	if x.remote != nil {
		x.filling.then = acknowledge
		x.post()
		<-x.acknowledged
		x.remote.setBlocking(false)
	}
	x.blocked = 0
}

// TraceID is the id, in the backend, of a span's trace.
func (x *Exporter) TraceID(of spans.Ref) trace.TraceID { return x.ids.trace(of) }

// Twin turns the id of a message's full trace into that of its overview, and back. It gives "" for what is no trace's id.
func Twin(text string) string {
	id, err := trace.TraceIDFromHex(text)
	if err != nil {
		return ""
	}
	return twin(id).String()
}

func twin(id trace.TraceID) trace.TraceID {
	id[len(id)-1] ^= 1
	return id
}

func (x *Exporter) total() int64 { return x.batches.total + x.overviews.total }

// Close finishes the spans that are open as the run ends, and the file. It does not wait for the endpoint, and counts
// what that has not taken yet as dropped.
func (x *Exporter) Close(at time.Duration) telemetry.Traces {
	if x.remote != nil {
		x.remote.finish()
	}
	x.close(at)
	return x.count()
}

// Drain waits for the endpoint to take what is left, for as long as that is worth it, and gives the final count.
// Meanwhile it tells progress, which may be nil, how many spans are left.
func (x *Exporter) Drain(progress func(left, total int64)) telemetry.Traces {
	if x.remote != nil {
		x.remote.drain(func(left int64) {
			if progress != nil {
				progress(left, x.total())
			}
		})
	}
	return x.count()
}

// Warnings says why the backend may not show all that it took. Call it after Drain.
func (x *Exporter) Warnings() []string {
	if x.remote == nil || x.remote.taken().traces <= jaegerMaxTraces {
		return nil
	}
	return []string{fmt.Sprintf("Jaeger may have lost traces: the run sent %s, and Jaeger's memory store keeps only the latest %s. "+
		"Try --trace messages, a share such as --trace 0.1, or a higher max_traces in Jaeger.",
		words.Number(x.remote.taken().traces), words.Number(jaegerMaxTraces))}
}

func (x *Exporter) count() telemetry.Traces {
	count := telemetry.Traces{Spans: x.total(), Run: x.ids.run()}
	if x.remote != nil {
		count.Spans = x.remote.taken().spans
		count.Dropped = x.total() - count.Spans
	}
	return count
}

// ids gives a run's traces and spans their names in the backend. Jaeger drops leading zeros, so there are none.
type ids struct{ key seed.Key }

// run is the meshemu.run attribute of all the run's spans.
func (i ids) run() string { return fmt.Sprintf("%016x", uint64(i.key)) }

func (i ids) trace(of spans.Ref) (id trace.TraceID) {
	key := i.key.With(uint64(of.Trace))
	binary.BigEndian.PutUint64(id[:], uint64(key)|1<<63)
	binary.BigEndian.PutUint64(id[8:], uint64(key.With(1)))
	if of.Overview {
		return twin(id)
	}
	return id
}

func (i ids) span(of spans.ID) (id trace.SpanID) {
	binary.BigEndian.PutUint64(id[:], uint64(i.key.With(uint64(of)))|1<<63)
	return id
}
