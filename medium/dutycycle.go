package medium

import (
	"fmt"
	"strings"
	"time"

	"github.com/meshemu/meshemu/units"
)

// DutyCycle limits the share of any hour in which a radio sends.
type DutyCycle struct {
	Limit units.Ratio
	// EU868 takes the limit from the sub-band instead, and counts each sub-band on its own.
	EU868 bool
}

var eu868 = []struct {
	low, high units.Hertz
	limit     units.Ratio
}{
	{863e6, 865e6, 0.001},
	{865e6, 868.6e6, 0.01},
	{868.7e6, 869.2e6, 0.001},
	{869.4e6, 869.65e6, 0.1},
	{869.7e6, 870e6, 0.01},
}

// at returns the sub-band that a frequency counts against, and its limit: 0 where sending is not allowed.
func (d DutyCycle) at(frequency units.Hertz) (subBand int, limit units.Ratio) {
	if !d.EU868 {
		return 0, d.Limit
	}
	for i, b := range eu868 {
		if b.low <= frequency && frequency < b.high {
			return i, b.limit
		}
	}
	return 0, 0
}

// DutyLimit is the share of an hour that the radio may send on its channel.
func (r Radio) DutyLimit() units.Ratio {
	_, limit := r.DutyCycle.at(r.Frequency)
	return limit
}

// UnmarshalText reads "1%" or "eu868".
func (d *DutyCycle) UnmarshalText(text []byte) error {
	*d = DutyCycle{EU868: strings.EqualFold(string(text), "eu868")}
	if string(text) == "1" {
		return fmt.Errorf("1 could mean 1%% or no limit; write 1%% or 100%%")
	}
	if !d.EU868 && (d.Limit.UnmarshalText(text) != nil || d.Limit == 0) {
		return fmt.Errorf("%q is not a duty cycle; write a share above zero like 1%%, 100%% for no limit, or eu868", text)
	}
	return nil
}

func (d DutyCycle) String() string {
	if d.EU868 {
		return "eu868"
	}
	return d.Limit.String()
}

// dutyWindow remembers a radio's last hour of sending in one sub-band.
type dutyWindow struct {
	bursts []burst
	total  time.Duration
}

type burst struct{ start, end time.Duration }

// spend books a frame, unless that would put the hour that ends with it over the limit.
func (l *dutyWindow) spend(b burst, limit units.Ratio) bool {
	// If this frame is refused, the next may be shorter and end sooner. So forget only the bursts that are too old to
	// count against any later frame.
	for len(l.bursts) > 0 && l.bursts[0].end <= b.start-time.Hour {
		l.total -= l.bursts[0].end - l.bursts[0].start
		l.bursts = l.bursts[1:]
	}
	used, hourStart := l.total+b.end-b.start, b.end-time.Hour
	for _, old := range l.bursts {
		if old.start >= hourStart {
			break
		}
		used -= min(old.end, hourStart) - old.start
	}
	if float64(used) > float64(limit)*float64(time.Hour) {
		return false
	}
	l.bursts = append(l.bursts, b)
	l.total += b.end - b.start
	return true
}

// mayTransmit books a frame against the duty cycle, and says whether the limit allows it. The record survives a reboot,
// since the legal limit applies to the radio whatever its software does.
func (s *station) mayTransmit(now, airtime time.Duration) bool {
	subBand, limit := s.phy.DutyCycle.at(s.phy.Frequency)
	if limit == 1 {
		return true
	}
	if s.duty == nil {
		s.duty = make([]dutyWindow, len(eu868))
	}
	return s.duty[subBand].spend(burst{now, now + airtime}, limit)
}
