package loramesher

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// auditor works out, in true time, what no node can know.
type auditor struct {
	truth protocols.Network
	addrs []protocols.Addr
	nodes map[protocols.Addr]*auditedNode
	up    int
	// sizes counts the live nodes of each network.
	sizes map[networkKey]int

	// formed is when all live nodes were first in one network, and settled is the time since which they have stayed in
	// one.
	formed, settled *time.Duration
	// joins goes by network id, which an election keeps.
	joins                     map[uint16]*joinTimes
	syncError                 *time.Duration
	all, unscanned            share
	queueDrops, overDutyCycle int
	// lastSent is when a member of each network last used a control or data slot.
	lastSent    map[networkInstance]time.Duration
	sharedSlots int
}

// networkInstance is a network under one boot of its manager. A manager that reboots founds a new instance, even if it
// draws the same id.
type networkInstance struct {
	networkKey
	founding *joinTimes
}

// joinTimes is how long nodes took to get into one network.
type joinTimes struct {
	founded      time.Duration
	count        int
	sum, longest time.Duration
}

type networkKey struct {
	manager protocols.Addr
	id      uint16
}

type share struct{ awake, length float64 }

func (s *share) add(r superframeReport) {
	s.awake, s.length = s.awake+r.awake.Seconds(), s.length+r.length.Seconds()
}

type auditedNode struct {
	stateReport
	up     bool
	booted time.Duration
	// joined lists the networks that the node has been in since it booted.
	joined          []*joinTimes
	networkInstance networkInstance
	// last is its latest superframe with a beacon.
	last *superframeReport

	// The remaining fields are used only for a manager. charted is the roster of its last whole superframe.
	roster, charted *rosterReport
	// began is when its present superframe began, and ends holds the times at which members have since taken a
	// superframe to end.
	began time.Duration
	ends  []time.Duration
}

func (n *auditedNode) key() networkKey { return networkKey{n.manager, n.id} }

func newAuditor(truth protocols.Network) protocols.Auditor {
	a := &auditor{
		truth: truth, addrs: truth.Nodes(), nodes: map[protocols.Addr]*auditedNode{}, sizes: map[networkKey]int{}, joins: map[uint16]*joinTimes{},
		lastSent: map[networkInstance]time.Duration{},
	}
	for _, addr := range a.addrs {
		a.nodes[addr] = &auditedNode{}
	}
	return a
}

func (a *auditor) Observe(o protocols.Observation) {
	n := a.nodes[o.Node]
	switch o.Name {
	case protocols.WentUp, protocols.WentDown:
		a.tally(n, -1)
		*n = auditedNode{up: o.Name == protocols.WentUp, booted: o.At}
		a.tally(n, 1)
		a.checkFormed(o.At)
	case stateRecord:
		a.changeState(n, readState(o.Fields), o.At)
	case rosterRecord:
		n.roster = readRoster(o.Fields)
	case superframeRecord:
		a.endSuperframe(n, readSuperframe(o.Fields), o.At)
	case queueDropRecord:
		a.queueDrops++
	case dutyCycleRecord:
		a.overDutyCycle++
	case ownSlotRecord:
		a.useSlot(n, readOwnSlot(o.Fields), o.At)
	}
}

// useSlot counts a frame that follows another of its network by less than a slot, with a tenth allowed for clock error.
func (a *auditor) useSlot(n *auditedNode, slot, at time.Duration) {
	if last, ok := a.lastSent[n.networkInstance]; ok && at-last < slot-slot/10 {
		a.sharedSlots++
	}
	a.lastSent[n.networkInstance] = at
}

func (a *auditor) tally(n *auditedNode, by int) {
	if n.up {
		a.up += by
	}
	if n.state.inNetwork() {
		a.sizes[n.key()] += by
		if a.sizes[n.key()] == 0 {
			delete(a.sizes, n.key())
		}
	}
}

func (a *auditor) changeState(n *auditedNode, r stateReport, at time.Duration) {
	a.tally(n, -1)
	if r.state != n.state || r.manager != n.manager {
		n.last = nil
		n.roster = nil
		n.charted = nil
		n.began = at
		n.ends = nil
	}
	if r.state == networkManager && n.state == discovery {
		a.joins[r.id] = &joinTimes{founded: at}
	}
	n.stateReport = r
	n.networkInstance = networkInstance{n.key(), a.joins[r.id]}
	a.tally(n, 1)
	if j := a.joins[r.id]; j != nil && r.state.inNetwork() && !slices.Contains(n.joined, j) {
		n.joined = append(n.joined, j)
		if r.state == normalOperation {
			took := at - max(n.booted, j.founded)
			j.count++
			j.sum += took
			j.longest = max(j.longest, took)
		}
	}
	a.checkFormed(at)
}

