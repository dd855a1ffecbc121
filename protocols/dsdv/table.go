package dsdv

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
)

type route struct {
	entry
	nextHop protocols.Addr
	// suspended says that the next hop has lost its own route in a reboot.
	suspended bool
	installed time.Duration
}

func (r *route) usable() bool { return r.valid && !r.suspended }

// tombstone is the last sequence number of a collected route, which keeps older news from bringing it back.
type tombstone struct {
	seq     uint32
	expires time.Duration
}

// newer compares sequence numbers across wrap-around.
func newer(a, b uint32) bool { return int32(a-b) > 0 }

func (d *dsdv) nextHop(to protocols.Addr) protocols.Addr {
	if r := d.table.Find(to); r != nil && r.usable() {
		if d.relaying {
			d.node.Event("forward", protocols.Address("next_hop", r.nextHop), protocols.Int("metric", r.metric), protocols.Int("route_seq", r.seq))
		}
		return r.nextHop
	}
	return protocols.Nobody
}

// consider installs a neighbour's entry only for a newer sequence number. See reconsider for the others.
func (d *dsdv) consider(from protocols.Addr, e entry) {
	e.greeting = false
	if r := d.table.Find(e.destination); r != nil && !newer(e.seq, r.seq) {
		d.reconsider(r, from, e)
		return
	}
	if t := d.collected.Find(e.destination); t != nil && !newer(e.seq, t.seq) {
		// Even the last valid number is only one behind that of its break. A valid route that is further behind is most
		// likely to a destination that has rebooted, out of earshot of all who knew its number.
		if e.destination == from || e.valid && newer(t.seq, e.seq+1) {
			// The destination is back, but its numbers would be ignored until the tombstone expires. So advertise the
			// number that it must exceed.
			d.install(route{entry: entry{destination: e.destination, seq: t.seq | 1, metric: infinite}, nextHop: from})
			d.collected.Delete(e.destination)
		}
		return
	}
	d.collected.Delete(e.destination)
	e.valid = e.valid && e.metric < infinite-1
	if e.valid {
		e.metric++
	} else {
		e.metric = infinite
	}
	d.install(route{entry: e, nextHop: from})
}

// reconsider takes an entry that is no newer than the route. The specification ignores it, even if it is shorter.
// A node that has just rebooted can't: its neighbours wait for it to find routes as short as those it had.
func (d *dsdv) reconsider(r *route, from protocols.Addr, e entry) {
	if e.destination == from && newer(r.seq, e.seq) {
		d.remind(from)
		return
	}
	nearer := e.valid && e.seq == r.seq && e.metric < r.metric
	switch {
	case !r.valid:
		if e.valid && d.adapts.fullDump {
			d.changed.add(r.destination) // it has missed the break, and the next dump may be hours away
		}
	case nearer && (r.suspended || e.metric+1 < r.metric && (*d.PreferShorter || d.calling())):
		r.nextHop = from
		r.metric = e.metric + 1
		r.suspended = false
		d.report(r)
		if d.calling() {
			d.announce(r.destination, false)
		}
	case from != r.nextHop:
	case !nearer:
		d.suspend(r, true)
	case d.adapts.fullDump:
		r.installed = d.node.Now() // new numbers may be far apart
	}
}

// remind tells a neighbour the number that is held for it, when its own is older: it has rebooted, or has missed the
// news that its link broke. It answers with a newer one, and need not wait for the next full dump to learn of it.
func (d *dsdv) remind(neighbour protocols.Addr) { d.changed.add(neighbour) }

func (d *dsdv) install(r route) {
	r.installed = d.node.Now()
	d.table.Put(r.destination, r)
	d.report(&r)
	d.announce(r.destination, !r.valid)
}

func (d *dsdv) report(r *route) {
	d.node.SetRoute(protocols.Route{
		Destination: r.destination, NextHop: r.nextHop, Metric: int(r.metric), Seq: r.seq, Valid: r.usable(),
	})
}

// raiseOwnSeq answers a neighbour that holds a newer number for this node than the node's own, as happens after a break
// or a reboot. The node takes the next even number above it.
func (d *dsdv) raiseOwnSeq(e entry) {
	if newer(e.seq, d.ownSeq) {
		d.ownSeq = (e.seq + 2) &^ 1
		d.announce(d.node.Addr(), true)
	}
}

func (d *dsdv) checkNeighbours() {
	for neighbour := range d.neighbours.All() {
		if n := d.neighbours.Get(neighbour); d.node.Now()-n.heard > d.neighbourTimeout(n) {
			d.neighbours.Delete(neighbour)
			d.breakLink(neighbour)
		}
	}
}

// breakLink raises only routes that are still valid, so that no number is raised twice, back to even.
func (d *dsdv) breakLink(neighbour protocols.Addr) {
	d.node.Count(linkBreaks)
	d.node.Event("link broken", protocols.Address("neighbour", neighbour))
	for _, r := range d.table.All() {
		if r.valid && r.nextHop == neighbour {
			d.breakRoute(r)
		}
	}
}

func (d *dsdv) breakRoute(r *route) {
	r.seq++
	r.metric = infinite
	r.valid = false
	r.suspended = false
	d.install(*r)
}

// missedDumps is how many full dumps a valid route outlasts, however short the lifetime. Only a dump renews it.
const missedDumps = 5

func (d *dsdv) lifetime(r *route) time.Duration {
	switch {
	case d.renewal > d.FullUpdatePeriod:
		// A broken route lasts as long, or a stale copy of it could come back.
		const slowerNeighbour = 4 // one with more neighbours of its own dumps less often
		return max(d.RouteLifetime, slowerNeighbour*missedDumps*d.renewal)
	case r.valid:
		return max(d.RouteLifetime, missedDumps*d.FullUpdatePeriod)
	}
	return d.RouteLifetime
}

func (d *dsdv) collectGarbage() {
	now := d.node.Now()
	for to, t := range d.collected.All() {
		if now >= t.expires {
			d.collected.Delete(to)
		}
	}
	for to, r := range d.table.All() {
		if now-r.installed > d.lifetime(r) {
			d.collected.Put(to, tombstone{r.seq, now + d.RouteLifetime})
			d.table.Delete(to)
			d.changed.destinations.Delete(to)
			d.urgent.destinations.Delete(to)
			d.node.RemoveRoute(to)
		}
	}
}
