package ondemand

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// deadline is a timer that is cheap to postpone, as happens with every frame.
type deadline struct {
	node      protocols.Node
	timer     protocols.Timer
	at, armed time.Duration
	// running saves a look at the timer, which is seldom in the processor's cache.
	running bool
}

func (d *deadline) init(node protocols.Node, fire func()) {
	d.node = node
	d.timer = node.NewTimer(func() {
		d.running = false
		if d.left() > 0 {
			d.arm()
		} else {
			fire()
		}
	})
}

func (d *deadline) left() time.Duration { return d.at - d.node.Now() }

func (d *deadline) arm() {
	d.armed, d.running = d.at, true
	d.timer.Start(d.left())
}

// set leaves the timer alone while it is far off. Moving it before it comes near spares the node a needless wake-up.
func (d *deadline) set(delay time.Duration) {
	d.at = d.node.Now() + delay
	if !d.running || d.at < d.armed || d.at-d.armed > delay/3 {
		d.arm()
	}
}

func (d *deadline) extend(delay time.Duration) {
	if delay > d.left() {
		d.set(delay)
	}
}

func (d *deadline) stop() {
	d.running = false
	d.timer.Stop()
}
