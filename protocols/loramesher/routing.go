package loramesher

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

const (
	// poisonSuperframes is how long a lost route is advertised as unreachable.
	poisonSuperframes = 3
	// qualityWindow is how many superframes link quality looks back over: the bits of peer.history.
	qualityWindow = 16
)

// peer is another member: the link from it, if there is one, and the route to it.
type peer struct {
	record
	// history has a bit for each of the last span superframes in which it was heard, the present one lowest.
	history     uint16
	span        int
	linkQuality uint8
	// load is a fading count of the frames sent by way of it.
	load int
	// table is the last whole one that it sent.
	table *table

	route
}

type route struct {
	// nextHop is Nobody if there is no entry. A poisoned route keeps its last one.
	nextHop       protocols.Addr
	hops, quality uint8
	// idle counts superframes since the route was last confirmed, or poisoned.
	idle int
	// equals are the neighbours that offer as few hops. Only load balancing keeps them.
	equals    []protocols.Addr
	backup    backup
	permanent bool
}

func (r *route) valid() bool { return r.nextHop != protocols.Nobody && r.hops != poison }

// routes is the distance-vector table of section 4. It has room for members only, so no other address can get a route.
type routes struct {
	node      protocols.Node
	peers     []peer // by address
	version   uint8
	permanent []permanentRoute
}

func (t *routes) index(a protocols.Addr) int {
	low, high := 0, len(t.peers)
	for low < high { // slices.BinarySearchFunc would copy a peer at each step
		if mid := (low + high) / 2; t.peers[mid].addr < a {
			low = mid + 1
		} else {
			high = mid
		}
	}
	if low < len(t.peers) && t.peers[low].addr == a {
		return low
	}
	return -1
}

func (t *routes) find(a protocols.Addr) *peer {
	if i := t.index(a); i >= 0 {
		return &t.peers[i]
	}
	return nil
}

func (t *routes) setMembers(r roster, self protocols.Addr) {
	for i := range t.peers {
		if p := &t.peers[i]; r.index(p.addr) < 0 {
			t.remove(p)
		}
	}
	var peers []peer
	for _, member := range r.with(protocols.Nobody, record{addr: self}) {
		p := cmp.Or(t.find(member.addr), &peer{})
		p.record = member
		peers = append(peers, *p)
	}
	t.peers = peers
	for i := range t.peers {
		if p := &t.peers[i]; p.valid() && t.find(p.nextHop) == nil {
			t.replace(p)
		}
	}
	t.pin()
}

func (t *routes) set(p *peer, via protocols.Addr, hops, quality uint8) {
	if hops != p.hops {
		p.equals = nil
	}
	if via != p.nextHop || hops != p.hops {
		t.version++
		t.node.SetRoute(protocols.Route{Destination: p.addr, NextHop: via, Metric: int(hops), Valid: hops != poison})
	}
	p.nextHop = via
	p.hops = hops
	p.quality = quality
	p.idle = 0
	if hops == poison {
		p.permanent = false
	}
	if hops == poison || via == p.backup.via {
		p.backup = backup{}
	}
}

func (t *routes) poison(p *peer) {
	if p.valid() {
		t.set(p, p.nextHop, poison, 0)
	}
}

func (t *routes) poisonAll() {
	for i := range t.peers {
		t.poison(&t.peers[i])
	}
}

func (t *routes) remove(p *peer) {
	if p.nextHop != protocols.Nobody {
		t.version++
		t.node.RemoveRoute(p.addr)
	}
	p.route = route{}
}

// age ends a superframe (section 4.3).
func (t *routes) age(lifetime int) {
	for i := range t.peers {
		p := &t.peers[i]
		p.history <<= 1
		p.span = min(p.span+1, qualityWindow)
		p.load /= 2
		if p.history == 0 {
			p.span = 0
		}
		p.backup.idle++
		if p.backup.idle > lifetime {
			p.backup = backup{}
		}
		if p.permanent {
			continue
		}
		p.idle++
		if p.valid() && p.idle > lifetime {
			t.replace(p)
		} else if !p.valid() && p.idle > poisonSuperframes {
			t.remove(p)
		}
	}
}

// hear notes a frame from a neighbour's own slot. It returns nil for a node that is not a member.
func (t *routes) hear(from protocols.Addr) *peer {
	p := t.find(from)
	if p != nil {
		p.history, p.span = p.history|1, max(p.span, 1)
		p.linkQuality = uint8(bits.OnesCount16(p.history) * math.MaxUint8 / p.span)
	}
	return p
}

func (t *routes) nextHop(to protocols.Addr) protocols.Addr {
	if p := t.find(to); p != nil && p.valid() {
		return p.nextHop
	}
	return protocols.Nobody
}

// spread picks the least loaded of the equally short ways to a node (section 4.5.5).
func (t *routes) spread(to protocols.Addr) protocols.Addr {
	best := t.find(t.nextHop(to))
	if best == nil {
		return protocols.Nobody
	}
	for _, via := range t.find(to).equals {
		if other := t.find(via); other != nil && other.hops == 1 && other.load < best.load {
			best = other
		}
	}
	best.load += 1 << qualityWindow
	return best.addr
}

