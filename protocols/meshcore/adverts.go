package meshcore

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
)

const bootAdvertDelay = 16 * time.Second

func (n *node) startAdverts() {
	// The timestamp only has to tell one advert from another, across reboots too.
	payload := func() []byte { return advertPayload(n.key, n.repeater, n.host.Rand().Uint32()) }
	local := func() { n.sendDirect(typeAdvert, payload(), zeroHop, 0) }
	switch {
	case n.repeater:
		n.repeat(bootAdvertDelay, n.LocalAdvertInterval, local)
		if every := n.FloodAdvertInterval; every > 0 {
			// A random phase gives a short run the background of a network that has long been up.
			n.repeat(protocols.Jitter(n.host, 0, every), every, func() { n.sendFlood(typeAdvert, payload(), 0) })
		}
	case n.CompanionAdvert:
		n.repeat(protocols.Jitter(n.host, time.Minute, 3*time.Minute), 0, local)
	}
}

// repeat calls a function after a delay, and then at an interval unless that is zero.
func (n *node) repeat(first, every time.Duration, fn func()) {
	var timer protocols.Timer
	timer = n.host.NewTimer(func() {
		fn()
		if every > 0 {
			timer.Start(every)
		}
	})
	timer.Start(first)
}
