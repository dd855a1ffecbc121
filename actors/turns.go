package actors

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// spreadPays is the work in a step from which other cores save more time than it takes to wake them.
const spreadPays = 200 * time.Microsecond

// runTurns gives every seated node its turn, and returns when all have ended.
func (w *Worker) runTurns() {
	seats := time.Duration(len(w.seats))
	switch {
	case w.options.Eager:
		w.spread(len(w.seats))
	case w.options.Inline || seats < 2:
		w.oneByOne()
	default:
		start, cores := time.Now(), 1
		if seats*w.turnCost > spreadPays { //nolint:durationcheck // a count, times the time for each
			cores = min(len(w.seats), runtime.GOMAXPROCS(0))
		}
		if cores > 1 {
			w.spread(cores)
		} else {
			w.oneByOne()
		}
		w.turnCost += (time.Since(start)*time.Duration(cores)/seats - w.turnCost) / 8
	}
}

func (w *Worker) oneByOne() {
	w.warm()
	for i := range w.seats {
		w.seats[i].mailbox.PostUserMessage(&w.seats[i].turn)
	}
}

// spread shares the turns among some goroutines, of which the caller's is one.
func (w *Worker) spread(goroutines int) {
	var next atomic.Int64
	work := func() {
		for i := next.Add(1) - 1; i < int64(len(w.seats)); i = next.Add(1) - 1 {
			s := &w.seats[i]
			s.turn.out = &s.own
			s.mailbox.PostUserMessage(&s.turn)
		}
	}
	var others sync.WaitGroup
	for range goroutines - 1 {
		others.Go(work)
	}
	work()
	others.Wait()
}
