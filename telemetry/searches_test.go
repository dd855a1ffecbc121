package telemetry_test

import (
	"testing"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
)

func TestSearchesAreCountedAfterTheWarmUp(t *testing.T) {
	s := telemetrytest.New(t, "duration: 1m\nwarmup: 10s\n"+telemetrytest.Chains("a b c"))
	s.Search(9, "a", "c", nil).Found(11, 2, nil) // it began in the warm-up
	s.Search(12, "a", "c", nil).Found(12.5, 2, nil)
	s.Search(12, "b", "c", nil).Found(13.5, 1, nil)
	s.Search(14, "a", "b", nil).Found(18, 1, nil)
	s.Search(20, "c", "a", nil).Fail(29, protocols.NoRoute)
	s.Search(25, "c", "b", nil)
	s.Check(30, telemetrytest.Figures{
		"searches.started": 5, "searches.found": 3, "searches.failed": 1,
		"searches.latency_ms.mean": 2000, "searches.latency_ms.p50": 1500, "searches.latency_ms.p95": 4000, "searches.latency_ms.max": 4000,
	})
}

func TestOnlyAProtocolThatSearchesCountsNone(t *testing.T) {
	telemetrytest.New(t, telemetrytest.Chains("a b")).Check(1, telemetrytest.Figures{"searches": nil})

	seeker := *telemetrytest.Protocols()[0]
	seeker.Name = "seeker"
	seeker.SearchFrames = []string{"ASK"}
	s := telemetrytest.New(t, "protocol: seeker\n"+telemetrytest.Chains("a b"), &seeker)
	s.Check(1, telemetrytest.Figures{"searches.started": 0, "searches.latency_ms.mean": nil})
}
