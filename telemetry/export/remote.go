package export

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
)

const (
	// interruptGrace is how long an interrupted run still waits, so that a working endpoint gets its last spans.
	interruptGrace = 500 * time.Millisecond
	// pollEvery is how often a wait for the endpoint is reconsidered.
	pollEvery = 10 * time.Millisecond
	// A drain tells its progress this often, and not at all if it is shorter.
	progressEvery = 500 * time.Millisecond
	// mostWarnings keeps an endpoint that comes and goes from filling the terminal.
	mostWarnings = 10
	// jaegerMaxTraces is max_traces in the configuration that Jaeger has when it is given none.
	jaegerMaxTraces int64 = 100_000
)

// remote sends batches to an endpoint, in order, on a goroutine of its own.
type remote struct {
	endpoint    *Endpoint
	client      *client
	backlog     int
	log         Warn
	interrupted <-chan struct{}
	wake, done  chan struct{}
	abandon     context.CancelFunc
	// waited is how long the run has been held up so far.
	waited time.Duration

	mu    sync.Mutex
	queue []*batch
	// bytes and left count the queue and the batch that is being sent.
	bytes int
	left  int64
	took  spanCount
	// since is when the endpoint last accepted spans, or when the queue was last empty. A stall is timed from then.
	since time.Time
	// reached says that there has ever been a connection, and missed when there last was none to be had.
	reached bool
	missed  time.Time

	blocking                      bool
	finishing, abandoned          bool
	failing, refusing, overflowed bool
	warningCount                  int
}

func dial(ctx context.Context, endpoint *Endpoint, flatOut bool, log Warn) (*remote, error) {
	r := &remote{endpoint: endpoint, log: log, interrupted: ctx.Done(), wake: make(chan struct{}, 1), done: make(chan struct{})}
	r.backlog = endpoint.backlog
	if flatOut {
		// A run that is flat out waits when the backlog is full and so drops nothing, which makes a smaller one enough.
		r.backlog = max(1, r.backlog/4)
	}
	r.client = newClient(endpoint, r.failed)
	sending, abandon := context.WithCancel(context.WithoutCancel(ctx))
	if err := r.client.Start(sending); err != nil {
		abandon()
		return nil, fmt.Errorf("can't set up OTLP for %s: %w", endpoint, err)
	}
	r.abandon = abandon
	r.client.probe(ctx)
	go r.send(sending)
	return r, nil
}

func (r *remote) setBlocking(blocking bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.blocking = blocking
}

// enqueue queues a batch. If the backlog is full, a blocking run waits for room, and any other run drops the batch.
func (r *remote) enqueue(b *batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// The last batches of a run always fit. They are small, and waiting for room would hold up the results.
	room := func() bool { return r.bytes < r.backlog || r.finishing }
	if r.blocking && !room() {
		r.await(room, false, nil)
	}
	if !room() {
		if !r.overflowed {
			r.log("warning: too many spans are waiting for the OTLP endpoint %s, so new ones are dropped; --trace chooses fewer", r.endpoint)
		}
		r.overflowed = true
		b.release()
		return
	}
	if r.left == 0 {
		r.since = time.Now()
	}
	r.bytes, r.left = r.bytes+len(b.data), r.left+b.spans
	// A paced run makes many small batches, and a slow endpoint is slow for each request.
	if n := len(r.queue); n > 0 && len(r.queue[n-1].data)+len(b.data) <= batchBytes {
		r.queue[n-1].data = append(r.queue[n-1].data, b.data...)
		r.queue[n-1].add(b.spanCount)
		b.release()
		return
	}
	r.queue = append(r.queue, b)
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

func (r *remote) send(ctx context.Context) {
	defer close(r.done)
	for ctx.Err() == nil {
		if b := r.next(); b != nil {
			taken, err := r.client.upload(ctx, b)
			r.account(b, taken, err)
			b.release()
			continue
		}
		select {
		case <-r.wake:
		case <-ctx.Done():
		}
	}
}

func (r *remote) next() (b *batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.queue) > 0 {
		b, r.queue[0] = r.queue[0], nil
		r.queue = r.queue[1:]
	}
	return b
}

