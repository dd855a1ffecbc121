package loramesher

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// What nodes tell the auditor. Each record's writer and reader stand side by side, as its fields go by position.
const (
	stateRecord      = "state"
	rosterRecord     = "roster"
	superframeRecord = "superframe"
	queueDropRecord  = "queue drop"
	dutyCycleRecord  = "duty cycle"
	ownSlotRecord    = "own slot"
)

type stateReport struct {
	state    state
	obstacle obstacle
	manager  protocols.Addr
	id       uint16
}

func (m *mesher) recordState() {
	m.node.Record(stateRecord, protocols.Text("state", string(m.state)), protocols.Text("obstacle", string(m.obstacle)),
		protocols.Address("manager", m.net.manager), protocols.Int("network_id", m.net.id))
}

func readState(f []protocols.Field) stateReport {
	return stateReport{state(f[0].Text), obstacle(f[1].Text), protocols.Addr(f[2].Number), uint16(f[3].Number)}
}

// recordOwnSlot notes a frame in a slot that the node takes for its own.
func (m *mesher) recordOwnSlot() { m.node.Record(ownSlotRecord, protocols.Int("slot", m.net.slots(1))) }

func readOwnSlot(f []protocols.Field) (length time.Duration) { return time.Duration(f[0].Number) }

type rosterReport struct {
	net      network
	schedule schedule
}

func (m *mesher) recordRoster() {
	fields := []protocols.Field{
		protocols.Int("total_slots", m.net.total), protocols.Int("slot_ms", m.net.slotMS), protocols.Int("max_hops", m.net.maxHops),
	}
	for _, member := range m.schedule.roster {
		fields = append(fields, protocols.Address("member", member.addr), protocols.Int("slots", member.slots))
	}
	m.node.Record(rosterRecord, fields...)
}

func readRoster(f []protocols.Field) *rosterReport {
	net := network{total: uint8(f[0].Number), slotMS: uint16(f[1].Number), maxHops: uint8(f[2].Number)}
	var r roster
	for f = f[3:]; len(f) > 0; f = f[2:] {
		r = append(r, record{protocols.Addr(f[0].Number), uint8(f[1].Number)})
	}
	return &rosterReport{net, newSchedule(net, r)}
}

// superframeReport is a member's account of a superframe that is ending.
type superframeReport struct {
	// early is how long after the record the node takes the superframe to end.
	early, length, awake time.Duration
	// served says that it heard the beacon, and scanned that it listened for other networks.
	served, scanned bool
	crc             uint16
	memberView      memberView
}

func (m *mesher) recordSuperframe(end time.Duration) {
	now, at := m.node.Now(), m.memberView()
	reading := m.meter.take(now)
	flag := func(key string, on bool) protocols.Field {
		if on {
			return protocols.Int(key, 1)
		}
		return protocols.Int(key, 0)
	}
	m.node.Record(superframeRecord, protocols.Int("early", end-now), protocols.Int("length", now-reading.since),
		protocols.Int("awake", reading.awake), flag("served", m.superframe.heard), flag("scanned", reading.scanned),
		protocols.Int("roster_crc", m.schedule.crc),
		protocols.Int("place", at.place), protocols.Int("hops", at.hops), protocols.Int("neighbours", int64(at.neighbours)))
}

func readSuperframe(f []protocols.Field) superframeReport {
	return superframeReport{
		early: time.Duration(f[0].Number), length: time.Duration(f[1].Number), awake: time.Duration(f[2].Number),
		served: f[3].Number != 0, scanned: f[4].Number != 0, crc: uint16(f[5].Number),
		memberView: memberView{uint8(f[6].Number), uint8(f[7].Number), uint64(f[8].Number)},
	}
}
