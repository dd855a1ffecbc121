package loramesher

import (
	"fmt"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/protocols"
)

func (a *auditor) dutyCycleFinding() []string {
	if a.overDutyCycle == 0 {
		return nil
	}
	return []string{fmt.Sprintf("The duty cycle kept %d LoRaMesher frames off the air, and a network that loses its beacons or tables "+
		"breaks up. Lengthen the superframe (lower awake_target, or raise slot), send less, or use a lower sf.", a.overDutyCycle)}
}

// findings says why live nodes are outside the largest network. Nodes with one reason share a sentence.
func (a *auditor) findings(main protocols.Addr) (sentences []string) {
	if main == protocols.Nobody {
		if a.up == 0 {
			return nil
		}
		return []string{"No LoRaMesher network has a manager at the end. Give a node the role manager or auto, or run for longer."}
	}
	key := a.nodes[main].key()
	shortest := a.distances(main, func(*auditedNode) bool { return true })
	throughMembers := a.distances(main, func(n *auditedNode) bool { return n.state.inNetwork() && n.key() == key })
	var reasons []string
	ids := map[string][]string{}
	for _, addr := range a.addrs {
		if n := a.nodes[addr]; n.up && (!n.state.inNetwork() || n.key() != key) {
			reason := a.reason(addr, main, shortest[addr], throughMembers[addr])
			if ids[reason] == nil {
				reasons = append(reasons, reason)
			}
			ids[reason] = append(ids[reason], a.truth.ID(addr))
		}
	}
	for _, reason := range reasons {
		sentences = append(sentences, fmt.Sprintf("%s not in the network of %s: %s.", subject(ids[reason]), a.truth.ID(main), reason))
	}
	return sentences
}

// distances counts hops from a node over true links, going on only from nodes that relay.
func (a *auditor) distances(from protocols.Addr, relays func(*auditedNode) bool) map[protocols.Addr]int {
	hops := map[protocols.Addr]int{from: 0}
	for queue := []protocols.Addr{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range a.truth.Neighbours(queue[0]) {
			if _, reached := hops[next]; !reached && a.nodes[next] != nil {
				hops[next] = hops[queue[0]] + 1
				if relays(a.nodes[next]) {
					queue = append(queue, next)
				}
			}
		}
	}
	return hops
}

// reason takes distances from the manager, where 0 means that there is no way. Refusals go by the settings, since a
// node may not have asked yet, or may have turned to another network since.
func (a *auditor) reason(addr, main protocols.Addr, shortest, throughMembers int) string {
	n, r := a.nodes[addr], a.nodes[main].roster
	radius := int(r.net.maxHops)
	own := a.truth.Settings(addr).(*settings)
	leader := a.truth.Settings(main).(*settings)
	grown := r.schedule.roster.with(main, record{addr, own.DataSlots})
	switch {
	case shortest == 0:
		return "no chain of two-way links between live LoRaMesher nodes leads there"
	case shortest > radius:
		return fmt.Sprintf("beyond the sync radius of %d hops; raise max_hops, or make a more central node the manager", radius)
	case len(leader.Allow) > 0 && !slices.Contains(leader.Allow, addr):
		return "not on the manager's allow list (AUTHENTICATION_FAILED), which must name every node that is to join"
	case own.DataSlots > leader.MaxDataSlots:
		return "asking for too many slots (REJECTED); lower data_slots, or raise the manager's max_data_slots"
	case len(grown) > leader.MaxNodes:
		return fmt.Sprintf("beyond its capacity of %d nodes; max_nodes may be up to %d, and more nodes need a second network",
			len(r.schedule.roster), mostNodes)
	case grown.active(r.net.maxHops) > mostSlots:
		return fmt.Sprintf("beyond its capacity of %d slots; lower data_slots or max_data_slots", mostSlots)
	case r.net.slots(1) < own.shortestSlot:
		return "the manager's slots are too short; give all nodes the same slot, guard, max_payload and max_nodes"
	case n.obstacle == weakBeacons:
		return "every beacon heard is below min_sponsor_snr; lower it"
	case throughMembers == 0 || throughMembers > radius:
		return "the nodes on the way there have not joined"
	case n.state.inNetwork():
		return "in another network that has not merged yet; run for longer, or lower scan_every_superframes"
	}
	return "within reach, but not joined yet; run for longer, raise joins_per_superframe, or look for lossy links"
}

func subject(ids []string) string {
	const named = 8
	switch last := len(ids) - 1; {
	case last == 0:
		return ids[0] + " is"
	case last < named:
		return strings.Join(ids[:last], ", ") + " and " + ids[last] + " are"
	}
	return fmt.Sprintf("%s and %d more are", strings.Join(ids[:named], ", "), len(ids)-named)
}
