package tavrn

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/seen"
)

const (
	// subjectWindow is how long the same news, from any origin, counts as a duplicate.
	subjectWindow = time.Second
	cacheCapacity = 4096
)

type gossipState struct {
	updateSeq uint32
	uuids     seen.Cache[uuid]
	subjects  seen.Cache[news]
	// denials is how many JOINs the node has yet to send, in answer to false LEAVEs about itself.
	denials int
}

func newGossipState(s *settings, node protocols.Node) gossipState {
	return gossipState{
		updateSeq: node.Rand().Uint32(), // so that a rebooted node's updates are not taken for duplicates
		uuids:     seen.New[uuid](s.TcUpdateExpiryWindow, cacheCapacity),
		subjects:  seen.New[news](s.Stretch(subjectWindow), cacheCapacity),
	}
}

// announce floods a TC-UPDATE, unless the same news has just gone by.
func (t *tavrn) announce(n news) {
	now := t.node.Now()
	if !t.subjects.Add(n, now) {
		return
	}
	if n.change == leave {
		t.node.Count(leavesSent)
		t.node.Record(leavesSent, protocols.Address("subject", n.subject))
	}
	t.updateSeq++
	u := update{uuid{t.node.Addr(), t.updateSeq}, n, uint32(now.Milliseconds())}
	t.uuids.Add(u.uuid, now)
	t.router.Send(t.kinds[updateType], protocols.Broadcast, t.NetDiameter, u.encode())
}

func (t *tavrn) handleUpdate(hopLimit uint8, u update) {
	now := t.node.Now()
	if !t.uuids.Add(u.uuid, now) || !t.subjects.Add(u.news, now) {
		t.node.Drop(protocols.Duplicate)
		return
	}
	switch {
	case u.change == join:
		t.joined(u, hopLimit)
	case u.subject == t.node.Addr():
		t.deny()
		return
	default:
		t.table.depart(u.subject)
	}
	if hopLimit > 1 {
		t.router.Send(t.kinds[updateType], protocols.Broadcast, hopLimit-1, u.encode())
	}
}

func (t *tavrn) joined(u update, hopLimit uint8) {
	if u.subject == t.node.Addr() {
		return
	}
	e := t.table.slot(u.subject)
	e.announcedGone = false
	var hops uint8
	if u.origin == u.subject && hopLimit <= t.NetDiameter && t.router.Routes(t.kinds[updateType].Radio) {
		hops = t.NetDiameter - hopLimit + 1
	}
	if t.EnableAdaptiveGttTTL && (e.departed || !*t.RepeatJoin) {
		e.ownTTL = t.floor
	}
	t.table.observe(u.subject, 0, hops)
}

// Unanswered takes the retry limit for a departure. The neighbour may only have missed one frame, and its LEAVE too,
// so the next maintenance verifies it. With VerifyBeforeLeave, the LEAVE waits for that.
func (t *tavrn) Unanswered(neighbour protocols.Addr) {
	switch e := t.table.live(neighbour); {
	case e == nil:
	case *t.VerifyBeforeLeave:
		e.suspected = true
	default:
		t.announceLeave(neighbour).doubted = true
	}
}

func (t *tavrn) announceLeave(other protocols.Addr) *entry {
	t.announce(news{other, leave})
	e := t.table.depart(other)
	e.announcedGone = true
	return e
}

// denialDelay lets a LEAVE get well ahead of the JOIN that undoes it, and an earlier JOIN out of the subject caches.
func (t *tavrn) denialDelay() time.Duration {
	return protocols.Jitter(t.node, t.Stretch(subjectWindow*3/2), t.Stretch(2*subjectWindow))
}

// deny answers the node's own LEAVE. A second one, heard while it waits, gets a JOIN of its own.
func (t *tavrn) deny() {
	t.denials = min(t.denials+1, 2)
	if t.denials > 1 {
		return
	}
	var fire func()
	fire = func() {
		t.announce(news{t.node.Addr(), join})
		t.denials--
		if t.denials > 0 {
			t.node.After(t.denialDelay(), fire)
		}
	}
	t.node.After(t.denialDelay(), fire)
}

// retract undoes this node's LEAVE for one that has turned up again, unless that one does so first.
func (t *tavrn) retract(e *entry) {
	if !e.announcedGone {
		return
	}
	t.node.After(2*t.denialDelay(), func() {
		if e.announcedGone && !e.departed && e.lastSeen > e.departedAt {
			e.announcedGone = false
			t.announce(news{e.node, join})
		}
	})
}
