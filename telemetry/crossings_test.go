package telemetry_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
)

func TestAFrameAcrossTheEndOfTheWarmUpCountsOnlyItsLaterAirtime(t *testing.T) {
	s := telemetrytest.New(t, "warmup: 10s\n"+telemetrytest.Chains("a b"))
	s.Transmit(6, telemetrytest.Frame{From: "a", Airtime: 5, Received: "b"})
	// One of its five seconds falls in the two that count, at both ends.
	s.Check(12, telemetrytest.Figures{
		"frames.sent": 0, "frames.received": 0, "frames.airtime_by_type_s.HELLO": 1,
		"frames.channel_load.max": 0.5, "frames.channel_load.mean": 0.5,
	})
}

func TestProgressLeavesOutTheWarmUp(t *testing.T) {
	s := telemetrytest.New(t, "warmup: 10s\n"+telemetrytest.Chains("a b"))
	s.Send(1, "a", "b").Deliver(11, "b", 1)
	s.Send(2, "a", "b").Lose(3, protocols.NoRoute)
	s.Send(4, "a", "all")
	s.Send(12, "a", "b").Deliver(13, "b", 1)
	s.PlayUntil(20)
	if p := s.Collector.Progress(); p.Sent != 1 || p.Delivered != 1 || p.Broadcasts != 0 || len(p.Lost) != 0 {
		t.Errorf("got %+v", p)
	}
}

func TestAMulticastIsJudgedAgainstItsGroup(t *testing.T) {
	for group, wantWarning := range map[protocols.Group]bool{1: false, 2: true} {
		s := telemetrytest.New(t, `topology: {nodes: [{id: a}, {id: b, groups: 1}, {id: c, groups: 2}], links: [{a: a, b: b}]}`)
		s.Multicast(1, "a", group).End(2)
		if warnings := s.Summary(10).Warnings; strings.Contains(fmt.Sprint(warnings), "islands") != wantWarning {
			t.Errorf("group %d: %q", group, warnings)
		}
	}
}
