// Package legacy is the plain hop-count routing that DSDV was written to replace: whole tables at random intervals,
// with no sequence numbers, triggered updates or split horizon. It counts to infinity, on purpose.
package legacy

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
	"github.com/meshemu/meshemu/protocols/internal/duty"
	"github.com/meshemu/meshemu/protocols/internal/remedy"
)

// Definition is the protocol `legacy`.
var Definition = &protocols.Definition{
	Name: "legacy",
	// It counts to infinity, which is what it is here to show.
	Promises:   protocols.Promises{Except: []protocols.Check{protocols.Forgets, protocols.NoLastingLoop}},
	Summary:    "Hop-count tables at random intervals; floods when it has no route. DSDV's baseline.",
	Routing:    protocols.Proactive,
	FrameTypes: []string{datagram.Data.String(), datagram.Routes.String()},
	Remedies:   remedy.Keys{Timer: "interval", Hops: "hop_limit"}.Table(),
	Describe:   describe,
	Settings: func(radios []protocols.Radio) protocols.Settings {
		// 30 s on fast radios. On slow ones, long enough that a full frame each time is 2% of the air, and at most half
		// of a duty-cycle limit.
		airtime := duty.Stretch(radios[0].Airtime(radios[0].MaxRaw), radios[0], 0.04)
		interval := max(30*time.Second, (50 * airtime).Round(time.Second))
		return &settings{Interval: interval, RouteTimeout: max(600*time.Second, 4*interval), MaxMetric: 32, HopLimit: 32}
	},
}

type settings struct {
	Interval     time.Duration `min:"10ms" doc:"Mean time between tables; each gap is from half to one and a half of it. Longer by default on slow radios, and under a duty-cycle limit."`
	RouteTimeout time.Duration `min:"10ms" doc:"How long a route lasts without being advertised again."`
	MaxMetric    uint8         `min:"1" max:"254" doc:"Most hops that a route may have."`
	HopLimit     uint8         `min:"1" doc:"Most hops that a message travels."`
}

func (*settings) Prepare([]protocols.Radio) error { return nil }

func (*settings) MaxPayload(radios []protocols.Radio) int { return datagram.MaxPayload(radios) }

// Estimate implements protocols.Estimator. It counts a whole table in each interval, as one frame.
func (s *settings) Estimate(in protocols.EstimateInput) protocols.Estimate {
	table := in.Radios[0].Airtime(datagram.HeaderSize + entrySize*(in.Nodes-1))
	return protocols.Estimate{Hops: int(s.HopLimit), ControlShare: table.Seconds() / s.Interval.Seconds()}
}