func (t *routes) reachable() (count int) {
	for i := range t.peers {
		if t.peers[i].valid() {
			count++
		}
	}
	return count
}

// neighbours counts the members heard lately.
func (t *routes) neighbours() (count int) {
	for i := range t.peers {
		if t.peers[i].history != 0 {
			count++
		}
	}
	return count
}

func (t *routes) meanQuality() uint8 {
	sum := 0
	for i := range t.peers {
		sum += int(t.peers[i].quality)
	}
	return uint8(sum / max(1, t.reachable()))
}

// sendTable lists poison first, then a group for each next hop, headed by that neighbour's own one-hop entry. Quality 0
// marks a node that is heard but doesn't list this one; at one hop, that is no route.
func (m *mesher) sendTable() {
	type grouped struct {
		entry
		group protocols.Addr
	}
	list := make([]grouped, 0, len(m.routes.peers))
	for i := range m.routes.peers {
		p := &m.routes.peers[i]
		heard := bits.TrailingZeros16(p.history) <= m.RouteLifetime && p.linkQuality >= m.MinQuality
		e := grouped{entry{p.addr, p.hops, p.quality, p.slots}, p.nextHop}
		switch {
		case heard && !p.valid():
			e.hops = 1
			e.quality = 0
			e.group = p.addr
		case heard && p.hops > 1:
			e.quality = 0
		case p.nextHop == protocols.Nobody:
			continue
		case p.hops == poison:
			e.group = protocols.Nobody
		}
		list = append(list, e)
	}
	slices.SortStableFunc(list, func(a, b grouped) int { return cmp.Or(cmp.Compare(a.group, b.group), cmp.Compare(a.hops, b.hops)) })
	t := &table{manager: m.net.manager, version: m.routes.version, entries: make([]entry, len(list)), missed: uint8(min(m.superframe.missed, blind))}
	for i, e := range list {
		t.entries[i] = e.entry
	}
	if *m.ShortTables {
		m.told.shorten(t)
	}
	m.transmit(frame{header{protocols.Broadcast, m.self, kindTable}, t}, protocols.AtOnce)
}

// onTable takes a whole table whatever its version, which starts again when its sender reboots.
func (m *mesher) onTable(from protocols.Addr, t *table, started time.Duration) {
	switch {
	case m.state == discovery:
		m.noteTableWithoutBeacon(from)
	case !m.state.inNetwork():
	case t.manager != m.net.manager:
		m.onForeignTable(from, t.manager)
	default:
		if t.missed < blind {
			m.election.managerSeen = m.superframe.round
		}
		if t.missed == 0 {
			m.checkSlot(from, started)
		}
		if neighbour := m.routes.hear(from); neighbour != nil && neighbour.recall(t) {
			m.learn(neighbour, neighbour.table.entries)
		}
	}
}

// learn takes a neighbour's table. Whatever it leaves out can't be reached that way.
func (m *mesher) learn(neighbour *peer, entries []entry) {
	var offers [mostNodes]struct{ hops, quality uint8 }
	listsUs, ours := false, false
	for _, e := range entries {
		if e.hops == 1 {
			ours = e.destination == m.self // split horizon: the group that this node heads leads back to it
		}
		if e.destination == m.self {
			listsUs = e.hops == 1 || e.hops != poison && e.quality == 0
		}
		usable := !ours && e.hops > 0 && e.hops < m.net.routeLimit() && (e.hops > 1 || e.quality > 0)
		if i := m.routes.index(e.destination); usable && i >= 0 {
			offers[i].hops, offers[i].quality = e.hops+1, uint8((int(e.quality)+int(neighbour.linkQuality)+1)/2)
		}
	}
	direct := &offers[m.routes.index(neighbour.addr)]
	direct.hops, direct.quality = 1, neighbour.linkQuality
	if !listsUs || neighbour.linkQuality < m.MinQuality {
		clear(offers[:])
	}
	for i := range m.routes.peers {
		m.consider(&m.routes.peers[i], neighbour.addr, offers[i].hops, offers[i].quality)
	}
}

// consider compares one neighbour's offer with the current route (section 4.1.3). A hop count of 0 means that it offers
// no route. The lower address wins a tie.
func (m *mesher) consider(p *peer, via protocols.Addr, hops, quality uint8) {
	if p.permanent {
		return
	}
	switch {
	case hops == 0 && via == p.nextHop:
		m.routes.replace(p)
	case hops == 0:
	case via == p.nextHop || !p.valid() || cmp.Or(cmp.Compare(hops, p.hops), cmp.Compare(p.quality, quality), cmp.Compare(via, p.nextHop)) < 0:
		m.routes.set(p, via, hops, quality)
	}
	if *m.BackupRoutes && via != p.nextHop {
		m.routes.offerBackup(p, backup{via: via, hops: hops, quality: quality})
	}
	if m.LoadBalancing {
		p.equals = slices.DeleteFunc(p.equals, func(a protocols.Addr) bool { return a == via })
		if hops != 0 && hops == p.hops {
			p.equals = append(p.equals, via)
		}
	}
}
