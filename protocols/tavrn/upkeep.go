package tavrn

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// scale fits the TTL, and the timers that follow from it, to the table's size. Departed entries count until they are
// purged, so that a burst of LEAVEs doesn't shorten the TTL when the channel is busiest.
func (t *tavrn) scale() {
	ceiling := min(max(t.GttTTLMax, time.Duration(len(t.table.entries)+1)*t.ttlPerNode), longestTTL)
	if ceiling == t.ceiling {
		return
	}
	times := func(d, now, before time.Duration) time.Duration {
		return time.Duration(float64(d) / float64(before) * float64(now))
	}
	t.table.setTTL(times(t.table.ttl, ceiling, t.ceiling))
	t.floor = times(t.GttTTLMin, ceiling, t.GttTTLMax)
	t.ceiling = ceiling
	t.router.RouteTimeout, t.router.NeighbourTimeout = t.routeTimeout(t.table.ttl), t.Silence(t.helloInterval(ceiling))
}

// joinInterval gives others two chances to hear of the node in each TTL. It varies widely, to part nodes that booted
// together.
func (t *tavrn) joinInterval() time.Duration {
	return protocols.Jitter(t.node, t.table.ttl*3/10, t.table.ttl/2)
}

// joinDue renews the node in every table with one flood. Where all are neighbours, periodic HELLOs already do that.
func (t *tavrn) joinDue() {
	t.joinTimer.Start(t.joinInterval())
	if !*t.EnablePeriodicHello || t.table.NodeCount() > t.router.Neighbours() {
		t.announce(news{t.node.Addr(), join})
	}
}
