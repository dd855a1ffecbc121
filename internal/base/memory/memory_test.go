package memory

import (
	"context"
	"errors"
	"io"
	"testing"
)

func TestALargeHeapGrowsByLess(t *testing.T) {
	for _, c := range []struct {
		heap
		want int
	}{
		{heap{}, 100}, {heap{live: 50 * MB}, 100}, {heap{live: 200 * MB, withPointers: 190 * MB}, 100},
		{heap{live: 200 * MB, withPointers: 36 * MB}, 50}, {heap{live: 512 * MB, withPointers: 500 * MB}, 50},
		{heap{live: 8000 * MB, withPointers: 8000 * MB}, 25},
	} {
		if got := c.growth(); got != c.want {
			t.Errorf("%+v: got %d%%, want %d%%", c.heap, got, c.want)
		}
	}
}

func TestOnlyAStopForMemoryIsExplained(t *testing.T) {
	low, stop := context.WithCancelCause(context.Background())
	stop(&LowError{Used: 850 * MB, Room: Room{1024 * MB, "that the container allows"}})
	interrupted, interrupt := context.WithCancel(context.Background())
	interrupt()
	const want = "stopped before running out of memory, with 850 MB in use of the 1.0 GB that the container allows; " +
		"use fewer nodes or messages, or a larger machine"
	if got := Explain(low, low.Err()); got.Error() != want {
		t.Errorf("got %v", got)
	}
	if !errors.Is(Explain(low, io.EOF), io.EOF) || Explain(low, nil) != nil || !errors.Is(Explain(interrupted, interrupted.Err()), context.Canceled) {
		t.Error("another outcome was put down to memory")
	}
}
