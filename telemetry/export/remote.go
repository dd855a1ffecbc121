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
	// lastCall is how long an interrupted run still waits, so that a sound endpoint gets its last spans.
	lastCall = 500 * time.Millisecond
	// lookEvery is how often a wait for the endpoint is reconsidered.
	lookEvery = 10 * time.Millisecond
	// A drain tells its progress this often, and not at all if it is shorter.
	progressEvery = 500 * time.Millisecond
	// mostComplaints keeps an endpoint that comes and goes from filling the terminal.
	mostComplaints = 10
	// jaegerKeeps is max_traces in the configuration that Jaeger has when it is given none.
	jaegerKeeps int64 = 100_000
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
	took  tally
	// since is when the endpoint last took something, or last had nothing to take.
	since time.Time
	// reached says that there has ever been a connection, and missed when there last was none to be had.
	reached bool
	missed  time.Time

	patient                    bool
	finishing, abandoned       bool
	failing, refusing, spilled bool
	complaints                 int
}

func dial(ctx context.Context, endpoint *Endpoint, flatOut bool, log Warn) (*remote, error) {
	r := &remote{endpoint: endpoint, log: log, interrupted: ctx.Done(), wake: make(chan struct{}, 1), done: make(chan struct{})}
	r.backlog = endpoint.backlog
	if flatOut {
		r.backlog = max(1, r.backlog/4) // it loses nothing by waiting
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

func (r *remote) setPatient(patient bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.patient = patient
}

// offer queues a batch. If the backlog is full, a patient run waits for room, and any other drops the batch.
func (r *remote) offer(b *batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// What a run has left as it ends is little, and waiting for room would hold up its results.
	room := func() bool { return r.bytes < r.backlog || r.finishing }
	if r.patient && !room() {
		r.await(room, false, nil)
	}
	if !room() {
		if !r.spilled {
			r.log("warning: too many spans are waiting for the OTLP endpoint %s, so new ones are dropped; --trace chooses fewer", r.endpoint)
		}
		r.spilled = true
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
		r.queue[n-1].add(b.tally)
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
			r.settle(b, taken, err)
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

// settle accounts for a batch that will not be sent again.
func (r *remote) settle(b *batch, taken int64, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.bytes, r.left = r.bytes-len(b.data), r.left-b.spans
	if taken > 0 {
		before := r.took.traces
		r.took.add(tally{taken, min(taken, b.traces)})
		if before <= jaegerKeeps && r.took.traces > jaegerKeeps {
			r.log("warning: over %s traces have been sent; Jaeger's memory store now evicts the oldest", words.Number(jaegerKeeps))
		}
		if r.failing {
			r.complain("the OTLP endpoint %s takes spans now", r.endpoint)
		}
		r.since = time.Now()
		r.reached = true
		r.failing = false
	}
	switch {
	case err == nil || r.refusing:
	case taken == b.spans:
		r.complain("warning: the OTLP endpoint %s took the spans, but says: %s", r.endpoint, brief(err))
	default:
		r.complain("warning: the OTLP endpoint %s did not take %s (%s); the run goes on, and counts such spans as dropped",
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
		r.complain("warning: the OTLP endpoint %s is unreachable or refuses spans (%s); the run goes on, and counts its unsent spans as dropped",
			r.endpoint, brief(err))
	}
	r.failing = true
}

func (r *remote) complain(format string, args ...any) {
	r.complaints++
	if r.complaints <= mostComplaints && !r.abandoned {
		r.log(format, args...)
	}
}

// brief makes one line of an error that may quote a whole response.
func brief(err error) string {
	return fmt.Sprintf("%.300s", strings.Join(strings.Fields(strings.ToValidUTF8(err.Error(), " ")), " "))
}

func (r *remote) taken() tally {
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

// await waits for something that the endpoint brings about, or says why it gave up. Call it with the mutex held.
// The last wait of a run gives one more chance to an endpoint that has been failing.
func (r *remote) await(done func() bool, last bool, progress func(left int64)) (why string) {
	began := time.Now()
	defer func() { r.waited += time.Since(began) }()
	var stopAt time.Time
	for told := began; !done(); {
		now := time.Now()
		select {
		case <-r.interrupted:
			if stopAt.IsZero() {
				stopAt = now.Add(lastCall)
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
		case now.Sub(r.since) >= e.patience && (!last || waited >= e.patience/10):
			return fmt.Sprintf("it has taken nothing for %v", e.patience)
		}
		left := r.left
		r.mu.Unlock()
		if progress != nil && now.Sub(told) >= progressEvery {
			told = now
			progress(left)
		}
		time.Sleep(lookEvery)
		r.mu.Lock()
	}
	return ""
}
