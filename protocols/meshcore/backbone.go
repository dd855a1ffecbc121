package meshcore

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/seen"
)

// backbone is the extension of a repeater that routes by regions.
type backbone struct {
	config *backboneSettings
	node   *node
	host   protocols.Node
	self   protocols.Addr
	region protocols.Region
	// boot is a random number that tells this boot of the repeater from its earlier ones.
	boot uint16

	neighbours []*neighbour
	routes     []*route
	// own is the routes that start here: to the repeater itself and to its region.
	own []*ownRoute
	// trustAt is when routes that pass through others may be taken; see distrust.
	trustAt time.Duration
	// forgotUntil is like trustAt, but applies after an eviction, and only to destinations that are new to the table.
	forgotUntil time.Duration
	locations   []*location
	twoHops     int
	tableBytes  int

	updates updater
	scratch update

	legs         []*leg
	carried      seen.Cache[legKey]
	pendingTexts []*pendingText
	// diverted holds the packets that were short-circuited here, and answers the ends of the returned paths among them.
	diverted seen.Cache[packetID]
	answers  seen.Cache[ends]
}

func newBackbone(s *backboneSettings, n *node) *backbone {
	const remembered, packetLife = 32, 10 * time.Minute
	b := &backbone{
		config: s, node: n, host: n.host, self: n.host.Addr(), region: n.host.Region(), boot: uint16(n.host.Rand().Uint32()),
		carried:  seen.New[legKey](packetLife, remembered),
		diverted: seen.New[packetID](packetLife, remembered),
		answers:  seen.New[ends](2*s.AnswerWait, remembered),
	}
	b.own = []*ownRoute{{to: b.self}}
	if s.Hierarchy {
		b.own = append(b.own, &ownRoute{to: b.region.Addr()})
	} else {
		b.region = 1
	}
	return b
}

func (b *backbone) start() {
	b.trustAt = b.startUpdates()
	tick := b.config.tick()
	b.node.repeat(protocols.Jitter(b.host, 0, tick), tick, func() {
		b.expireRoutes()
		b.expireNeighbours()
		b.expireTwoHops()
	})
}

func (b *backbone) status() protocols.Status {
	s := protocols.Status{State: "backbone"}
	if b.host.Now() < b.trustAt {
		s.State = "waiting"
	}
	for _, r := range b.routes {
		if r.primary.exists() && !isRegion(r.to) {
			s.KnownNodes++
		}
	}
	return s
}

func (b *backbone) intercept(p packet, rx protocols.Reception) bool {
	if p.kind != typeBackbone {
		return b.hearStock(p, rx)
	}
	if p.route != direct || p.path.hops() > 0 {
		return false
	}
	var err error
	switch message(p.payload[0]) {
	case tunnelMessage, hopAckMessage:
		var t tunnel
		t, err = decodeTunnel(p.payload)
		if err == nil {
			b.hearTunnel(t)
		}
	default:
		err = b.scratch.decode(p.payload)
		if err == nil {
			b.hearUpdate(&b.scratch, rx)
		}
	}
	if err != nil {
		b.host.Drop(protocols.Malformed)
	}
	return true
}

func backboneFrame(name string, payload []byte) protocols.Frame {
	return protocols.Frame{Type: name, Bytes: packet{route: direct, kind: typeBackbone, path: zeroHop, payload: payload}.encode()}
}

// What an entry of each table takes when packed, with times in two bytes and neighbours by their index.
const neighbourBytes, routeBytes, locationBytes, twoHopBytes, routeCountBytes = 25, 37, 10, 6, 2

func tableBytes(neighbours, routes, locations, twoHops int) int {
	tallies := min(twoHops, 1) * neighbours * routeCountBytes // they are kept with the two-hop table
	return tallies + neighbours*neighbourBytes + routes*routeBytes + locations*locationBytes + twoHops*twoHopBytes
}

func (b *backbone) tablesGrew() {
	if size := tableBytes(len(b.neighbours), len(b.routes), len(b.locations), b.twoHops); size > b.tableBytes {
		b.tableBytes = size
		b.host.Record(recordTables, protocols.Int("bytes", size))
	}
}
