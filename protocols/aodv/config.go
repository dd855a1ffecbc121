package aodv

import (
	"cmp"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/duty"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
)

type settings struct {
	EnableHello        bool          `doc:"Send HELLOs, and take silence for a broken link."`
	HelloInterval      time.Duration `min:"10ms" max:"1d" default:"1s on Wi-Fi" doc:"Time between HELLOs. Longer on slow radios, and under a duty-cycle limit."`
	ActiveRouteTimeout time.Duration `min:"10ms" max:"7d" default:"3s on Wi-Fi, or 5m with robust" doc:"How long an unused route lasts. Longer on slow radios, and under a duty-cycle limit."`
	ondemand.Settings
}

const (
	// helloFrames is the least default HELLO interval, in frame times. It keeps a node's HELLOs well under airNeeded.
	helloFrames = 250
	// airNeeded is the duty-cycle limit below which that interval grows.
	airNeeded = 0.01
	// robustRouteIntervals keeps a route between one sensor reading and the next, so that each needs no flood.
	robustRouteIntervals = 300
	longestRoute         = 7 * 24 * time.Hour
)

func defaults([]protocols.Radio) protocols.Settings {
	return &settings{EnableHello: true, Settings: ondemand.Defaults()}
}

func (s *settings) Prepare(radios []protocols.Radio) error {
	frameTime := ondemand.FrameTime(radios[0])
	s.Derive(frameTime)
	interval := max(time.Second, helloFrames*duty.Stretch(frameTime, radios[0], airNeeded))
	timeout := 3 * interval
	if s.Robust {
		timeout = min(robustRouteIntervals*interval, max(timeout, longestRoute))
	}
	s.HelloInterval = cmp.Or(s.HelloInterval, interval)
	s.ActiveRouteTimeout = cmp.Or(s.ActiveRouteTimeout, timeout)
	return nil
}

func (*settings) MaxPayload(radios []protocols.Radio) int { return ondemand.MaxPayload(radios[0]) }

// Estimate implements protocols.Estimator.
func (s *settings) Estimate(protocols.EstimateInput) protocols.Estimate {
	return protocols.Estimate{LongestHold: s.BlacklistTimeout}
}
