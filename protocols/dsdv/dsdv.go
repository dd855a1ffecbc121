package dsdv

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

type dsdv struct {
	*settings
	*datagram.Relay
	node protocols.Node

	ownSeq    uint32
	table     map[protocols.Addr]*route
	collected map[protocols.Addr]tombstone
	// changed is for the next periodic incremental update, and urgent for the next triggered one. A change goes in
	// both: an update is never repeated otherwise, and one collision would hide it until the next full dump.
	changed, urgent changeSet
	lastHeard       map[protocols.Addr]time.Duration

	incremental, fullDump protocols.Timer
	triggered             protocols.Timer
	// nextTrigger is the earliest time for another triggered update.
	nextTrigger time.Duration
	tag         uint16
	// dumpCursor is the last destination dumped, when chunking is off.
	dumpCursor protocols.Addr
}

func (s *settings) New(node protocols.Node) protocols.Protocol {
	d := &dsdv{
		settings: s, node: node, table: map[protocols.Addr]*route{}, collected: map[protocols.Addr]tombstone{},
		changed: newChangeSet(), urgent: newChangeSet(), lastHeard: map[protocols.Addr]time.Duration{},
	}
	d.Relay = datagram.NewRelay(node, s.HopLimit, d.nextHop)
	d.incremental, d.fullDump = node.NewTimer(d.incrementalTick), node.NewTimer(d.fullDumpTick)
	d.triggered = node.NewTimer(d.sendTriggered)
	return d
}

func (d *dsdv) Start() {
	d.incremental.Start(d.jitter()) // announce the node without waiting out a period
	d.fullDump.Start(d.FullUpdatePeriod + d.jitter())
}

func (d *dsdv) jitter() time.Duration {
	return protocols.Jitter(d.node, d.TimerJitterMin, d.TimerJitterMax)
}

func (d *dsdv) incrementalTick() {
	d.incremental.Start(d.IncrementalPeriod + d.jitter())
	d.checkNeighbours()
	d.collectGarbage()
	d.sendIncremental()
}

func (d *dsdv) fullDumpTick() {
	d.fullDump.Start(d.FullUpdatePeriod + d.jitter())
	d.ownSeq += 2
	d.sendFullDump()
}

func (d *dsdv) Receive(rx protocols.Reception) {
	h, body, err := datagram.Decode(rx.Bytes)
	if err == nil && h.Type == datagram.Data {
		d.Relay.Receive(h, body)
		return
	}
	u, updateErr := decodeUpdate(h.Type, body)
	if err != nil || updateErr != nil || h.Source == d.node.Addr() {
		d.node.Drop(protocols.Malformed)
		return
	}
	d.lastHeard[h.Source] = d.node.Now()
	for _, e := range u.entries {
		if e.destination == d.node.Addr() {
			d.defend(e)
		} else {
			d.consider(h.Source, e)
		}
	}
}

// Sent ignores link failures: this DSDV finds a broken link by silence alone.
func (*dsdv) Sent(protocols.SendResult) {}

func (d *dsdv) Status() protocols.Status {
	s := protocols.Status{State: "up"}
	for _, r := range d.table {
		if r.valid {
			s.KnownNodes++
		}
	}
	return s
}
