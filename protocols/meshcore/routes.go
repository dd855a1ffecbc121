package meshcore

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// metric is a sum of ETX, in sixteenths.
type metric uint16

const (
	oneHop          = 16
	infinity metric = 0xFFFF

	holdDownPeriods = 2
	// settlePeriods is how long, with settle_routes, a route goes on looking for a better next hop.
	settlePeriods = 6
)

// seqno wraps around.
type seqno uint16

func (s seqno) newerThan(other seqno) bool { return int16(s-other) > 0 }

type distance struct {
	seq    seqno
	metric metric
}

func (d distance) betterThan(other distance) bool {
	return d.seq.newerThan(other.seq) || d.seq == other.seq && d.metric < other.metric
}

// offer is a neighbour's own distance to a destination.
type offer struct {
	via *neighbour
	distance
	// border is set only with region_feasibility off.
	border protocols.Addr
	heard  time.Duration
}

func (o offer) exists() bool { return o.via != nil }

// feasibleDistance is the best distance that a repeater has had. No neighbour that routes through it can offer a better
// one, so taking only better offers can't close a loop (Babel, RFC 8966 section 3.5.1).
type feasibleDistance struct {
	distance
	border protocols.Addr
}

// route is the table's entry for a repeater of this region, or for another region.
type route struct {
	to              protocols.Addr
	primary, backup offer
	// feasible has one entry, or one for each border with region_feasibility off. It has none until there is a route.
	feasible []feasibleDistance
	// current is what the repeater advertises: its distance, or a retraction. told is the metric that it last
	// advertised.
	current distance
	via     *neighbour
	told    metric
	dirty   bool
	// retold counts the periodic updates since the route last changed, and gained is when it last became usable.
	retold int
	gained time.Duration

	// wanted is a number that has been asked for, until wantedUntil.
	wanted      seqno
	wantedUntil time.Duration
	askDirty    bool

	// lost is the route as it was until lostAt.
	lost   offer
	lostAt time.Duration
	losses int
	// trustAt is like the backbone's trustAt, for one entry that may have been evicted earlier.
	trustAt time.Duration
}

// ownRoute is a destination that this repeater is, or is in.
type ownRoute struct {
	to    protocols.Addr
	seq   seqno
	dirty bool
}

func (r *route) retracted() bool { return !r.primary.exists() && len(r.feasible) > 0 }

func (r *route) feasibleFor(border protocols.Addr) *feasibleDistance {
	for i := range r.feasible {
		if r.feasible[i].border == border {
			return &r.feasible[i]
		}
	}
	return nil
}

func (b *backbone) route(to protocols.Addr) *route {
	if i, found := b.findRoute(to); found {
		return b.routes[i]
	}
	return nil
}

func (b *backbone) findRoute(to protocols.Addr) (int, bool) {
	return slices.BinarySearchFunc(b.routes, to, func(r *route, to protocols.Addr) int { return int(r.to) - int(to) })
}

// addRoute makes room by evicting the entry that has been lost most often. With none ever lost, it returns nil.
func (b *backbone) addRoute(to protocols.Addr) *route {
	r := &route{to: to, current: distance{metric: infinity}, told: infinity, trustAt: b.forgotUntil}
	if len(b.routes) >= b.config.MaxRoutes {
		b.host.Count(countOverflows)
		victim := slices.MaxFunc(b.routes, func(x, y *route) int {
			return cmp.Or(x.losses-y.losses, cmp.Compare(x.current.metric, y.current.metric))
		})
		if victim.losses == 0 {
			return nil
		}
		b.forgotUntil = b.host.Now() + b.config.forgetWait()
		b.routes = slices.DeleteFunc(b.routes, func(r *route) bool { return r == victim })
		b.host.RemoveRoute(victim.to)
	}
	i, _ := b.findRoute(to)
	b.routes = slices.Insert(b.routes, i, r)
	b.tablesGrew()
	return r
}

func (b *backbone) feasible(r *route, o offer) bool {
	fd := r.feasibleFor(o.border)
	return !b.config.Feasibility || fd == nil || o.betterThan(fd.distance)
}

// total is the metric by way of an offer.
func (b *backbone) total(r *route, o offer) metric {
	sum := int(o.metric) + o.via.cost()
	if o.via.id != r.to && b.flapping(o.via) {
		sum += flapPenalty
	}
	return metric(min(sum, int(infinity)))
}

