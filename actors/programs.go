package actors

import (
	"runtime"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/meshemu/meshemu/internal/scenario"
)

// startEarly starts the nodes' programs before the run, which would else wait for each interpreter to load. It stops at
// the first that goes wrong: the run will end there, and the others would most likely each take as long.
func (w *Worker) startEarly(sc *scenario.Scenario) {
	var starting errgroup.Group
	var failed atomic.Bool
	starting.SetLimit(runtime.GOMAXPROCS(0))
	for _, n := range w.nodes {
		if n != nil && sc.Nodes[n.index].Boot < sc.Duration {
			starting.Go(func() error {
				if !failed.Load() && !n.host.StartEarly() {
					failed.Store(true)
				}
				return nil
			})
		}
	}
	_ = starting.Wait() // each node tells of its own failure, when it boots
}

// stopHosts ends every node's last boot, all at once, since a program may take a second over it.
func (w *Worker) stopHosts() {
	var stopping sync.WaitGroup
	for _, n := range w.nodes {
		if n != nil && n.host.CanStop() {
			stopping.Go(func() {
				defer func() { _ = recover() }() // the run is over, and the other nodes must still be stopped
				n.host.Stop()
			})
		}
	}
	stopping.Wait()
}
