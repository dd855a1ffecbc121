package telemetry

import (
	"github.com/meshemu/meshemu/internal/base/stats"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// noteShortest keeps the length of the shortest path that a unicast message could take as it is sent. Among moving nodes that
// costs a search for nearly every message, so it is done only for a scenario that asks.
func (t *messageTracker) noteShortest(e *event.Event) {
	if !t.sc.ExtraHops || !t.graph.Has(e.Peer) {
		return
	}
	for len(t.shortest) < int(e.Cause.Message) {
		t.shortest = append(t.shortest, 0)
	}
	if hops := t.graph.WorkingHopsTo(e.Peer)[e.Node]; hops != truth.Unreachable {
		t.shortest[e.Cause.Message-1] = uint16(hops)
	}
}

// ExtraHops is how many hops a delivered message took beyond the shortest path at the time of its sending. It is not known if
// there was no path then. It is negative if a shorter one appeared while the message was on its way.
func (c *Collector) ExtraHops(id event.MessageID) (extra int, known bool) {
	shortest := c.messages.shortest
	if int(id) > len(shortest) || shortest[id-1] == 0 {
		return 0, false
	}
	m := c.messages.all.Of(id)
	return int(m.Hops) - int(shortest[id-1]), m.Outcome == Delivered
}

func (c *Collector) extraHopsMean() *float64 {
	var sum, count int64
	for i := range c.messages.shortest {
		id := event.MessageID(i + 1)
		if extra, known := c.ExtraHops(id); known && c.messages.all.Of(id).Sent >= c.sc.Warmup {
			sum += int64(extra)
			count++
		}
	}
	return stats.Ratio(float64(sum), count)
}
