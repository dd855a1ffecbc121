package meshcore

import (
	"math"
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

const (
	periodJitter = 0.05
	// hellos is how many updates follow a boot whatever the limits, so that neighbours learn of it.
	hellos = 3
	// triggerSpread is the longest that a triggered update waits for further changes to carry, in airtimes of a full
	// frame.
	triggerSpread = 8
	// With spare_hubs, a route is sent in the first repeatsAfterChange periodic updates after each change, and then in
	// one of every quietPeriods.
	repeatsAfterChange, quietPeriods = 2, 4
)

// updater paces the DV frames. Whatever is to be told is marked dirty, and an update sends frames until nothing is.
type updater struct {
	counter uint8
	// round counts the periodic updates.
	round int
	// active is true from an update's first frame to its last; periodic says that it is free of the trigger budget.
	active, periodic bool
	timer            protocols.Timer
	nextTrigger      time.Duration
	budget           bucket
}

// startUpdates returns when the hellos will have been answered.
func (b *backbone) startUpdates() time.Duration {
	b.updates.budget = fullBucket(float64(b.config.TriggerBudget))
	b.updates.timer = b.host.NewTimer(b.sendTriggered)
	slot := max(b.config.tick()*2/3, 4*b.node.radio.Airtime(maxFrame))
	for i := range hellos {
		b.node.repeat(scale(slot, float64(i))+protocols.Jitter(b.host, 0, slot), 0, func() {
			for _, own := range b.own {
				own.dirty = true
			}
			for _, n := range b.neighbours {
				n.dirty = n.dirty || !n.usable()
			}
			b.beginUpdate(true)
		})
	}
	var periodic protocols.Timer
	periodic = b.host.NewTimer(func() {
		b.sendPeriodic()
		periodic.Start(protocols.Jitter(b.host, b.config.periods(1-periodJitter), b.config.periods(1+periodJitter)))
	})
	periodic.Start(protocols.Jitter(b.host, 0, b.config.Period))
	return (hellos + 1) * slot
}

// trigger sends what is dirty as soon as the gap and the budget allow.
func (b *backbone) trigger() {
	if u := &b.updates; b.config.Triggers && !u.timer.Running() {
		wait := max(0, max(u.nextTrigger, u.budget.holdsAt(1))-b.host.Now())
		frames := triggerSpread
		if *b.config.SpareHubs {
			frames = max(frames, 2*b.maxNeighbourDegree()) // all of a hub's neighbours answer it together
		}
		u.timer.Start(wait + protocols.Jitter(b.host, 0, scale(b.node.radio.Airtime(maxPacketBytes), float64(frames))))
	}
}

func (b *backbone) sendTriggered() {
	if b.host.Now() < b.updates.budget.holdsAt(1) {
		b.trigger()
	} else if !b.updates.active && b.anythingDirty() {
		b.updates.nextTrigger = b.host.Now() + b.config.TriggerGap
		b.host.Count(countTriggers)
		b.beginUpdate(false)
	}
}

func (b *backbone) sendPeriodic() {
	for _, n := range b.neighbours {
		n.dirty = n.dirty || b.host.Now()-n.heard < b.config.entryLease() // a lost one too, in case it still hears
	}
	for _, r := range b.routes {
		r.askDirty = b.host.Now() < r.wantedUntil
	}
	b.markDue()
	b.rotateLocations()
	b.beginUpdate(true)
}

// markDue marks the routes for a periodic update. Quiet ones take turns, which keeps the frames short.
func (b *backbone) markDue() {
	if !*b.config.SpareHubs {
		b.markTable()
		return
	}
	b.updates.round++
	for _, own := range b.own {
		own.dirty = true
	}
	own := b.routeCounts()
	for _, r := range b.routes {
		due := r.dirty || r.retold < repeatsAfterChange || r.retracted() && b.host.Now()-r.lostAt < 3*b.config.lease() || (int(r.to)+b.updates.round)%quietPeriods == 0
		due = due || slices.ContainsFunc(b.neighbours, func(n *neighbour) bool { return b.mayLack(n, r, own) })
		r.dirty = due && b.worthAdvertising(r)
		r.retold++
	}
}

func (b *backbone) routeCounts() routeCounts {
	e := b.estimateSize()
	return routeCounts{uint8(min(e.members, math.MaxUint8)), uint8(min(e.regions, math.MaxUint8))}
}

// mayLack says that a neighbour reports fewer routes of this one's kind than this repeater has. It may have missed the
// route on a lossy link, and would otherwise wait hours for it.
func (b *backbone) mayLack(n *neighbour, r *route, own routeCounts) bool {
	switch {
	case !n.usable() || n == r.primary.via || n.routeCounts == routeCounts{}:
		return false
	case isRegion(r.to):
		return n.routeCounts.regions < own.regions
	}
	return n.region == b.region && n.routeCounts.members < own.members
}

func (b *backbone) markTable() {
	for _, own := range b.own {
		own.dirty = true
	}
	for _, r := range b.routes {
		r.dirty, r.retold = b.worthAdvertising(r), 0
	}
}

// worthAdvertising is false for a route that only its own next hop could use. That spares a leaf from sending its whole
// table.
func (b *backbone) worthAdvertising(r *route) bool {
	if !r.primary.exists() {
		return r.retracted()
	}
	return slices.ContainsFunc(b.neighbours, func(n *neighbour) bool {
		return n != r.primary.via && n.usable() && (isRegion(r.to) || n.region == b.region)
	})
}

func (b *backbone) anythingDirty() bool {
	return slices.ContainsFunc(b.own, func(o *ownRoute) bool { return o.dirty }) ||
		slices.ContainsFunc(b.neighbours, func(n *neighbour) bool { return n.dirty }) ||
		slices.ContainsFunc(b.routes, func(r *route) bool { return r.dirty || r.askDirty })
}

func (b *backbone) beginUpdate(periodic bool) {
	u := &b.updates
	u.periodic = periodic || u.active && u.periodic
	if !u.active {
		u.active = true
		b.markLocations()
		b.sendFrame(0)
	}
}

// sendFrame builds each frame only once the one before has gone, so that old news never overtakes new.
func (b *backbone) sendFrame(delay time.Duration) {
	u := &b.updates
	u.counter++
	if !u.periodic {
		u.budget.spend(1, b.host.Now())
	}
	w := newUpdateWriter(&update{sender: b.self, region: b.region, boot: b.boot, counter: u.counter})
	if *b.config.SpareHubs {
		w.routeCounts(b.routeCounts())
	}
	b.writeLinks(w)
	b.writeRoutes(w)
	unfinished := b.anythingDirty()
	unfinished = b.writeLocations(w) && u.periodic || unfinished
	u.active = b.node.out.add(&outgoing{
		frame: backboneFrame(typeBackbone.String(), w.bytes), priority: priorityAdvert,
		done: func() {
			u.active = unfinished
			if unfinished {
				b.sendFrame(protocols.Jitter(b.host, 0, 2*b.node.radio.Airtime(maxPacketBytes)))
			} else if b.anythingDirty() {
				b.trigger()
			}
		},
	}, delay)
}

func (b *backbone) writeLinks(w *updateWriter) {
	now := b.host.Now()
	for _, n := range b.neighbours {
		if n.dirty && w.link(linkEntry{n.id, uint8(n.boot), n.in, now < n.rebootedUntil, n.probe}) {
			if n.probe {
				n.probes, n.probedAt = n.probes+1, now
			}
			n.dirty, n.probe = false, false
		}
	}
}

func (b *backbone) writeRoutes(w *updateWriter) {
	for _, own := range b.own {
		e := routeEntry{to: own.to, distance: distance{seq: own.seq}}
		if isRegion(own.to) && !b.config.RegionFeasibility {
			e.border = b.self
		}
		own.dirty = own.dirty && !w.route(e)
	}
	for _, r := range b.routes {
		if r.dirty && w.route(routeEntry{r.to, r.current, r.primary.border}) {
			r.dirty, r.told = false, r.current.metric
		}
	}
	for _, r := range b.routes {
		r.askDirty = r.askDirty && r.via != nil && b.host.Now() < r.wantedUntil && !w.request(requestEntry{r.to, r.wanted, r.via.id})
	}
}

func (b *backbone) hearUpdate(u *update, rx protocols.Reception) {
	if u.sender == b.self || u.sender == protocols.Nobody {
		return
	}
	n := b.sense(u, rx)
	if n == nil || !n.usable() {
		return
	}
	for _, e := range u.routes {
		b.hearRoute(n, e)
	}
	for _, e := range u.requests {
		if e.via == b.self {
			b.hearRequest(e.to, e.seq)
		}
	}
	for _, e := range u.locations {
		b.learnLocation(e, true)
	}
}
