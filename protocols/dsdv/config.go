package dsdv

import (
	"cmp"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
	"github.com/meshemu/meshemu/units"
)

// The aliases are the specification's own names.
type settings struct {
	Robust         bool        `doc:"Turn on the remedies for the specification's faults: adaptive_timers, prefer_shorter and full frames."`
	AdaptiveTimers *bool       `default:"false; true with robust" doc:"Lengthen the timers that are not set, to suit the table's size, the airtime and the duty cycle. On with robust."`
	AirShare       units.Ratio `key:"control_share" min:"0.1%" doc:"With adaptive_timers, the share of the air that updates may take, summed over a route's hops."`
	PreferShorter  *bool       `default:"false; true with robust" doc:"Take a shorter route with an equal sequence number. On with robust."`

	IncrementalPeriod     time.Duration  `alias:"dsdvIncrementalPeriod" min:"10ms" doc:"Time between incremental updates."`
	FullUpdatePeriod      time.Duration  `alias:"dsdvFullUpdatePeriod full_dump_period" min:"10ms" doc:"Time between full dumps."`
	TriggeredMinInterval  *time.Duration `alias:"dsdvTriggeredMinInterval" doc:"Least gap between triggered updates."`
	RouteLifetime         time.Duration  `alias:"dsdvRouteLifetime" min:"10ms" doc:"How long a route is kept without a newer sequence number. A valid one lasts at least five full dumps."`
	TimerJitterMin        time.Duration  `alias:"dsdvTimerJitterMin jitter_min" doc:"Least time added to each period."`
	TimerJitterMax        *time.Duration `alias:"dsdvTimerJitterMax jitter_max" doc:"Most time added to each period."`
	NeighborTimeout       time.Duration  `alias:"dsdvNeighborTimeout neighbour_timeout" min:"10ms" doc:"Silence that breaks a link. Unless set, the factor times incremental_period."`
	NeighborTimeoutFactor float64        `alias:"dsdvNeighborTimeoutFactor" min:"1" max:"1000" doc:"Incremental periods in the neighbour timeout, unless that is set."`
	MaxEntriesPerPacket   int            `alias:"dsdvMaxEntriesPerPacket" min:"1" doc:"Most entries in one update frame. With robust, unless set, as many as fit."`
	UseChunking           bool           `alias:"dsdvUseChunking chunking" doc:"Split an update over frames. If false, send one frame's worth, in rotation."`
	HopLimit              uint8          `min:"1" doc:"Most hops that a message travels."`

	// adapts says which timers adaptive_timers may lengthen: those that the scenario leaves alone.
	adapts struct{ incremental, fullDump, triggered, jitter bool }
}

func defaults([]protocols.Radio) protocols.Settings {
	return &settings{
		RouteLifetime: 600 * time.Second, TimerJitterMin: 200 * time.Millisecond, AirShare: 0.03,
		NeighborTimeoutFactor: 2.5, UseChunking: true, HopLimit: 64,
	}
}

// fill gives a value to each setting whose default depends on another.
func (s *settings) fill(room int) {
	s.AdaptiveTimers = cmp.Or(s.AdaptiveTimers, &s.Robust)
	s.PreferShorter = cmp.Or(s.PreferShorter, &s.Robust)
	if *s.AdaptiveTimers {
		// Slower updates would overrun a set timeout.
		s.adapts.incremental = s.IncrementalPeriod == 0 && s.NeighborTimeout == 0
		s.adapts.fullDump = s.FullUpdatePeriod == 0
		s.adapts.triggered = s.TriggeredMinInterval == nil
		s.adapts.jitter = s.TimerJitterMax == nil
	}
	s.IncrementalPeriod = cmp.Or(s.IncrementalPeriod, 15*time.Second)
	s.FullUpdatePeriod = cmp.Or(s.FullUpdatePeriod, 2*time.Minute)
	s.TriggeredMinInterval = cmp.Or(s.TriggeredMinInterval, new(3*time.Second))
	s.TimerJitterMax = cmp.Or(s.TimerJitterMax, new(2*time.Second))
	if s.Robust {
		s.MaxEntriesPerPacket = cmp.Or(s.MaxEntriesPerPacket, max(1, room))
	}
	s.MaxEntriesPerPacket = cmp.Or(s.MaxEntriesPerPacket, 10)
}

func (s *settings) Prepare(radios []protocols.Radio) error {
	room := (datagram.MaxPayload(radios) - chunkHeaderSize) / entrySize
	s.fill(room)
	show := units.FormatDuration
	if *s.TimerJitterMax < s.TimerJitterMin {
		return protocols.BadSetting("timer_jitter_max", "%s is less than timer_jitter_min, %s; raise it, or lower that",
			show(*s.TimerJitterMax), show(s.TimerJitterMin))
	}
	s.NeighborTimeout = cmp.Or(s.NeighborTimeout, time.Duration(s.NeighborTimeoutFactor*float64(s.IncrementalPeriod)))
	if gap := s.IncrementalPeriod + *s.TimerJitterMax; s.NeighborTimeout <= gap {
		return protocols.BadSetting("neighbor_timeout",
			"%s would break every link in time: with timer_jitter_max, incremental_period puts updates up to %s apart; write %s or so, or lower those",
			show(s.NeighborTimeout), show(gap), show(gap*5/2))
	}
	if s.MaxEntriesPerPacket > room {
		return protocols.BadSetting("max_entries_per_packet", "%d entries don't fit one frame; write %d or fewer",
			s.MaxEntriesPerPacket, room)
	}
	return nil
}

func (*settings) MaxPayload(radios []protocols.Radio) int { return datagram.MaxPayload(radios) }
