package tavrn

import "time"

// adapt moves both tiers of the adaptive TTL, and the timers that follow from it.
func (t *tavrn) adapt() {
	before := t.table.ttl
	if count := t.router.Neighbours(); count != t.neighbours {
		t.neighbours, t.table.ttl = count, t.floor
	} else {
		t.table.ttl = t.grow(before, t.ceiling)
	}
	for _, e := range t.table.entries {
		if e.ownTTL > 0 {
			e.ownTTL = min(t.grow(e.ownTTL, t.table.ttl), t.table.ttl)
		}
	}
	t.router.RouteTimeout = t.routeTimeout(t.table.ttl)
	if t.helloInterval(t.table.ttl) < t.helloInterval(before) && *t.EnablePeriodicHello {
		t.helloDue() // the timer was set for a longer interval
	}
}

func (t *tavrn) grow(ttl, ceiling time.Duration) time.Duration {
	return ceiling - time.Duration(t.GttAlpha*float64(ceiling-ttl))
}
