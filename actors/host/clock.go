package host

import (
	"math"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// clock reads zero at boot and gains rate seconds per second.
type clock struct {
	bootedAt time.Duration
	rate     float64
}

func (c clock) local(at time.Duration) time.Duration {
	since := at - c.bootedAt
	if c.rate == 0 {
		return since
	}
	return since + time.Duration(math.Round(float64(since)*c.rate))
}

// reaches is the first emulated time at which the clock has reached a reading.
func (c clock) reaches(reading time.Duration) time.Duration {
	if c.rate == 0 {
		return c.bootedAt + reading
	}
	at := c.bootedAt + reading - time.Duration(float64(reading)*c.rate/(1+c.rate))
	for c.local(at) < reading {
		at++
	}
	for c.local(at-1) >= reading {
		at--
	}
	return at
}

// action is what a timer does.
type action interface{ fire() }

type call func()

func (c call) fire() { c() }

type timer struct {
	action
	host  *Host
	cause event.Cause
	// place is the timer's index among the host's, plus one, or 0 while it is stopped.
	place int
}

func (t *timer) Start(delay time.Duration) {
	h := t.host
	h.countAction()
	h.timers.start(timerEntry{h.after(delay), h.seq, t})
}

// after is the emulated time at which a delay on the node's clock ends.
func (h *Host) after(delay time.Duration) time.Duration {
	// The cap keeps a delay meant as "forever" from overflowing.
	return max(h.now, h.clock.reaches(h.Now()+min(max(delay, 0), event.Never/2)))
}

func (t *timer) Stop()         { t.host.timers.stop(t) }
func (t *timer) Running() bool { return t.place != 0 }

// Now implements protocols.Node.
func (h *Host) Now() time.Duration { return h.clock.local(h.now) }

// NewTimer implements protocols.Node.
func (h *Host) NewTimer(fire func()) protocols.Timer { return &timer{host: h, action: call(fire)} }

// After implements protocols.Node.
func (h *Host) After(delay time.Duration, fire func()) protocols.Timer {
	h.acted()
	t := &timer{host: h, action: call(fire), cause: h.cause.WithoutMessage()}
	t.Start(delay)
	return t
}

// NextTimer is when the node next has something to do unprompted, or event.Never.
func (h *Host) NextTimer() time.Duration { return h.timers.next() }

// spinLimit turns a timer that restarts itself with no delay into an error, where it would hang the run.
const spinLimit = 1_000_000

func (h *Host) fireTimers(before time.Duration) {
	for spins := 0; h.NextTimer() < before; spins++ {
		due := h.timers.entries[0]
		if due.at > h.now {
			spins = 0
		} else if spins > spinLimit {
			panic("the protocol's timers keep firing without time passing")
		}
		due.timer.Stop()
		h.beginCall(due.at)
		h.cause = due.timer.cause
		h.rank = due.rank
		due.timer.fire()
		h.noteState()
	}
}
