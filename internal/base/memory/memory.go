// Package memory says how much memory this process can have, keeps the garbage collector within that, and ends the
// work before the system would.
package memory

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// Bytes is an amount of memory.
type Bytes int64

// MB is a million bytes.
const MB Bytes = 1_000_000

func (b Bytes) String() string {
	if b >= 1000*MB {
		return fmt.Sprintf("%.1f GB", float64(b)/1e9)
	}
	return fmt.Sprintf("%d MB", (b+MB/2)/MB)
}

// Room is how much memory this process can have in all.
type Room struct {
	Bytes
	// Limit says what sets it, as in "that the container allows".
	Limit string
}

func (r Room) String() string { return fmt.Sprint(r.Bytes, " ", r.Limit) }

func (r Room) atMost(size Bytes, limit string) Room {
	if size < r.Bytes {
		return Room{size, limit}
	}
	return r
}

// Usable is how much may be live. The rest is for garbage, and for writing the results.
func (r Room) Usable() Bytes { return r.Bytes - max(r.Bytes/5, 40*MB) }

// LowError is why work was stopped.
type LowError struct {
	// Wanted is what the work was about to take, if that is known.
	Used, Wanted Bytes
	Room         Room
}

func (e *LowError) Error() string {
	var more string
	if e.Wanted > 0 {
		more = fmt.Sprintf(", and about %v more to come", e.Wanted)
	}
	return fmt.Sprintf("stopped before running out of memory, with %v in use of the %v%s; "+
		"use fewer nodes or messages, or a larger machine", e.Used, e.Room, more)
}

// Explain replaces the error of a context that Guard ended with the reason.
func Explain(ctx context.Context, err error) error {
	if low, ok := errors.AsType[*LowError](context.Cause(ctx)); ok && errors.Is(err, context.Canceled) {
		return low
	}
	return err
}

// heap is the collector's view, as of its last cycle.
type heap struct{ live, withPointers, overhead, mapped Bytes }

func readHeap() heap {
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"},
		{Name: "/memory/classes/heap/stacks:bytes"}, {Name: "/memory/classes/metadata/other:bytes"},
		{Name: "/memory/classes/total:bytes"},
	}
	metrics.Read(samples)
	at := func(i int) Bytes { return Bytes(samples[i].Value.Uint64()) }
	return heap{at(0), at(1), at(2) + at(3), at(4)}
}

// Garbage is how much a heap may grow between collections. Go's own rule would let a large run's memory double. But
// most of that memory holds no pointers and is cheap to collect, so collecting more often costs little.
func Garbage(live, withPointers Bytes) Bytes {
	return min(live, max(min(64*MB+withPointers, 256*MB), live/4))
}

// growth is that as a percentage.
func (h heap) growth() int {
	return int(100 * max(Garbage(h.live, h.withPointers), 1) / max(h.live, 1))
}

// Guard returns a context that ends, with a *LowError as its cause, once little room is left. Until then it paces the
// collector, unless GOGC or GOMEMLIMIT does. Ballast is live memory that the system never has to provide.
func Guard(ctx context.Context, ballast Bytes) context.Context {
	ctx, stop := context.WithCancelCause(ctx)
	go func() {
		growth, limit := 100, Bytes(math.MaxInt64)
		for pause := 50 * time.Millisecond; ctx.Err() == nil; {
			time.Sleep(pause)
			h, room := readHeap(), Available()
			if wanted := h.growth(); wanted != growth && os.Getenv("GOGC") == "" {
				growth = wanted
				debug.SetGCPercent(growth)
			}
			// Changing the collector's settings stops all goroutines for a moment, so a small change is skipped.
			if wanted := room.Usable() + (room.Bytes-room.Usable())/2; (wanted < limit-limit/50 || wanted-wanted/50 > limit) && os.Getenv("GOMEMLIMIT") == "" {
				limit = wanted
				debug.SetMemoryLimit(int64(limit + ballast))
			}
			used := h.live + h.overhead - ballast
			if used > room.Usable() {
				stop(&LowError{Used: used, Room: room})
			}
			pause = 100 * time.Millisecond
			if used > room.Bytes/4 {
				pause = 10 * time.Millisecond
			}
		}
	}()
	return ctx
}

// Abandoning does work that can't be stopped, and that has nothing to save. It returns as soon as Guard ends the context,
// and leaves the work running, so the process must then exit.
func Abandoning(ctx context.Context, work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	if low, ok := errors.AsType[*LowError](context.Cause(ctx)); ok {
		return low
	}
	return <-done
}

// CheckRoom gives a *LowError if there is no room for some more memory. It is for work that takes it in steps too large for
// Guard to catch in time.
func CheckRoom(more Bytes) error {
	h, room := readHeap(), Available()
	if used := h.live + h.overhead; used+more > room.Usable() {
		return &LowError{Used: used, Wanted: more, Room: room}
	}
	return nil
}
