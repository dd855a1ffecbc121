package loramesher

import (
	"cmp"
	"math"

	"github.com/meshemu/meshemu/protocols"
)

// permanentRoute is one that the scenario gives, and that never ages (section 4.3).
type permanentRoute struct {
	To   protocols.Addr `doc:"The destination."`
	Via  protocols.Addr `doc:"The next hop. Unless set, the destination itself."`
	Hops uint8          `min:"1" max:"15" doc:"The length that is advertised. Unless set, 1, or 2 by way of another node."`
}

func (s *settings) preparePermanentRoutes() error {
	const key = "permanent_routes"
	vias := map[protocols.Addr]protocols.Addr{}
	for i := range s.PermanentRoutes {
		r := &s.PermanentRoutes[i]
		r.Via = cmp.Or(r.Via, r.To)
		if r.Via == r.To {
			r.Hops = cmp.Or(r.Hops, 1)
		}
		r.Hops = cmp.Or(r.Hops, 2)
		switch {
		case !isNode(r.To) || !isNode(r.Via):
			return protocols.BadSetting(key, "route %d has no destination; write it like {to: gateway, via: relay}", i+1)
		case (r.Hops == 1) != (r.Via == r.To):
			return protocols.BadSetting(key, "route %d has hops: %d, but a route is one hop long exactly when it has no other node as `via`; correct one of them",
				i+1, r.Hops)
		case cmp.Or(vias[r.To], r.Via) != r.Via || cmp.Or(vias[r.Via], r.Via) != r.Via:
			return protocols.BadSetting(key, "route %d contradicts an earlier one; give each destination one next hop, and reach each next hop directly", i+1)
		}
		vias[r.To], vias[r.Via] = r.Via, r.Via
	}
	return nil
}

// pin installs the permanent routes whose destination and next hop are both members. The route to that next hop is
// permanent too, since it heads their group in tables.
func (t *routes) pin() {
	for i := range t.peers {
		t.peers[i].permanent = false
	}
	for _, r := range t.permanent {
		if to, via := t.find(r.To), t.find(r.Via); to != nil && via != nil {
			t.set(via, r.Via, 1, math.MaxUint8)
			t.set(to, r.Via, r.Hops, math.MaxUint8)
			to.permanent = true
			to.equals = nil
			to.backup = backup{}
			via.permanent = true
			via.equals = nil
			via.backup = backup{}
		}
	}
}