func (b *backbone) clearlyBetter(x, y metric) bool {
	return x < y && float64(x) <= float64(1-b.config.Hysteresis)*float64(y)
}

// worthSwitching says that an offer should replace a working route. A settled route ignores what noise in the
// estimates and late news can bring, and moves only for a link that is new or one that has all but failed.
func (b *backbone) worthSwitching(r *route, o offer) bool {
	offered := b.total(r, o)
	held := b.total(r, r.primary)
	now := b.host.Now()
	settling := b.config.periods(settlePeriods)
	if !*b.config.SettleRoutes || now-r.gained < settling {
		return b.clearlyBetter(offered, held)
	}
	const failing = 8
	return int(offered)*failing <= int(held) && r.primary.via.cost() > int(held)/2 || now-o.via.since < settling && offered <= held/2
}

// trusted says that an offer can't lead back here unnoticed. One from the destination itself never does.
func (b *backbone) trusted(r *route, o offer) bool {
	return o.metric == 0 || b.host.Now() >= max(b.trustAt, r.trustAt)
}

func (b *backbone) heldDown(r *route, o offer) bool {
	return b.config.HoldDown && r.retracted() && b.host.Now()-r.lostAt < b.config.periods(holdDownPeriods) &&
		o.via != r.lost.via && b.clearlyBetter(r.lost.metric, b.total(r, o))
}

func (b *backbone) mayTake(r *route, o offer) bool { return b.trusted(r, o) && !b.heldDown(r, o) }

// distrust follows the news that this repeater has rebooted, and so lost its feasible distances. A neighbour that missed
// the reboot may route through it until its lease ends, and anyone's route may lead through that neighbour.
func (b *backbone) distrust() {
	if until := b.config.rebootWait(); b.trustAt < until {
		b.trustAt = until
		for _, r := range b.routes {
			if r.primary.exists() && !b.trusted(r, r.primary) {
				r.primary = offer{}
				b.choose(r)
			}
		}
	}
}

// hearRoute takes in one entry from a neighbour whose link is usable.
func (b *backbone) hearRoute(n *neighbour, e routeEntry) {
	if own := b.ownRoute(e.to); own != nil {
		if e.metric == infinity {
			b.hearRequest(e.to, e.seq)
		} else if e.seq.newerThan(own.seq) {
			own.seq = e.seq // another member's number for the region, or this repeater's from an earlier boot
		}
		return
	}
	if !isRegion(e.to) && n.region != b.region {
		return
	}
	r := b.route(e.to)
	if r == nil && e.metric != infinity {
		r = b.addRoute(e.to)
	}
	switch {
	case r == nil:
	case e.metric == infinity:
		b.withdraw(r, n)
		b.hearRequest(e.to, e.seq)
	default:
		b.hearOffer(r, offer{n, e.distance, e.border, b.host.Now()})
	}
}

func (b *backbone) hearOffer(r *route, o offer) {
	feasible := b.feasible(r, o)
	switch {
	case o.via == r.primary.via:
		// A next hop that has grown worse is still safe, as its feasible distance has not. One whose number has gone
		// back has forgotten that distance.
		if forgot := r.primary.seq.newerThan(o.seq); feasible || !forgot && o.border == r.primary.border {
			r.primary = o
		} else {
			r.primary = offer{}
		}
	case o.via == r.backup.via, feasible && b.betterBackup(r, o):
		r.backup = o
	}
	b.choose(r)
	switch {
	case feasible || o.via == r.primary.via:
	case !r.primary.exists():
		// The route is starved, in Babel's sense: no offer is feasible. Sending the retraction again asks for a new
		// sequence number.
		b.announce(r)
	case o.seq == r.primary.seq && b.worthSwitching(r, o):
		b.want(r, o.seq+1)
	}
}

func (b *backbone) betterBackup(r *route, o offer) bool {
	if !r.backup.exists() {
		return true
	}
	if may := b.mayTake(r, o); may != b.mayTake(r, r.backup) {
		return may
	}
	return b.total(r, o) < b.total(r, r.backup)
}

