package tavrn

import (
	"cmp"
	"slices"
	"time"

	byaddr "github.com/meshemu/meshemu/internal/base/table"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
)

// table is the Global Topology Table. It is passive: it sets no timer and sends nothing.
type table struct {
	self      protocols.Addr
	now       func() time.Duration
	ttl       time.Duration
	threshold float64

	byAddr byaddr.Map[protocols.Addr, *entry]
	// existing is those that have not departed. It answers without a look at the entry, which is seldom in the cache.
	existing byaddr.Set[protocols.Addr]
	// entries are in address order, and so are their nodes.
	entries     []*entry
	nodes       []protocols.Addr
	subscribers []func(protocols.Addr, bool)

	// askCursor and tellCursor are where in entries the next picks start.
	askCursor, tellCursor int
	// quietUntil spares data frames a scan: no entry can be asked about before then.
	quietUntil time.Duration
}

// entry has its small fields together, since a network has one for each pair of nodes.
type entry struct {
	// seq is the newest number heard of, and hops the distance. Either is 0 if unknown.
	seq      ondemand.Seq
	node     protocols.Addr
	hops     uint8
	departed bool
	// doubted marks a departure that is worth verifying, and accused one that this node announced and no JOIN has undone.
	doubted, accused bool
	// suspected marks a neighbour that a frame failed to reach, until there is first-hand evidence of it.
	suspected bool

	lastSeen, softAt, expireAt time.Duration
	// ownTTL is the adaptive TTL's second tier, or 0.
	ownTTL time.Duration
	// leftUntil is how long its verification is left to another node, or 0 if it hasn't been since its last renewal.
	leftUntil time.Duration
	// coolAt is when the entry may be piggybacked again.
	coolAt     time.Duration
	departedAt time.Duration
}

func newTable(self protocols.Addr, now func() time.Duration, ttl time.Duration, threshold float64) *table {
	return &table{self: self, now: now, ttl: ttl, threshold: threshold}
}

func (t *table) live(a protocols.Addr) *entry {
	if t.existing.Has(a) {
		return t.byAddr.Get(a)
	}
	return nil
}

func (t *table) NodeExists(a protocols.Addr) bool { return t.existing.Has(a) }

func (t *table) LastSeen(a protocols.Addr) (time.Duration, bool) {
	if e := t.live(a); e != nil {
		return e.lastSeen, true
	}
	return 0, false
}

func (t *table) TTLRemaining(a protocols.Addr) time.Duration {
	if e := t.live(a); e != nil {
		return t.remaining(e)
	}
	return 0
}

func (t *table) EnumerateNodes() []protocols.Addr { return t.existing.Keys() }

func (t *table) NodeCount() int { return t.existing.Len() }

func (t *table) Subscribe(f func(protocols.Addr, bool)) { t.subscribers = append(t.subscribers, f) }

func (t *table) remaining(e *entry) time.Duration { return max(0, e.expireAt-t.now()) }

func (t *table) ttlOf(e *entry) time.Duration { return min(cmp.Or(e.ownTTL, t.ttl), t.ttl) }

// slot returns a node's entry. A new one counts as departed until it is admitted.
func (t *table) slot(a protocols.Addr) *entry {
	e := t.byAddr.Get(a)
	if e == nil {
		e = &entry{node: a, departed: true}
		i, _ := slices.BinarySearch(t.nodes, a)
		t.entries = slices.Insert(t.entries, i, e)
		t.nodes = slices.Insert(t.nodes, i, a)
		t.byAddr.Put(a, e)
	}
	return e
}

// admit makes an entry exist, with so long left.
func (t *table) admit(e *entry, left time.Duration) {
	e.expireAt = t.now() + left
	if !e.suspected {
		e.leftUntil = 0
	}
	e.softAt = e.expireAt - time.Duration(t.threshold*float64(t.ttlOf(e)))
	t.quietUntil = min(t.quietUntil, e.softAt)
	if e.departed {
		e.departed, e.doubted = false, false
		t.existing.Add(e.node)
		t.publish(e)
	}
}

func (t *table) publish(e *entry) {
	for _, f := range t.subscribers {
		f(e.node, !e.departed)
	}
}

// outdates says whether a sequence number is news.
func (e *entry) outdates(seq ondemand.Seq) bool { return seq != 0 && (e.seq == 0 || seq.After(e.seq)) }

// witness takes first-hand evidence, which holds even if the node has rebooted and its number looks old.
func (t *table) witness(a protocols.Addr, seq ondemand.Seq, hops uint8) {
	if a == t.self {
		return
	}
	e := t.slot(a)
	if e.outdates(seq) {
		e.seq = seq
	}
	e.lastSeen = t.now()
	e.hops = cmp.Or(hops, e.hops)
	e.suspected = false
	t.admit(e, t.ttlOf(e))
}

