package loramesher

import (
	"cmp"

	"github.com/meshemu/meshemu/protocols"
)

// silentSuperframes is how long a next hop may go unheard before a backup that is as short takes over.
const silentSuperframes = 2

// backup is a route's second next hop (section 4.5.2). With no via, there is none.
type backup struct {
	via           protocols.Addr
	hops, quality uint8
	idle          int
}

// safe says that a backup's neighbour is nearer the destination, or as near with a lower address. So two nodes can't
// turn to each other.
func (t *routes) safe(p *peer, b backup) bool {
	return p.valid() && b.hops > 0 && t.find(b.via) != nil && (b.hops <= p.hops || b.hops == p.hops+1 && b.via < t.node.Addr())
}

// offerBackup considers, as a backup, the offer of a neighbour that is not the next hop. A hop count of 0 means that it
// offers no route.
func (t *routes) offerBackup(p *peer, b backup) {
	old := p.backup
	switch safe := t.safe(p, b); {
	case !safe && b.via == old.via:
		p.backup = backup{}
	case !safe:
	case b.via == old.via || !t.safe(p, old) || old.idle > silentSuperframes ||
		cmp.Or(cmp.Compare(b.hops, old.hops), cmp.Compare(old.quality, b.quality)) < 0:
		p.backup = b
	}
}

// replace switches a route to its backup next hop. If there is no backup, it poisons the route.
func (t *routes) replace(p *peer) {
	b := p.backup
	if !t.safe(p, b) {
		t.poison(p)
		return
	}
	t.node.Count(backupsUsed)
	t.set(p, b.via, b.hops, b.quality)
	p.idle = b.idle
}

// avoidSilent switches to the backup when a next hop has gone silent, before its routes have aged out. It is called
// after age, so a neighbour with one idle superframe has just been heard.
func (t *routes) avoidSilent() {
	for i := range t.peers {
		if p := &t.peers[i]; p.idle > silentSuperframes && p.backup.idle == 1 && p.backup.hops <= p.hops && t.safe(p, p.backup) {
			t.replace(p)
		}
	}
}
