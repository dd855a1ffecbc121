// Package parallel spreads independent pieces of work over all cores.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Each does the pieces numbered 0 to count−1, in no fixed order. Each goroutine calls start once, for a function that
// may keep scratch space of its own.
func Each(count int, start func() func(piece int)) {
	var next atomic.Int64
	var all sync.WaitGroup
	for range min(count, runtime.GOMAXPROCS(0)) {
		all.Go(func() {
			do := start()
			for piece := int(next.Add(1)) - 1; piece < count; piece = int(next.Add(1)) - 1 {
				do(piece)
			}
		})
	}
	all.Wait()
}
