package meshtastic

import (
	"math"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// The bounds of a contention window's exponent.
const leastWindow, mostWindow = 3, 8

// routerSlots are left to routers, ahead of everyone else's relays.
const routerSlots = 2 * mostWindow

// timing is the waits that follow from a radio.
type timing struct {
	radio protocols.Radio
	slot  time.Duration
}

func timingOf(radio protocols.Radio) timing {
	return timing{radio, (radio.Symbol*5/2 + 7600*time.Microsecond).Truncate(time.Millisecond)}
}

// loadWindow grows with the share of the last minute for which the channel was in use.
func loadWindow(utilisation float64) int { return min(leastWindow+int(5*utilisation+1e-9), mostWindow) }

// snrWindow grows with a copy's SNR, so that those who heard it worst, and are likely furthest, relay first.
func snrWindow(snr units.DB) int {
	// A listed link's 4 dB may arrive as 3.99999.
	whole := math.Trunc(math.Round(float64(snr)*1000) / 1000)
	return int(min(max(leastWindow+math.Floor((whole+20)/6), leastWindow), mostWindow))
}

// slots is a span of whole slots, from which a wait is drawn.
type slots struct{ first, count int }

func ownSlots(utilisation float64) slots { return slots{0, 1 << loadWindow(utilisation)} }

func relaySlots(r role, snr units.DB) slots {
	if r.relaysEarly() {
		return slots{0, 2 * snrWindow(snr)}
	}
	return slots{routerSlots, 1 << snrWindow(snr)}
}

// lateDelay is how long a late relay waits: until every other node's would have gone.
func (t timing) lateDelay(snr units.DB) time.Duration {
	return t.slot * time.Duration(routerSlots+1<<snrWindow(snr))
}

// firmwareAirtime is a packet's airtime as the firmware works it out for timeouts, which is not quite that of its frame.
func (t timing) firmwareAirtime(p *packet, own bool) time.Duration {
	const flagsSize = 2
	size := len(p.encode())
	switch {
	case own && p.encrypted:
		size -= flagsSize + encryptionOverhead
	case own:
		size -= flagsSize
	case p.encrypted:
		size += headerSize
	}
	return t.radio.Airtime(size).Truncate(time.Millisecond)
}

// timeout is how long a sender waits to hear its packet relayed or acknowledged.
func (t timing) timeout(airtime time.Duration, utilisation float64) time.Duration {
	const relaySlots, processing = 48, 4500 * time.Millisecond
	return 2*airtime + t.slot*time.Duration(1<<loadWindow(utilisation)+relaySlots) + processing
}

// airtimeMeter adds up airtime over the current period and a number before it.
type airtimeMeter struct {
	period time.Duration
	used   []time.Duration
	// latest numbers the last period that was written to.
	latest int64
}

func newAirtimeMeter(period time.Duration, periods int) airtimeMeter {
	return airtimeMeter{period: period, used: make([]time.Duration, periods)}
}

func (m *airtimeMeter) add(now, airtime time.Duration) {
	current, periods := int64(now/m.period), int64(len(m.used))
	for m.latest = max(m.latest, current-periods); m.latest < current; m.latest++ {
		m.used[(m.latest+1)%periods] = 0
	}
	m.used[current%periods] += airtime
}

// share is the airtime as a share of all the periods. The current one counts at its full length, though it is not over.
func (m *airtimeMeter) share(now time.Duration) float64 {
	m.add(now, 0)
	var sum time.Duration
	for _, used := range m.used {
		sum += used
	}
	return float64(sum) / float64(m.period*time.Duration(len(m.used)))
}
