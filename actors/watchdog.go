package actors

import (
	"cmp"
	"fmt"
	"sync"
	"time"
)

// DefaultCallTimeout is how long a protocol's call may take, in wall time. It is the same as for a program's.
const DefaultCallTimeout = 10 * time.Second

// looksPerTimeout is how often the watchdog must find a node in the same call before it gives up. It counts looks and not
// wall time, so that a process that was frozen, or stopped in a debugger, does not blame its protocol.
const looksPerTimeout = 10

// watchdog finds a protocol's call that never returns. It looks from outside, so that a call costs no timer of its own.
type watchdog struct {
	worker  *Worker
	timeout time.Duration

	mu    sync.Mutex
	timer *time.Timer // nil once stopped
	// looks counts how often in a row each call has been seen under way.
	looks map[call]int
}

// call identifies what a node is in the middle of. Time passes between the calls of a long turn, so that is not stuck.
type call struct {
	step uint64
	node *nodeState
	at   time.Duration
}

func startWatchdog(w *Worker) *watchdog {
	d := &watchdog{worker: w, timeout: cmp.Or(w.options.CallTimeout, DefaultCallTimeout)}
	if w.options.OnStuck != nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.timer = time.AfterFunc(d.timeout/looksPerTimeout, d.look)
	}
	return d
}

func (d *watchdog) stop() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.timer != nil {
		d.timer.Stop()
		d.timer = nil
	}
}

func (d *watchdog) look() {
	if stuck := d.findStuck(); stuck != nil {
		d.worker.options.OnStuck(stuck)
	}
}

func (d *watchdog) findStuck() *Panic {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.timer == nil {
		return nil
	}
	defer d.timer.Reset(d.timeout / looksPerTimeout)
	w := d.worker
	step := w.underway.Load()
	before := d.looks
	d.looks = map[call]int{}
	if step == 0 {
		return nil
	}
	var first *Panic
	overdue := false
	for _, n := range w.nodes {
		if n == nil || n.host.TimesItself() {
			continue
		}
		at, busy := n.host.CalledAt()
		if !busy {
			continue
		}
		c := call{step, n, at}
		d.looks[c] = before[c] + 1
		overdue = overdue || d.looks[c] > looksPerTimeout
		// Nodes that got stuck together may first have been seen a look or two apart.
		if d.looks[c] > looksPerTimeout/2 {
			first = earlier(first, &Panic{Node: n.index, At: at, Stuck: true})
		}
	}
	if !overdue || !w.abandonStep(step) {
		return nil
	}
	first.Message = fmt.Sprintf("a call to its protocol has not returned in %v. Look for a loop that never ends, "+
		"or raise --call-timeout if it is only slow", d.timeout)
	first.Stack = w.labels.stackOf(w.nodes[first.Node])
	return first
}
