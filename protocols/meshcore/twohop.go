package meshcore

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// twoHop is an entry of the two-hop table: a repeater that a neighbour says it hears.
type twoHop struct {
	id      protocols.Addr
	quality quality
	heard   time.Duration
}

// learnTwoHops reads a neighbour's own neighbours from its link entries, so the table costs no airtime.
func (b *backbone) learnTwoHops(n *neighbour, links []linkEntry) {
	if !*b.config.TwoHopRoutes && !*b.config.SpareHubs {
		return
	}
	for _, e := range links {
		i := slices.IndexFunc(n.hears, func(t twoHop) bool { return t.id == e.id })
		switch entry := (twoHop{e.id, e.quality, b.host.Now()}); {
		case i >= 0:
			n.hears[i] = entry
		case e.quality > 0 && b.twoHops < b.config.MaxTwoHops:
			n.hears = append(n.hears, entry)
			b.twoHops++
			b.tablesGrew()
		}
	}
}

func (b *backbone) expireTwoHops() {
	b.twoHops = 0
	for _, n := range b.neighbours {
		n.hears = slices.DeleteFunc(n.hears, func(t twoHop) bool {
			return n.in == 0 || t.quality == 0 || b.host.Now()-t.heard > b.config.lease()
		})
		b.twoHops += len(n.hears)
	}
}

// maxNeighbourDegree is the most neighbours that any neighbour has. All of them may be hidden from each other.
func (b *backbone) maxNeighbourDegree() (most int) {
	for _, n := range b.neighbours {
		most = max(most, len(n.hears))
	}
	return most
}

// shortcut is the best way of one or two hops to a repeater, whatever its region, or nil.
func (b *backbone) shortcut(to protocols.Addr) (via *neighbour, cost int) {
	if !*b.config.TwoHopRoutes {
		return nil, 0
	}
	for _, n := range b.neighbours {
		if !n.usable() || n.suspect {
			continue
		}
		total := n.cost()
		if n.id != to {
			i := slices.IndexFunc(n.hears, func(t twoHop) bool { return t.id == to && t.quality > 0 })
			if i < 0 || b.flapping(n) {
				continue
			}
			// Only one direction is known, so take the other to be as good.
			total += (&neighbour{in: n.hears[i].quality, out: n.hears[i].quality}).cost()
		}
		if via == nil || total < cost {
			via, cost = n, total
		}
	}
	return via, cost
}

// way is the next hop towards a home and the ETX of the whole way there, or nil. A route to another region ends at
// its border, and the rest is taken to be as long as this region's own routes are, and at least a hop.
func (b *backbone) way(h home) (via *neighbour, cost int) {
	via, cost = b.shortcut(h.repeater)
	r := b.routeTo(h)
	if r == nil {
		return via, cost
	}
	total := int(r.current.metric)
	if isRegion(r.to) {
		total += max(oneHop, b.estimateSize().meanMetric)
	}
	if via == nil || total < cost || total == cost && !isRegion(r.to) {
		return r.primary.via, total
	}
	return via, cost
}

// backboneSize is what the route table says of the backbone's size.
type backboneSize struct{ members, regions, meanMetric int }

func (b *backbone) estimateSize() backboneSize {
	e := backboneSize{members: 1, regions: 1}
	for _, r := range b.routes {
		switch {
		case !r.primary.exists():
		case isRegion(r.to):
			e.regions++
		default:
			e.members++
			e.meanMetric += int(r.current.metric)
		}
	}
	e.meanMetric /= e.members
	return e
}

// beatsFlooding is the proposal's "present and better": the tunnels are expected to take less airtime than a flood,
// which each repeater sends once. Other regions are taken to be as large as this one.
func (b *backbone) beatsFlooding(p packet, homes []home) bool {
	if !b.config.OnlyIfBetter {
		return true
	}
	plain := b.node.radio.Airtime(p.size())
	wrapped := b.node.radio.Airtime(p.size() + tunnelHeader + 2)
	var tunnels time.Duration
	for _, h := range homes {
		tunnels += plain
		if h.repeater != b.self {
			_, cost := b.way(h)
			tunnels += scale(wrapped, float64(cost)/oneHop)
		}
	}
	e := b.estimateSize()
	return tunnels < scale(plain, float64(e.members*e.regions))
}