// vouch renews a node that a route leads to. That is too weak to bring one back.
func (t *table) vouch(a protocols.Addr, hops uint8) {
	if e := t.live(a); e != nil {
		e.hops = hops
		t.admit(e, t.ttlOf(e))
	}
}

// replied takes a route reply, which may have come from another node's table unless its number is new.
func (t *table) replied(a protocols.Addr, seq ondemand.Seq, hops uint8) {
	if e := t.byAddr.Get(a); e == nil || e.outdates(seq) {
		t.witness(a, seq, hops)
	} else {
		t.vouch(a, hops)
	}
}

// merge takes another node's entry, and says whether it told of a stranger. Hearsay must not keep the dead alive, so an
// entry never gets longer than the other has left, and only a newer sequence number undoes a departure.
func (t *table) merge(r record) (stranger bool) {
	if r.node == t.self {
		return false
	}
	seenAt := t.now() - r.age
	isNew := t.byAddr.Get(r.node) == nil
	e := t.slot(r.node)
	if e.departed && !isNew && (e.seq == 0 || !e.outdates(r.seq) || r.ttl == 0) {
		later := r.ttl > 0 && seenAt > e.departedAt
		e.doubted = e.doubted || later
		return later
	}
	if e.outdates(r.seq) {
		e.seq = r.seq
	}
	stranger = e.departed
	if stranger || seenAt > e.lastSeen {
		e.lastSeen = seenAt
	}
	if stranger || e.hops == 0 {
		e.hops = r.hops
	}
	if left := min(r.ttl, t.ttlOf(e)); stranger || left > t.remaining(e) {
		t.admit(e, left)
	}
	return stranger
}

// depart also remembers a node that it never knew, so that stale hearsay can't introduce it.
func (t *table) depart(a protocols.Addr) *entry {
	e := t.slot(a)
	e.departedAt = t.now()
	e.doubted = false
	e.suspected = false
	if !e.departed {
		e.departed = true
		t.existing.Delete(a)
		t.publish(e)
	}
	return e
}

// purge forgets the nodes that departed so long ago.
func (t *table) purge(kept time.Duration) {
	if t.existing.Len() == len(t.entries) {
		return
	}
	t.entries = slices.DeleteFunc(t.entries, func(e *entry) bool {
		gone := e.departed && !e.doubted && t.now()-e.departedAt >= kept
		if gone {
			t.byAddr.Delete(e.node)
		}
		return gone
	})
	t.nodes = t.byAddr.Keys()
}

// setTTL changes the TTL. A longer one also holds for the entries that there are, which would else all expire early.
func (t *table) setTTL(ttl time.Duration) {
	for _, e := range t.entries {
		if more := ttl - t.ttl; more > 0 && !e.departed && t.remaining(e) > 0 {
			e.expireAt += more
			e.softAt += time.Duration((1 - t.threshold) * float64(more))
		}
	}
	t.ttl = ttl
}

// overdue says whether an entry needs verifying.
func (t *table) overdue(e *entry) bool {
	return e.doubted || e.suspected || !e.departed && t.remaining(e) == 0
}

// ask picks up to so many soft-expired entries, as freshness requests.
func (t *table) ask(most int, cooldown time.Duration) metadata {
	now := t.now()
	if now < t.quietUntil || most <= 0 {
		return nil
	}
	m := t.pick(nil, most, &t.askCursor, true, cooldown)
	if len(m) < most {
		t.quietUntil = now + t.ttl
		for _, e := range t.entries {
			if !e.departed {
				t.quietUntil = min(t.quietUntil, max(e.softAt, e.coolAt))
			}
		}
	}
	return m
}

// tell tops metadata up with fresh entries.
func (t *table) tell(m metadata, most int, cooldown time.Duration) metadata {
	return t.pick(m, most, &t.tellCursor, false, cooldown)
}

// pick goes round the table from a cursor, so that high addresses get their turn.
func (t *table) pick(m metadata, most int, cursor *int, soft bool, cooldown time.Duration) metadata {
	now, start := t.now(), *cursor
	for i := 0; i < len(t.entries) && len(m) < most; i++ {
		at := (start + i) % len(t.entries)
		if e := t.entries[at]; !e.departed && now >= e.coolAt && now >= e.softAt == soft {
			m = append(m, claim{e.node, t.remaining(e), soft})
			e.coolAt = now + cooldown
			*cursor = at + 1
		}
	}
	return m
}
