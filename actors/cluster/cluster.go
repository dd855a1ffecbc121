package cluster

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/listen"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario"
)

// Options say where the broker and the workers are. The zero value is an embedded broker and one worker, both
// in this process.
type Options struct {
	// Access names an outside broker, if it has a URL.
	Access Access
	// Listen opens the embedded broker to outside workers.
	Listen *listen.Address
	// SSH lists hosts on which to start a worker each, for the embedded broker.
	SSH []string
	// Workers is how many to wait for or, with none of the above, how many local processes to start.
	Workers int
	// AllWorkers has a single run also take any further ones that answer. A queue always does.
	AllWorkers bool
	Timing     Timing
	Log        Log
	// Programs is the policy for a worker in this process. Workers that we start are allowed programs if it is.
	Programs child.Policy
}

// brokerPatience is how long a run waits for an outside broker as it starts.
const brokerPatience = 5 * time.Second

// Cluster is a broker, a connection to it, and any workers that were started for it.
type Cluster struct {
	options  Options
	conn     *Conn
	cleanups []func()
	files    fileSource
	// Queue returns the cluster's one queue of jobs, which the first call opens.
	Queue func() (*Queue, error)
}

// Open starts or joins a cluster.
func Open(ctx context.Context, options Options) (*Cluster, error) {
	if options.Timing == (Timing{}) {
		options.Timing = DefaultTiming
	}
	if options.Log == nil {
		options.Log = func(string, ...any) {}
	}
	c := &Cluster{options: options}
	c.Queue = sync.OnceValues(c.openQueue)
	if err := c.open(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Cluster) open(ctx context.Context) (err error) {
	o := c.options
	if o.Access.URL != "" {
		c.conn, err = Dial(ctx, o.Access, min(brokerPatience, o.Timing.Wait), o.Log)
		if err == nil {
			c.cleanups = append(c.cleanups, c.conn.Close)
		}
		return err
	}
	at, local := o.Listen, o.Listen == nil && o.Workers > 0 && len(o.SSH) == 0
	if local {
		at = &listen.Address{Host: "127.0.0.1", Token: rand.Text()}
	}
	broker, err := StartBroker(at)
	if err != nil {
		return err
	}
	c.cleanups = append(c.cleanups, broker.Close)
	c.conn, err = broker.Connect(o.Log)
	if err != nil {
		return err
	}
	c.cleanups = append(c.cleanups, c.conn.Close)
	if o.Listen != nil {
		urls := broker.JoinURLs()
		o.Log("workers can join with: emu worker --nats %s", urls[0])
		if len(urls) > 1 {
			o.Log("from this machine's other networks, use %s", strings.Join(urls[1:], " or "))
		}
	}
	if len(o.SSH) > 0 {
		started, stop, err := startOverSSH(ctx, broker, o)
		c.cleanups = append(c.cleanups, stop)
		c.options.Workers = max(o.Workers, started)
		return err
	}
	for i := 0; local && i < o.Workers; i++ {
		stop, err := startProcess(i+1, o.Workers, Access{URL: broker.URL(), Token: at.Token}, o.Programs.Allowed)
		if err != nil {
			return err
		}
		c.cleanups = append(c.cleanups, stop)
	}
	return nil
}

// The limits on a run's workers, and on a worker's cores.
const (
	MaxWorkers = 1000
	MaxCores   = 4096
)

func (c *Cluster) most() int {
	if c.options.AllWorkers {
		return MaxWorkers
	}
	return max(1, c.options.Workers)
}

// Link returns a link for one run. Of the options, it gives its workers those on tracing, the scheduler and the timeout.
// Close it before the cluster.
func (c *Cluster) Link(sc *scenario.Scenario, options actors.WorkerOptions) (*Link, error) {
	l := &Link{sc: sc, wanted: c.options.Workers, most: c.most(), options: options, workers: map[string]*WorkerFigures{}}
	l.roundTrips = hdrhistogram.New(1, time.Hour.Microseconds(), 3)
	pool, build := publicPool, ""
	var err error
	if l.wanted > 0 {
		build = version.Build()
		l.programs, err = c.files.describe(sc)
		if err != nil {
			return nil, err
		}
	} else {
		// A pool of its own keeps the worker from other runs on the broker, and other workers from this run.
		pool = rand.Text()
		l.wanted = 1
		l.most = 1
		l.shared = true
		s := newServer(c.conn, Service{Name: InProcess, Programs: c.options.Programs, Log: func(string, ...any) {}}, pool, build)
		s.preloaded = sc
		ctx, cancel := context.WithCancel(context.Background())
		var serving sync.WaitGroup
		serving.Go(func() { _ = s.serve(ctx) }) // whatever ends it early ends the run too, which says so
		c.cleanups = append(c.cleanups, func() {
			cancel()
			serving.Wait()
		})
	}
	l.coordinator, err = newCoordinator(c.newHead(build), pool)
	return l, err
}

// Close stops all that Open, Link and Queue started.
func (c *Cluster) Close() {
	for _, cleanup := range slices.Backward(c.cleanups) {
		cleanup()
	}
}
