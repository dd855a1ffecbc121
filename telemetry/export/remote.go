package export

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

const (
	probeTimeout  = time.Second
	exportTimeout = 6 * time.Second
	// backlog is how many batches may wait: over a minute of a paced run, or 128,000 spans of a patient one.
	backlog, patientBacklog = 1024, 128
)

// remote sends batches to an endpoint on a goroutine of its own, so that a dead one never stalls the run.
type remote struct {
	endpoint *Endpoint
	exporter *otlptrace.Exporter
	patient  bool
	log      func(format string, args ...any)

	batches chan []sdktrace.ReadOnlySpan
	failing atomic.Bool
	closing atomic.Bool
	abandon context.CancelFunc
	done    chan struct{}
	sent    int64
}

func dial(ctx context.Context, endpoint *Endpoint, patient bool, log func(string, ...any)) (*remote, error) {
	client := endpoint.client()
	exporter, err := otlptrace.New(ctx, client)
	if err != nil {
		return nil, fmt.Errorf("can't set up OTLP for %s: %w", endpoint, err)
	}
	r := &remote{endpoint: endpoint, exporter: exporter, patient: patient, log: log, done: make(chan struct{})}
	if r.batches = make(chan []sdktrace.ReadOnlySpan, backlog); patient {
		r.batches = make(chan []sdktrace.ReadOnlySpan, patientBacklog)
	}
	probe, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	r.note(client.UploadTraces(probe, nil))
	sending, abandon := context.WithCancel(context.Background())
	r.abandon = abandon
	go r.send(sending)
	return r, nil
}

// note tells the user when the endpoint starts or stops failing.
func (r *remote) note(err error) {
	if was := r.failing.Swap(err != nil); err != nil && !was {
		r.log("warning: the OTLP endpoint %s is unreachable or refuses spans (%v); the run goes on, and counts its unsent spans as dropped",
			r.endpoint, err)
	} else if err == nil && was {
		r.log("the OTLP endpoint %s takes spans now", r.endpoint)
	}
}

func (r *remote) send(ctx context.Context) {
	defer close(r.done)
	for batch := range r.batches {
		if r.failing.Load() && (r.closing.Load() || len(r.batches) > 0) {
			continue // try a failing endpoint with the newest batch only
		}
		attempt, cancel := context.WithTimeout(ctx, exportTimeout)
		err := r.exporter.ExportSpans(attempt, batch)
		cancel()
		if r.note(err); err == nil {
			r.sent += int64(len(batch))
		}
	}
}

func (r *remote) offer(batch []sdktrace.ReadOnlySpan) {
	if r.patient && !r.failing.Load() {
		r.batches <- batch
		return
	}
	select {
	case r.batches <- batch:
	default:
	}
}

// close returns how many spans the endpoint took.
func (r *remote) close() int64 {
	r.closing.Store(true)
	close(r.batches)
	if r.failing.Load() {
		r.abandon()
	}
	<-r.done
	r.abandon()
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	_ = r.exporter.Shutdown(ctx) // every span is accounted for by now
	return r.sent
}
