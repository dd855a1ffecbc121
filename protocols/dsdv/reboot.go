package dsdv

import (
	"math"
	"time"

	"github.com/meshemu/meshemu/internal/base/table"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

// Routes can't loop while each node's entry is better than that of any node that routes through it. A reboot wipes
// out the better entry, so both sides act. A neighbour that notices suspends its routes through the node, until that
// advertises better entries again. And a node that has just booted takes no route from an older neighbour until that
// neighbour has welcomed it, which it does only after suspending.

const (
	// To call is to send an update that asks the neighbours for a welcome. A node calls fewestCalls times before it
	// takes any offer that it has held, so that each neighbour has heard it. After mostCalls, it gives up on a
	// neighbour that has not answered.
	fewestCalls, mostCalls = 3, 8
)

// probation is the state of a node just after its boot, while neighbours may still have routes through it from before.
type probation struct {
	over bool
	// calls counts the updates that asked for a welcome, and trusting says that there have been enough.
	calls    int
	trusting bool
	call     protocols.Timer
}

// rebooted says that an update's tag has gone back, other than by wrapping around.
func (n *neighbour) rebooted(tag, chunk uint16) bool {
	const lap = 1024
	if tag == n.tag {
		return chunk <= n.chunk
	}
	return tag < n.tag && (n.tag < math.MaxUint16-lap || tag > lap)
}

// young says that a neighbour has sent too few updates to have booted much before this node.
func (d *dsdv) young(tag uint16) bool {
	const slack = 3
	now := d.node.Now()
	return int64(tag) <= slack+int64(now/d.IncrementalPeriod+now/max(*d.TriggeredMinInterval, time.Second))
}

func (d *dsdv) calling() bool {
	return !d.probation.over && (d.probation.calls > 0 || d.probation.call.Running())
}

// mustHold says whether an entry could lead back through this node, and so must wait. An entry from the destination
// itself can't. Nor can one with sequence number 0, which shows that the network is only starting, unless new numbers
// are issued far apart.
func (d *dsdv) mustHold(n *neighbour, e entry) bool {
	p := &d.probation
	if p.over || !e.valid || e.metric == 0 {
		return false
	}
	if d.calling() {
		return !p.trusting || !n.safe
	}
	return !n.safe && (e.seq != 0 || d.adapts.fullDump)
}

func (d *dsdv) hold(n *neighbour, e entry) {
	n.held.Put(e.destination, e)
	d.startCalling()
}

func (d *dsdv) startCalling() {
	if !d.probation.over && !d.calling() {
		d.probation.call.Start(d.spread())
	}
}

// call asks the neighbours for a welcome, until all that are known have given one.
func (d *dsdv) call() {
	p := &d.probation
	waiting := false
	for n := range d.neighbours.Values() {
		waiting = waiting || !n.safe
	}
	if p.calls >= mostCalls || p.calls >= fewestCalls && !waiting {
		p.trusting = true
		d.release()
		return
	}
	p.calls++
	d.send(datagram.Triggered, []protocols.Addr{d.node.Addr()})
	p.call.Start(d.spreadLimit()/2 + d.spread())
}

// endProbation comes once any neighbour that has not heard the node since its boot has broken the link.
func (d *dsdv) endProbation() {
	d.probation.call.Stop()
	for n := range d.neighbours.Values() {
		n.safe = true
	}
	d.release()
	d.probation.over = true
}

// release takes the held offers that have become safe.
func (d *dsdv) release() {
	for from := range d.neighbours.All() {
		if n := d.neighbours.Get(from); n.safe {
			for _, e := range n.held.All() {
				d.consider(from, *e)
			}
			n.held = table.Map[protocols.Addr, entry]{}
		}
	}
}

// welcomed notes that a neighbour has heard this node since its boot.
func (d *dsdv) welcomed(n *neighbour) {
	n.safe = true
	d.startCalling()
	if d.probation.trusting {
		d.release()
	}
}

// welcome answers a neighbour that has just booted.
func (d *dsdv) welcome(to protocols.Addr, n *neighbour) {
	n.welcome = true
	if d.table.Has(to) {
		d.announce(to, true)
	}
}

// suspendThrough follows a neighbour's reboot. If it was a relay, it is sent the table that it has lost.
func (d *dsdv) suspendThrough(via protocols.Addr) {
	d.node.Count(rebootsSeen)
	d.node.Event("neighbour rebooted", protocols.Address("neighbour", via))
	for to, r := range d.table.All() {
		if r.valid && r.nextHop == via && to != via {
			d.suspend(r, true)
			d.startRefill()
		}
	}
}

// suspend takes a route out of use, or puts it back. Its number stays, so the rest of the network is not disturbed.
func (d *dsdv) suspend(r *route, suspended bool) {
	if r.suspended != suspended {
		r.suspended = suspended
		d.suspendedAt.Put(r.destination, d.node.Now())
		d.report(r)
	}
}

// breakSuspended gives up the routes that a rebooted relay has not regained. A break costs two floods, so it
// first leaves time for the destination's next number to repair them, at the set pace of dumps.
func (d *dsdv) breakSuspended() {
	for to, since := range d.suspendedAt.All() {
		if r := d.table.Find(to); r == nil || !r.suspended {
			d.suspendedAt.Delete(to)
		} else if d.node.Now()-*since > d.FullUpdatePeriod+d.NeighborTimeout {
			d.breakRoute(r)
		}
	}
}
