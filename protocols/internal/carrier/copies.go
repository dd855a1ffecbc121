package carrier

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/seen"
)

const (
	// salvageHops is what a salvage takes off a message's hop limit, so that no message is tried without end.
	salvageHops    = 8
	copiesCapacity = 4096
)

// Salvaged returns the packet to route again after its way has failed, or false if it has had its share of tries.
func (p Packet) Salvaged() (Packet, bool) {
	if p.HopLimit <= salvageHops {
		return p, false
	}
	p.HopLimit, p.Again = p.HopLimit-salvageHops, true
	return p, true
}

// Copies suppresses duplicates of messages that are sent again. A frame that failed has often arrived, with only its
// acknowledgement lost. Without suppression, each lossy hop would multiply the copies that reach it.
type Copies struct {
	node   protocols.Node
	serial uint16
	seen   seen.Cache[arrival]
}

type arrival struct {
	source, from protocols.Addr
	serial       uint16
}

// NewCopies remembers each message for so long.
func NewCopies(node protocols.Node, lifetime time.Duration) Copies {
	return Copies{node: node, seen: seen.New[arrival](lifetime, copiesCapacity)}
}

// Serial numbers a message of the node's own. The first is random, so that a rebooted node doesn't repeat its last.
func (c *Copies) Serial() uint16 {
	if c.serial == 0 {
		c.serial = uint16(c.node.Rand().IntN(maxSerial))
	}
	c.serial = c.serial%maxSerial + 1
	return c.serial
}

// Redundant notes a packet, and says whether it is a copy that the node has no use for. A relay takes one copy from
// each neighbour, since a salvaged message may have to go back the way it came.
func (c *Copies) Redundant(from protocols.Addr, p Packet) bool {
	if p.Serial == 0 {
		return false
	}
	if p.Destination == c.node.Addr() {
		from = protocols.Nobody
	}
	return !c.seen.Add(arrival{p.Source, from, p.Serial}, c.node.Now()) && p.Again
}
