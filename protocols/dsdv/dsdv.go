package dsdv

import (
	"time"

	"github.com/meshemu/meshemu/internal/base/table"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

type dsdv struct {
	*settings
	*datagram.Relay
	node protocols.Node
	// relaying is true while it handles another node's data.
	relaying bool

	ownSeq    uint32
	table     table.Map[protocols.Addr, route]
	collected table.Map[protocols.Addr, tombstone]
	// suspendedAt is when each suspended route was suspended.
	suspendedAt table.Map[protocols.Addr, time.Duration]
	// changed is for the next periodic incremental update, and urgent for the next triggered one. A change goes in
	// both: an update is never repeated otherwise, and one collision would hide it until the next full dump.
	changed, urgent changeSet
	neighbours      table.Map[protocols.Addr, *neighbour]
	probation       probation

	incremental, fullDump protocols.Timer
	triggered             protocols.Timer
	// refill sends the table to a neighbour that lacks routes.
	refill protocols.Timer
	// nextTrigger is the earliest time for another triggered update.
	nextTrigger time.Duration
	tag         uint16
	// dumpCursor is the last destination dumped, when chunking is off.
	dumpCursor protocols.Addr

	pace pace
	// renewal is the time between the node's new sequence numbers, and renewed is when it issued the last. Full dumps
	// are dumpGap apart, which grows until it equals renewal. The early, more frequent dumps fill the gaps that a
	// network's busy start leaves in tables.
	renewal, renewed, dumpGap time.Duration
}

// neighbour is a node whose updates are heard.
type neighbour struct {
	heard time.Duration
	// tag, chunk and pace are those of its latest frame, and seq is the latest number that it gave for itself.
	tag, chunk uint16
	pace       pace
	seq        uint32
	// safe is true once it is known to have no route through this node from before this node's reboot. Until then its
	// offers are held.
	safe bool
	held table.Map[protocols.Addr, entry]
	// welcome is true while the neighbour has yet to be told that its boot was noticed.
	welcome bool
	// behind counts its updates in a row that reported fewer routes than this node has.
	behind uint
}

func (s *settings) New(node protocols.Node) protocols.Protocol {
	d := &dsdv{
		settings: s, node: node, renewal: s.FullUpdatePeriod, dumpGap: s.FullUpdatePeriod,
	}
	d.Relay = datagram.NewRelay(node, s.HopLimit, d.nextHop)
	d.incremental, d.fullDump = node.NewTimer(d.incrementalTick), node.NewTimer(d.fullDumpTick)
	d.triggered, d.refill = node.NewTimer(d.sendTriggered), node.NewTimer(d.sendFullDump)
	d.probation.call = node.NewTimer(d.call)
	return d
}

func (d *dsdv) Start() {
	d.incremental.Start(d.jitter()) // announce the node without waiting out a period
	d.fullDump.Start(d.FullUpdatePeriod + d.jitter())
}

func (d *dsdv) jitter() time.Duration {
	most := *d.TimerJitterMax
	if d.adapts.jitter {
		most = scale(most, d.pace.factor())
	}
	return protocols.Jitter(d.node, d.TimerJitterMin, most)
}

func (d *dsdv) incrementalTick() {
	d.adapt()
	d.incremental.Start(scale(d.IncrementalPeriod, d.pace.factor()) + d.jitter())
	if !d.probation.over && d.node.Now() > d.NeighborTimeout+d.IncrementalPeriod+*d.TimerJitterMax {
		d.endProbation()
	}
	d.checkNeighbours()
	d.breakSuspended()
	d.collectGarbage()
	d.sendIncremental()
}

func (d *dsdv) fullDumpTick() {
	d.dumpGap = min(dumpGrowth*d.dumpGap, d.renewal)
	wait := d.dumpGap + d.jitter()
	if d.dumpGap > d.FullUpdatePeriod {
		// Neighbours that booted together would otherwise send their long dumps together.
		wait = protocols.Jitter(d.node, wait/2, wait+wait/2)
	}
	d.fullDump.Start(wait)
	if now := d.node.Now(); d.renewal == d.FullUpdatePeriod || d.dumpGap == d.renewal && now-d.renewed >= d.renewal/2 {
		d.ownSeq, d.renewed = d.ownSeq+2, now
	}
	d.sendFullDump()
}

func (d *dsdv) Receive(rx protocols.Reception) {
	h, body, err := datagram.Decode(rx.Bytes)
	if err == nil && h.Type == datagram.Data {
		d.relaying = true
		d.Relay.Receive(h, body)
		d.relaying = false
		return
	}
	u, updateErr := decodeUpdate(h.Type, body)
	if err != nil || updateErr != nil || h.Source == d.node.Addr() {
		d.node.Drop(protocols.Malformed)
		return
	}
	n, greet := d.hear(h, u)
	for _, e := range u.entries {
		switch {
		case e.destination == d.node.Addr():
			d.raiseOwnSeq(e)
			if e.greeting {
				d.welcomed(n)
			}
		case d.mustHold(n, e):
			d.hold(n, e)
		default:
			d.consider(h.Source, e)
		}
	}
	if u.reach > 0 && d.adapts.fullDump {
		d.compareTables(n, u.reach)
	}
	if greet {
		d.welcome(h.Source, n)
	}
}

// hear notes an update's sender, and says whether that has just booted and needs a welcome.
func (d *dsdv) hear(h datagram.Header, u update) (n *neighbour, greet bool) {
	n = d.neighbours.Get(h.Source)
	known := n != nil
	if !known {
		n = &neighbour{safe: d.young(h.Seq)}
		d.neighbours.Put(h.Source, n)
	}
	rebooted := known && n.rebooted(h.Seq, u.chunkID)
	if len(u.entries) > 0 && u.entries[0].destination == h.Source {
		own := u.entries[0]
		rebooted = rebooted || known && newer(n.seq, own.seq)
		greet = own.greeting
		n.seq = own.seq
	}
	if rebooted {
		n.held.Clear()
		d.suspendThrough(h.Source)
	}
	n.heard = d.node.Now()
	n.tag = h.Seq
	n.chunk = u.chunkID
	n.pace = u.pace
	return n, greet || rebooted
}

// Sent ignores link failures: this DSDV finds a broken link by silence alone.
func (*dsdv) Sent(protocols.SendResult) {}

func (d *dsdv) Status() protocols.Status {
	s := protocols.Status{State: "up"}
	for _, r := range d.table.All() {
		if r.usable() {
			s.KnownNodes++
		}
	}
	return s
}