// managerOf is nil if the network's manager is gone.
func (a *auditor) managerOf(key networkKey) *auditedNode {
	if n := a.nodes[key.manager]; n != nil && n.state == networkManager && n.id == key.id {
		return n
	}
	return nil
}

func (a *auditor) checkFormed(at time.Duration) {
	whole := false
	if len(a.sizes) == 1 {
		for key, size := range a.sizes {
			whole = size == a.up && size >= min(2, len(a.addrs)) && a.managerOf(key) != nil
		}
	}
	if whole {
		a.formed = cmp.Or(a.formed, &at)
		a.settled = cmp.Or(a.settled, &at)
	} else {
		a.settled = nil
	}
}

// endSuperframe measures sync error where it is worst: at the end, farthest from the beacon.
func (a *auditor) endSuperframe(n *auditedNode, r superframeReport, at time.Duration) {
	a.all.add(r)
	if !r.scanned {
		a.unscanned.add(r)
	}
	if !r.served {
		return
	}
	n.last = &r
	if n.state != networkManager {
		if manager := a.managerOf(n.key()); manager != nil {
			manager.ends = append(manager.ends, at+r.early)
		}
		return
	}
	for _, end := range n.ends {
		if off := min((end - n.began).Abs(), (end - at).Abs()); a.syncError == nil || off > *a.syncError {
			a.syncError = &off
		}
	}
	n.began = at
	n.ends = n.ends[:0]
	n.charted = n.roster
}

// main is the manager of the largest network that has one, or Nobody.
func (a *auditor) main() (best protocols.Addr) {
	for _, addr := range a.addrs {
		if n := a.nodes[addr]; n.state == networkManager && (best == protocols.Nobody || a.sizes[n.key()] > a.sizes[a.nodes[best].key()]) {
			best = addr
		}
	}
	return best
}

func (a *auditor) Report(time.Duration) protocols.Audit {
	figures := map[string]float64{
		networks: float64(len(a.sizes)), managers: 0, largestNetwork: 0, unjoined: 0, queueDrops: float64(a.queueDrops),
		sharedSlots: float64(a.sharedSlots),
	}
	for _, addr := range a.addrs {
		if n := a.nodes[addr]; n.state == networkManager {
			figures[managers]++
		} else if n.up && !n.state.inNetwork() {
			figures[unjoined]++
		}
	}
	for name, d := range map[string]*time.Duration{formedS: a.formed, settledS: a.settled} {
		if d != nil {
			figures[name] = d.Seconds()
		}
	}
	for name, s := range map[string]share{awakeShare: a.all, awakeShareNoScans: a.unscanned} {
		if s.length > 0 {
			figures[name] = s.awake / s.length
		}
	}
	if a.syncError != nil {
		figures[syncErrorMS] = a.syncError.Seconds() * 1000
	}
	main := a.main()
	audit := protocols.Audit{Figures: figures, Findings: append(a.dutyCycleFinding(), a.findings(main)...)}
	if manager := a.nodes[main]; manager != nil && manager.roster != nil {
		figures[largestNetwork], figures[superframeS] = float64(a.sizes[manager.key()]), manager.roster.net.superframe().Seconds()
		audit.Schedule = a.chart(manager)
		if j := a.joins[manager.id]; j != nil && j.count > 0 {
			figures[joinMeanS], figures[joinMaxS] = j.sum.Seconds()/float64(j.count), j.longest.Seconds()
		}
	}
	return audit
}

// chart lays out the last whole superframe of a network. A member that missed its beacon shows as in the one before.
func (a *auditor) chart(manager *auditedNode) (slots []protocols.Slot) {
	if manager.charted == nil {
		return nil
	}
	net, s := manager.charted.net, &manager.charted.schedule
	for _, member := range s.roster {
		n := a.nodes[member.addr]
		if n == nil || n.last == nil || n.key() != manager.key() || n.last.crc != s.crc {
			continue
		}
		for slot := range int(net.total) {
			if d := s.actionIn(slot, n.last.memberView); d.listen || d.sends {
				slots = append(slots, protocols.Slot{
					Node: member.addr, Start: net.slots(slot), End: net.slots(slot + 1), Kind: string(d.kind), Sending: d.sends,
				})
			}
		}
	}
	return slots
}
