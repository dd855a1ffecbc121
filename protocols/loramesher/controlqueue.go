package loramesher

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// controlFrame is a frame that waits for a discovery slot. A node sends one in each.
type controlFrame struct {
	frame
	held protocols.Held
	// expires is the round after which it is of no more use.
	expires int
}

// urgency puts first what finishes a join, so that a crowd of requests and refusals can't hold it up.
func (e controlFrame) urgency() int {
	switch body := e.body.(type) {
	case *joinResponse:
		if body.status == accepted {
			return 5
		} else if body.status != retryLater {
			return 3
		}
		return 1
	case *mergeRequest, *healing:
		return 4
	case *joinRequest, *slotRequest:
		return 2
	}
	return 0
}

// subject is the node that a control frame is about. A newer one of the same kind and subject replaces it.
func (e controlFrame) subject() protocols.Addr {
	if r, ok := e.body.(*joinResponse); ok {
		if r.target == protocols.Nobody {
			return e.destination
		}
		return r.target
	}
	return e.source
}

func (m *mesher) queueControl(f frame) {
	e := controlFrame{f, m.node.Hold("wait for a discovery slot"), m.superframe.round + 1}
	if e.urgency() > 2 {
		e.expires += int(m.net.maxHops) // time for a route to a new sponsor to arrive
	}
	m.dropControl(func(old controlFrame) bool { return old.kind == e.kind && old.subject() == e.subject() })
	m.controlQueue = append(m.controlQueue, e)
	slices.SortStableFunc(m.controlQueue, func(a, b controlFrame) int { return b.urgency() - a.urgency() })
	if len(m.controlQueue) > m.Queue {
		m.discard(m.controlQueue[m.Queue].held, protocols.QueueFull)
		m.controlQueue = m.controlQueue[:m.Queue]
	}
}

func (m *mesher) dropControl(stale func(controlFrame) bool) {
	m.controlQueue = slices.DeleteFunc(m.controlQueue, func(e controlFrame) bool {
		if !stale(e) {
			return false
		}
		e.held.Release()
		return true
	})
}

func (m *mesher) expireControl() {
	m.dropControl(func(e controlFrame) bool { return m.superframe.round >= e.expires })
}

func (m *mesher) sendControl(slot int) {
	// A node that sends through a miss must not hand a newcomer a roster that may be stale.
	if !m.superframe.heard {
		return
	}
	for _, e := range m.controlQueue {
		if !m.address(e.frame) {
			continue
		}
		copies := 1
		if e.urgency() > 1 {
			copies = m.copies()
		}
		m.sendEach(m.subslots(slot, e.frame, copies), func(_ time.Duration, last bool) {
			m.dropControl(func(waiting controlFrame) bool {
				if waiting.body == e.body {
					e.held.Do(func() { m.transmit(e.frame, protocols.AtOnce) })
				}
				return waiting.body == e.body && last
			})
		})
		return
	}
}

// address fills in what depends on the moment of sending, and says whether the frame has somewhere to go.
func (m *mesher) address(f frame) bool {
	r, ok := f.body.(routed)
	if !ok {
		return true
	}
	next := m.routes.nextHop(f.destination)
	if response, ok := f.body.(*joinResponse); ok && response.target == protocols.Nobody {
		next = f.destination
		if response.status == accepted {
			response.roster = m.schedule.roster
		}
	} else if next == protocols.Nobody && f.destination == m.net.manager {
		next = m.superframe.parent // beacons show the way before tables do
	}
	*r.via() = next
	return next != protocols.Nobody
}

func (m *mesher) discard(held protocols.Held, why protocols.Reason) {
	held.Do(func() { m.node.Drop(why) })
	held.Release()
}