// account updates the counts for a batch that will not be sent again, and warns of spans that were refused.
func (r *remote) account(b *batch, taken int64, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.bytes, r.left = r.bytes-len(b.data), r.left-b.spans
	if taken > 0 {
		before := r.took.traces
		r.took.add(spanCount{taken, min(taken, b.traces)})
		if before <= jaegerMaxTraces && r.took.traces > jaegerMaxTraces {
			r.log("warning: over %s traces have been sent; Jaeger's memory store now evicts the oldest", words.Number(jaegerMaxTraces))
		}
		if r.failing {
			r.warn("the OTLP endpoint %s takes spans now", r.endpoint)
		}
		r.since = time.Now()
		r.reached = true
		r.failing = false
	}
	switch {
	case err == nil || r.refusing:
	case taken == b.spans:
		r.warn("warning: the OTLP endpoint %s took the spans, but says: %s", r.endpoint, brief(err))
	default:
		r.warn("warning: the OTLP endpoint %s did not take %s (%s); the run goes on, and counts such spans as dropped",
			r.endpoint, words.Count(b.spans-taken, "span"), brief(err))
	}
	r.refusing = err != nil
}

// failed hears of each request that fails, whether or not it will be made again.
func (r *remote) failed(err error, connected bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reached = r.reached || connected
	if !connected {
		r.missed = time.Now()
	}
	if !r.failing {
		r.warn("warning: the OTLP endpoint %s is unreachable or refuses spans (%s); the run goes on, and counts its unsent spans as dropped",
			r.endpoint, brief(err))
	}
	r.failing = true
}

func (r *remote) warn(format string, args ...any) {
	r.warningCount++
	if r.warningCount <= mostWarnings && !r.abandoned {
		r.log(format, args...)
	}
}

// brief makes one line of an error that may quote a whole response.
func brief(err error) string {
	return fmt.Sprintf("%.300s", strings.Join(strings.Fields(strings.ToValidUTF8(err.Error(), " ")), " "))
}

func (r *remote) taken() spanCount {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.took
}

// finish says that the run has ended.
func (r *remote) finish() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.finishing = true
}

// drain waits for what is left to be sent, and stops the sending.
func (r *remote) drain(progress func(left int64)) {
	r.mu.Lock()
	why := r.await(func() bool { return r.left == 0 }, true, progress)
	left := r.left
	r.abandoned = true
	r.mu.Unlock()
	r.abandon()
	<-r.done
	r.client.close()
	if why != "" {
		r.log("warning: %s did not get to the OTLP endpoint %s: %s", words.Count(left, "span"), r.endpoint, why)
	}
}

// await polls until done returns true, or else returns why it gave up on the endpoint. Call it with the mutex held. The
// last wait of a run gives one more chance to an endpoint that has been failing.
func (r *remote) await(done func() bool, last bool, progress func(left int64)) (why string) {
	began := time.Now()
	defer func() { r.waited += time.Since(began) }()
	var stopAt time.Time
	for told := began; !done(); {
		now := time.Now()
		select {
		case <-r.interrupted:
			if stopAt.IsZero() {
				stopAt = now.Add(interruptGrace)
			}
		default:
		}
		switch e, waited := r.endpoint, now.Sub(began); {
		case !stopAt.IsZero() && (!last || now.After(stopAt)):
			return "the wait was interrupted"
		case e.Wait != nil && r.waited+waited >= *e.Wait:
			return fmt.Sprintf("the %v of --otlp-wait are up", *e.Wait)
		case !r.reached && !r.missed.IsZero() && (!last || r.missed.After(began)):
			return "it could never be reached; check its address"
		case now.Sub(r.since) >= e.stallTimeout && (!last || waited >= e.stallTimeout/10):
			return fmt.Sprintf("it has taken nothing for %v", e.stallTimeout)
		}
		left := r.left
		r.mu.Unlock()
		if progress != nil && now.Sub(told) >= progressEvery {
			told = now
			progress(left)
		}
		time.Sleep(pollEvery)
		r.mu.Lock()
	}
	return ""
}
