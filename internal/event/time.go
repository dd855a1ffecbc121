package event

import "github.com/meshemu/meshemu/internal/base/heap"

// Never is the time of something that will not happen. It is later than any run's end, and has room to add delays to it.
// An empty queue gives the same time, so the least of several queues' next times needs no special case.
const Never = heap.Empty
