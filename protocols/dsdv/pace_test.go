package dsdv

import (
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/check"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/protocols"
)

func grid(t *testing.T, radio, settings, more string) *harness.Mesh {
	t.Helper()
	return harness.New(t, "radio: {kind: lora, propagation: {model: disc, range: 120m}, "+radio+"}\n"+
		"topology: {grid: {columns: 4, rows: 3, spacing: 100m}}\nprotocols: {dsdv: {"+settings+"}}\n"+more, Definition)
}

func TestRobustFitsASlowRadioAndADutyCycle(t *testing.T) {
	for _, radio := range []string{"sf: 12", "sf: 9, duty_cycle: 1%", "sf: 7, duty_cycle: 0.1%"} {
		delivered := map[string]float64{}
		for _, robust := range []string{"false", "true"} {
			m := grid(t, radio, "robust: "+robust, "duration: 9h\ntraffic: {from: random, to: random, size: 16, every: 3m, start: 4h}")
			m.Run(8 * time.Hour)
			delivered[robust] = *m.Summary().Messages.DeliveryRatio
		}
		if delivered["true"] < 0.9 || delivered["false"] > 0.6 {
			t.Errorf("{%s}: delivery by robust is %v", radio, delivered)
		}
	}
}

func TestAGivenSettingWinsOverRobust(t *testing.T) {
	digest := func(settings string) string {
		m := grid(t, "sf: 9", settings, "")
		m.Run(10 * time.Minute)
		return m.Summary().Digest
	}
	const plain = "robust: true, prefer_shorter: false, max_entries_per_packet: 10, "
	for _, given := range []string{
		"adaptive_timers: false", "incremental_period: 15s, full_update_period: 2m, triggered_min_interval: 3s, timer_jitter_max: 2s",
	} {
		if digest(plain+given) != digest("") {
			t.Errorf("with {%s}, robust still changes the run", given)
		}
	}
	if digest(plain) == digest("") {
		t.Error("adaptive timers change nothing")
	}
}

func TestAShorterRouteCanBePreferred(t *testing.T) {
	m := alone(t, "prefer_shorter: true")
	tell(m, "b", "d", 10, 4)
	tell(m, "c", "d", 10, 1)
	tell(m, "b", "d", 10, 1)
	expectRoute(t, m, "d", "via c metric 2 seq 10 true")
}

func TestSlowedNodesMendATableLongBeforeTheNextDump(t *testing.T) {
	m := grid(t, "sf: 10", "robust: true, control_share: 0.7%", "")
	m.Ignore = func(at string, _ protocols.Reception) bool { return at == "n0" }
	m.Run(3 * time.Hour)
	m.Ignore = nil
	m.Run(90 * time.Minute)
	if s := m.Summary(); *s.Routing.Reachability != 1 || m.Protocol("n5").(*dsdv).renewal < 2*time.Hour {
		t.Errorf("reachability %v, with dumps %v apart", *s.Routing.Reachability, m.Protocol("n5").(*dsdv).renewal)
	}
}

func TestSlowedNodesStillFindABreak(t *testing.T) {
	m := grid(t, "sf: 9", "robust: true", "")
	m.Run(3 * time.Hour)
	m.Down("n5")
	m.Run(time.Hour)
	if s := m.Summary(); *s.Routing.Reachability != 1 || m.Route("n0", "n5").Valid {
		t.Errorf("reachability %v; the route to n5 is %+v", *s.Routing.Reachability, m.Route("n0", "n5"))
	}
}

func TestTheForecastFollowsRobust(t *testing.T) {
	for settings, warned := range map[string]bool{"": true, "robust: true": false, "robust: true, full_update_period: 30s": true} {
		sc, err := harness.Load("radio: {kind: lora, sf: 7}\ntopology: {random: {count: 200}}\nprotocols: {dsdv: {"+settings+"}}", Definition)
		if err != nil {
			t.Fatal(err)
		}
		if got := check.New(sc).Predicted; (len(got) > 0) != warned {
			t.Errorf("with {%s}, the warnings are %q", settings, got)
		}
	}
}
