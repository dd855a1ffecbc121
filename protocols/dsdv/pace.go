package dsdv

import (
	"math"
	"math/bits"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

// pace says how much slower than set a node sends its incremental updates, in quarters of a doubling.
type pace uint8

const (
	slowestPace pace = 63
	// paceStep is the most that a pace grows from one update to the next, so that a neighbour that misses the news
	// doesn't time the link out.
	paceStep = 2
	// tableCopies is how often each entry is sent in one period of full dumps: in the dump, and twice as a change.
	tableCopies = 3
	// dutyShare is the part of a duty-cycle limit that hellos may use, and as much again for tables.
	dutyShare = 0.2
	// burst is how much more than their long-run share triggered updates may take while there is news.
	burst = 8
	// dumpGrowth is how much longer each gap between dumps is than the last, until they are as long as they need be.
	dumpGrowth = 3
)

func (p pace) factor() float64 { return math.Exp2(float64(p) / 4) }

// longest keeps the timers under an absurdly low limit from overflowing.
const longest = 365 * 24 * time.Hour

func scale(d time.Duration, factor float64) time.Duration {
	return time.Duration(min(float64(d)*factor, float64(max(d, longest))))
}

// share is the part of its time that a node may spend on one kind of update. A message risks a collision at each hop,
// with any neighbour of the receiver, so the share shrinks with both the length of routes and the number of neighbours.
func (d *dsdv) share() float64 {
	routes, hops := 1, 1
	for _, r := range d.table.All() {
		if r.valid {
			routes, hops = routes+1, hops+int(r.metric)
		}
	}
	return d.allowance(d.node.Radios()[0], d.neighbours.Len(), float64(hops)/float64(routes))
}

func (s *settings) allowance(radio protocols.Radio, neighbours int, meanHops float64) float64 {
	return min(float64(s.AirShare)/2/(float64(neighbours+1)*meanHops), dutyShare*float64(radio.DutyCycle))
}

// airtime is that of an update with so many entries.
func (d *dsdv) airtime(entries int) (total time.Duration) {
	for ; entries > 0; entries -= d.MaxEntriesPerPacket {
		total += d.node.Radios()[0].Airtime(datagram.HeaderSize + chunkHeaderSize + entrySize*min(entries, d.MaxEntriesPerPacket))
	}
	return total
}

// lengthen leaves a period alone unless it is under half of what is needed: a slower node finds breaks later.
func lengthen(period, needed time.Duration) time.Duration {
	if needed < 2*period {
		return period
	}
	return needed
}

// adapt works out the node's timers afresh.
func (d *dsdv) adapt() {
	if !*d.AdaptiveTimers {
		return
	}
	share := d.share()
	if d.adapts.incremental {
		wanted := 4 * math.Log2(float64(lengthen(d.IncrementalPeriod, scale(d.airtime(1), 1/share)))/float64(d.IncrementalPeriod))
		d.pace = pace(min(math.Round(wanted), float64(slowestPace), float64(d.pace+paceStep)))
	}
	if d.adapts.fullDump {
		d.renewal = lengthen(d.FullUpdatePeriod, scale(d.airtime(d.table.Len()+1), tableCopies/share))
	}
}

// neighbourTimeout is how long a neighbour may be silent. One that has slowed its updates gets up to twice as many of
// its periods, since a false break costs two floods on a channel that has no room for them.
func (d *dsdv) neighbourTimeout(n *neighbour) time.Duration {
	factor := n.pace.factor()
	return scale(d.NeighborTimeout, factor*min(factor, 2))
}

// compareTables sends the table to a neighbour that keeps reporting fewer routes, as the next dump may be hours away.
// It does so ever more seldom, since the neighbour may not hear this node.
func (d *dsdv) compareTables(n *neighbour, routes uint16) {
	if int(routes) > d.Status().KnownNodes {
		n.behind = 0
		return
	}
	const helpers = 2 // all of its neighbours see the same
	n.behind++
	if n.behind > 1 && bits.OnesCount(n.behind) == 1 && d.node.Rand().IntN(d.neighbours.Len()) < helpers*bits.Len(n.behind/2) {
		d.startRefill()
	}
}

// triggerGap is the wait after a triggered update of so many entries.
func (d *dsdv) triggerGap(entries int) time.Duration {
	if !d.adapts.triggered {
		return *d.TriggeredMinInterval
	}
	return max(*d.TriggeredMinInterval, scale(d.airtime(entries), 1/(burst*d.share())))
}
