package actors

import (
	"runtime"
	"runtime/pprof"
	"sync"
	"sync/atomic"
	"time"
)

// spreadPays is the work in a step from which other cores save more time than it takes to wake them.
const spreadPays = 200 * time.Microsecond

// directScheduler calls the nodes one after another, on the caller's goroutine. A step with enough work in it is shared
// among the cores.
type directScheduler struct {
	labels  *labels
	oneCore bool
	// turnCost is the smoothed wall time of one turn.
	turnCost  time.Duration
	abandoned atomic.Bool
}

func (d *directScheduler) run(nodes []activeNode) *Panic {
	if d.oneCore || len(nodes) < 2 {
		return d.oneByOne(nodes)
	}
	start := time.Now()
	cores := 1
	if d.turnCost > spreadPays/time.Duration(len(nodes)) {
		cores = min(len(nodes), runtime.GOMAXPROCS(0))
	}
	var first *Panic
	if cores > 1 {
		first = d.spread(nodes, cores)
	} else {
		first = d.oneByOne(nodes)
	}
	cost := time.Since(start) * time.Duration(cores) / time.Duration(len(nodes))
	d.turnCost += (cost - d.turnCost) / 8
	return first
}

func (d *directScheduler) oneByOne(nodes []activeNode) (first *Panic) {
	for i := 0; i < len(nodes) && !d.abandoned.Load(); i++ {
		first = earlier(first, nodes[i].takeTurn())
	}
	return first
}

// spread shares the turns among some goroutines, of which the caller's is one.
func (d *directScheduler) spread(nodes []activeNode, goroutines int) (first *Panic) {
	var next atomic.Int64
	panics := make([]*Panic, goroutines)
	work := func(goroutine int) {
		for i := next.Add(1) - 1; i < int64(len(nodes)) && !d.abandoned.Load(); i = next.Add(1) - 1 {
			n := &nodes[i]
			n.out = &n.own
			pprof.SetGoroutineLabels(d.labels.of(n.nodeState))
			panics[goroutine] = earlier(panics[goroutine], n.takeTurn())
		}
	}
	var others sync.WaitGroup
	for goroutine := 1; goroutine < goroutines; goroutine++ {
		others.Go(func() { work(goroutine) })
	}
	work(0)
	others.Wait()
	for _, p := range panics {
		first = earlier(first, p)
	}
	return first
}

func (d *directScheduler) abandon() { d.abandoned.Store(true) }

func (*directScheduler) close() {}
