package medium

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// dcf is Wi-Fi's distributed coordination function: a backoff that counts down only while the channel is idle.
// It counts after every frame, whether or not another is waiting.
type dcf struct {
	busy bool
	// slots are left to count, from countFrom on, if the channel stays idle.
	slots     int
	countFrom time.Duration
	// counting is true while a frame waits for the countdown.
	counting bool
	// reservedUntil is virtual carrier sense: the end of the exchange that an overheard frame announced.
	reservedUntil time.Duration
	// garbled makes the radio wait out the acknowledgement of a frame that it could not read (EIFS).
	garbled bool
}

func (p *phy) difs() time.Duration { return p.ackDelay + 2*p.slot }

func (s *station) countdownEnd() time.Duration {
	return s.countFrom + time.Duration(s.slots)*s.phy.slot
}

// watchCarrier stops or resumes the countdown. It is called whenever the air at a radio changes.
func (m *Medium) watchCarrier(s *station) {
	if s.watched {
		m.tellCarrier(s)
	}
	if s.phy.Kind == protocols.WiFi {
		if busy := s.meter.state != listening || s.toAck != nil || s.hearsCarrier(); busy != s.busy {
			s.busy = busy
			if busy {
				m.freeze(s)
			} else {
				m.resume(s)
			}
		}
	}
}

func (m *Medium) freeze(s *station) {
	s.navDoubtedAt = 0 // something has followed the RTS
	if s.counting && s.countdownEnd() < m.now+s.phy.slot {
		// The countdown ends within one slot, too soon for the radio to notice the busy channel. It will send anyway.
		s.slots, s.counting = 0, false
		return
	}
	s.slots = max(0, s.slots-int(max(0, m.now-s.countFrom)/s.phy.slot))
	if s.counting {
		s.token++
		if s.slots == 0 {
			s.drawSlots()
		}
	}
}

func (m *Medium) resume(s *station) {
	s.countFrom = max(m.now, s.reservedUntil) + s.phy.difs()
	if s.garbled {
		s.countFrom = max(s.countFrom, m.now+s.phy.eifs)
		s.garbled = false
	}
	if s.counting {
		m.await(s, s.countdownEnd(), startFrame)
	}
}

func (s *station) drawSlots() { s.slots = s.random.Rand().IntN(s.phy.window(s.attempt)) }

// restartBackoff follows every attempt, with a window that doubles with each failure.
func (m *Medium) restartBackoff(s *station) {
	if s.phy.Kind == protocols.WiFi {
		s.drawSlots()
		s.countFrom = max(s.countFrom, m.now+s.phy.difs())
	}
}

func (m *Medium) joinCountdown(s *station) {
	s.counting = true
	switch {
	case s.busy || m.now < s.reservedUntil:
		if s.slots == 0 {
			s.drawSlots()
		}
	case s.countdownEnd() <= m.now:
		// Idle for long enough already: there is only the time from sensing to sending.
		s.slots, s.countFrom = 0, m.now+s.phy.senseToSend
	}
	if !s.busy {
		m.await(s, s.countdownEnd(), startFrame)
	}
}