// withdraw removes what one neighbour offered.
func (b *backbone) withdraw(r *route, n *neighbour) {
	if r.primary.via == n {
		r.primary = offer{}
	}
	if r.backup.via == n {
		r.backup = offer{}
	}
	b.choose(r)
}

// reconsider follows a change in a link.
func (b *backbone) reconsider(n *neighbour) {
	for _, r := range b.routes {
		if r.primary.via == n || r.backup.via == n {
			b.choose(r)
		}
	}
}

// choose settles an entry's next hop and its backup, and passes on what has changed.
func (b *backbone) choose(r *route) {
	works := func(o offer) bool { return o.exists() && o.via.usable() && b.total(r, o) < infinity }
	if !works(r.primary) {
		r.primary = offer{}
	}
	if works(r.backup) && b.feasible(r, r.backup) && b.mayTake(r, r.backup) &&
		(!r.primary.exists() || b.worthSwitching(r, r.backup)) {
		r.primary, r.backup = r.backup, r.primary
	}
	next := distance{r.current.seq, infinity}
	switch {
	case r.primary.exists():
		next = distance{r.primary.seq, b.total(r, r.primary)}
		if fd := r.feasibleFor(r.primary.border); fd == nil {
			r.feasible = append(r.feasible, feasibleDistance{next, r.primary.border})
		} else if next.betterThan(fd.distance) {
			fd.distance = next
		}
	case r.via != nil:
		// Poison the route. Its raised number is also the request for a fresh one.
		r.lost = offer{via: r.via, distance: r.current}
		r.lostAt = b.host.Now()
		r.losses++
		next.seq++
	}
	if !works(r.backup) || !b.feasible(r, r.backup) {
		r.backup = offer{}
	}
	if next != r.current || r.primary.via != r.via {
		b.install(r, next)
	}
}

func (b *backbone) install(r *route, d distance) {
	news := r.primary.via != r.via || b.clearlyBetter(min(d.metric, r.told), max(d.metric, r.told))
	if r.via == nil {
		r.gained = b.host.Now()
	}
	r.current, r.via = d, r.primary.via
	report := protocols.Route{Destination: r.to, Metric: int(d.metric), Seq: uint32(d.seq), Valid: r.via != nil}
	if report.Valid {
		report.NextHop = r.via.id
		if b.host.Now() < r.wantedUntil && !r.wanted.newerThan(d.seq) {
			news, r.wantedUntil = true, 0
		}
	}
	b.host.SetRoute(report)
	if news {
		b.announce(r)
	}
}

func (b *backbone) announce(r *route) {
	if b.worthAdvertising(r) {
		r.dirty, r.retold = true, 0
		b.trigger()
	}
}

func (b *backbone) ownRoute(to protocols.Addr) *ownRoute {
	for _, own := range b.own {
		if own.to == to {
			return own
		}
	}
	return nil
}

// hearRequest answers a request for a number, or passes it on toward the destination.
func (b *backbone) hearRequest(to protocols.Addr, seq seqno) {
	if own := b.ownRoute(to); own != nil {
		if !own.seq.newerThan(seq) {
			own.seq = seq + 1
		}
		own.dirty = true
		b.trigger()
	} else if r := b.route(to); r != nil && r.primary.exists() {
		if b.config.Feasibility && seq.newerThan(r.current.seq) {
			b.want(r, seq)
		} else {
			b.announce(r)
		}
	}
}

// want asks the next hop for a number, now and in each periodic update until it comes.
func (b *backbone) want(r *route, seq seqno) {
	now := b.host.Now()
	if now >= r.wantedUntil || seq.newerThan(r.wanted) {
		r.wanted, r.askDirty = seq, true
		b.trigger()
	}
	r.wantedUntil = now + b.config.lease()
}

func (b *backbone) expireRoutes() {
	now := b.host.Now()
	lease := b.config.entryLease()
	b.routes = slices.DeleteFunc(b.routes, func(r *route) bool {
		for _, o := range []*offer{&r.primary, &r.backup} {
			if o.exists() && now-o.heard > lease {
				*o = offer{}
			}
		}
		b.choose(r)
		// By now nobody routes through this repeater, so the feasible distance can go.
		if r.primary.exists() || r.backup.exists() || now-r.lostAt < b.config.forgetWait() {
			return false
		}
		b.host.RemoveRoute(r.to)
		return true
	})
}
