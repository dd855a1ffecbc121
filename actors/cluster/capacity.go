package cluster

import (
	"cmp"
	"context"
	"runtime"

	"golang.org/x/sync/semaphore"

	"github.com/meshemu/meshemu/internal/base/memory"
)

// Need is the memory that a run is expected to take.
type Need struct {
	// Name tells the user which run it is.
	Name string
	// Least is what it can't do without, and Peak what it takes if there is room.
	Least, Peak memory.Bytes
}

// Capacity lets as many runs go at once in a process as fit its cores and its memory.
type Capacity struct {
	Cores         int
	Memory        memory.Bytes
	cores, memory *semaphore.Weighted
}

// NewCapacity takes zero for all the cores, or all the memory, that the process can have.
func NewCapacity(cores int, size memory.Bytes) *Capacity {
	if size == 0 {
		size = max(1, memory.Available().Usable())
	}
	cores = cmp.Or(cores, runtime.GOMAXPROCS(0))
	return &Capacity{cores, size, semaphore.NewWeighted(int64(cores)), semaphore.NewWeighted(int64(size))}
}

// Reserve waits for a core and some memory. A run that wants more than there is gets it all, and so goes alone.
func (c *Capacity) Reserve(ctx context.Context, size memory.Bytes) (release func(), err error) {
	bytes := int64(min(max(size, 1), c.Memory))
	if err := c.cores.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	if err := c.memory.Acquire(ctx, bytes); err != nil {
		c.cores.Release(1)
		return nil, err
	}
	return func() {
		c.memory.Release(bytes)
		c.cores.Release(1)
	}, nil
}
