package tavrn

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

const (
	bootstrapTime = 3 * time.Second
	offerWindow   = 2 * time.Second
	pullRetries   = 3
	// maxMentors is how many may fail a newcomer before it carries on alone.
	maxMentors = 3
	// driftLimit is how many unknown nodes a neighbour must name, within one TTL, for the node to pull its table.
	driftLimit = 3
)

type phase uint8

const (
	calling phase = iota
	collecting
	syncing
	ready
)

func (p phase) String() string {
	return [...]string{calling: "bootstrapping", collecting: "bootstrapping", syncing: "syncing", ready: "up"}[p]
}

type menteeState struct {
	phase phase
	// established is true once the first bootstrap has ended, even during a later pull.
	established bool
	// timeout ends the phase, or the wait for a page.
	timeout protocols.Timer

	best           offer
	index          uint32
	retries, tried int
	// learnt holds the last few nodes that were new to the table, since the last sync ended.
	learnt []protocols.Addr

	drift      map[protocols.Addr]int
	driftUntil time.Duration
	nextResync time.Duration
}

func newMenteeState() menteeState { return menteeState{drift: map[protocols.Addr]int{}} }

func (t *tavrn) enter(p phase, wait time.Duration, then func()) {
	if t.timeout != nil {
		t.timeout.Stop()
	}
	t.phase = p
	if then != nil {
		t.timeout = t.node.After(wait, then)
	}
}

// bootstrap calls for a mentor. The wait is jittered, or nodes that power up together would all flood at once.
func (t *tavrn) bootstrap() {
	t.send(helloType, protocols.Broadcast, hello{t.node.Addr(), t.router.Seq(), true}.encode(nil))
	t.enter(calling, t.Stretch(protocols.Jitter(t.node, bootstrapTime, 2*bootstrapTime)), func() {
		t.node.Event("no mentor")
		t.finishSync()
	})
}

func (t *tavrn) collect(o offer) {
	if t.phase == calling {
		t.best = o
		t.enter(collecting, t.Stretch(offerWindow), func() { t.startSync(t.best.mentor) })
	} else if t.phase == collecting && o.size > t.best.size {
		t.best = o
	}
}

func (t *tavrn) startSync(mentor protocols.Addr) {
	t.node.Event("mentor chosen", protocols.Address("mentor", mentor))
	t.best = offer{mentor: mentor}
	t.index = 0
	t.retries = 0
	t.sendPull()
}

func (t *tavrn) sendPull() {
	t.send(pullType, t.best.mentor, pull{t.index, uint32(t.SyncPageSize)}.encode())
	t.enter(syncing, t.answerTime(), t.pullTimedOut)
}

func (t *tavrn) pullTimedOut() {
	t.retries++
	if t.retries <= pullRetries {
		t.sendPull()
		return
	}
	t.node.Count(mentorsLost)
	t.node.Event("mentor lost", protocols.Address("mentor", t.best.mentor))
	t.tried++
	if t.established || t.tried == maxMentors {
		t.finishSync()
	} else {
		t.bootstrap()
	}
}

// handlePage also takes a first page out of turn: the mentor has lost its snapshot and begun again.
func (t *tavrn) handlePage(from protocols.Addr, p page) {
	if t.phase != syncing || from != t.best.mentor || p.start != t.index && p.start != 0 {
		t.node.Drop(protocols.Duplicate)
		return
	}
	for _, r := range p.records {
		if r.node == t.node.Addr() && r.seq != 0 {
			t.router.RaiseSeq(r.seq) // its number from before a reboot
		}
		r.ttl = t.aged(r.ttl)
		if r.hops > 0 {
			r.hops = min(r.hops, 254) + 1
		}
		t.learn(r)
	}
	t.index, t.retries = p.start+uint32(len(p.records)), 0
	if t.index < p.total && len(p.records) > 0 {
		t.sendPull()
	} else {
		t.finishSync()
	}
}

// learn merges an entry from another node's table, and says whether its node was unknown here.
func (t *tavrn) learn(r record) bool {
	wasUnknown := t.table.merge(r)
	if wasUnknown && !slices.Contains(t.learnt, r.node) {
		t.learnt = append(t.learnt[max(0, len(t.learnt)-max(t.helloClaims()-1, 0)):], r.node)
	}
	return wasUnknown
}

// finishSync announces the node, and names some of what it learnt so that neighbours who lack it too will pull in turn.
func (t *tavrn) finishSync() {
	if !t.established || len(t.learnt) > 0 {
		t.announce(news{t.node.Addr(), join})
	}
	learnt := t.learnt[:min(len(t.learnt), t.helloClaims())]
	if len(learnt) > 0 {
		// Later, so that it doesn't run into the JOIN's flood.
		t.node.After(t.denialDelay(), func() { t.introduce(learnt) })
	}
	t.established, t.learnt = true, nil
	t.enter(ready, 0, nil)
}

func (t *tavrn) introduce(nodes []protocols.Addr) {
	var m metadata
	for _, a := range nodes {
		if left := t.table.TTLRemaining(a); left > 0 {
			m = append(m, claim{node: a, ttl: left})
		}
	}
	if len(m) > 0 {
		t.send(helloType, protocols.Broadcast, t.hello(m))
	}
}

// noteDrift pulls the table of a neighbour that keeps naming nodes unknown here, as one does after a partition heals.
func (t *tavrn) noteDrift(from protocols.Addr, unknownNodes int) {
	if unknownNodes == 0 {
		return
	}
	now := t.node.Now()
	if now >= t.driftUntil {
		clear(t.drift)
		t.driftUntil = now + t.table.ttl
	}
	t.drift[from] += unknownNodes
	if t.drift[from] < driftLimit || t.router.Deaf(from) {
		return
	}
	// A node that is still calling for a mentor has just found one.
	if t.phase == calling || t.phase == ready && now >= t.nextResync {
		clear(t.drift)
		if t.established {
			t.node.Count(resyncs)
			t.nextResync = now + t.maintenanceInterval(t.table.ttl)
		}
		// The neighbour's other listeners may want its table too.
		t.enter(syncing, protocols.Jitter(t.node, 0, t.Stretch(slowestOffer)), func() { t.startSync(from) })
		t.best = offer{}
	}
}
