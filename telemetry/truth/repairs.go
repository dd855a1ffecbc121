package truth

import (
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// WorkingAgainAt is the reachability at which routes count as repaired, given what it was before a fault.
func WorkingAgainAt(before *float64) float64 {
	if before == nil {
		return convergedAt
	}
	return min(*before, convergedAt)
}

// PairsChecked is the most pairs of nodes that one measurement of reachability follows. It is 0 unless routing is proactive.
func (r *RouteChecker) PairsChecked() int {
	if !r.proactive {
		return 0
	}
	return len(r.targets) * len(r.tables)
}

// Reaches says whether reachability is at least some share now. It is quicker than Reachability where it is not.
func (r *RouteChecker) Reaches(share float64) bool {
	m := r.measureUntil(int((1-share)*float64(r.PairsChecked())) + 1)
	return m.connected == 0 || float64(m.reachable)/float64(m.connected) >= share
}

// NextHop is where a node sends for a destination, or Everyone if nowhere.
func (r *RouteChecker) NextHop(from event.Node, to protocols.Addr) event.Node {
	return r.next(from, to)
}
