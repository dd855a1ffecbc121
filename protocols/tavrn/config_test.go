package tavrn

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
)

func TestProfilesAndDerivedTimers(t *testing.T) {
	for given, want := range map[string]string{
		"":                               "5m0s 0.5 true 2m30s 10m0s 25s",
		"profile: near_aodv":             "5m0s 0.25 false 2m30s 10m0s 25s",
		"profile: balanced":              "2m0s 0.5 true 1m0s 4m0s 10s",
		"profile: near_olsr":             "30s 0.75 true 10s 1m0s 2.5s",
		"GttTtl: 6s":                     "6s 0.5 true 3s 12s 1s",
		"profile: near_olsr, GttTtl: 1m": "1m0s 0.75 true 20s 2m0s 5s",
		"SoftExpiryThreshold: 0, EnablePeriodicHello: false, HelloInterval: 7s, ActiveRouteTimeout: 8s, GttMaintenanceInterval: 9s, " +
			"MaxMetadataEntries: 3, PiggybackCooldown: 1s, TcUpdateExpiryWindow: 15s, NetDiameter: 9, NodeTraversalTime: 30ms, " +
			"RreqRetries: 1, AllowedHelloLoss: 3, EnableAdaptiveGttTtl: true, GttTtlMin: 1m, GttTtlMax: 2m, GttAlpha: 0.5, " +
			"NetTraversalTime: 1s, PathDiscoveryTime: 3s, BlackListTimeout: 4s, SyncPageSize: 9": "5m0s 0 false 7s 8s 9s",
	} {
		sc, err := harness.Load(wifi(given)+harness.Links("a b"), Definition)
		if err != nil {
			t.Fatal(err)
		}
		s := sc.Nodes[0].Settings.(*settings)
		if got := fmt.Sprint(s.GttTTL, *s.SoftExpiryThreshold, *s.EnablePeriodicHello, s.helloInterval(s.GttTTL),
			s.routeTimeout(s.GttTTL), s.maintenanceInterval(s.GttTTL)); got != want {
			t.Errorf("{%s} gives %s, want %s", given, got, want)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for given, want := range map[string]string{
		"GttTtlMin: 10m":                 "more than gtt_ttl_max",
		"message_radios: {HELO: main}":   "no frame type; write one of DATA",
		"message_radios: {HELLO: radio}": `no radio "radio"`,
		"soft_expiry_threshold: 50":      "soft_expiry_threshold",
	} {
		_, err := harness.Load(wifi(given)+harness.Links("a b"), Definition)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "test.yaml:2:") {
			t.Errorf("{%s} gives %v, want line 2 and %q", given, err, want)
		}
	}
}

func TestAdaptiveTTLGrowsAndFallsWithTheNeighbours(t *testing.T) {
	m := withNewcomer(t, wifi("EnableAdaptiveGttTtl: true, gtt_maintenance_interval: 2s"), "{a: n, b: a}, {a: a, b: b}, {a: b, b: c}")
	a, c := m.state("a"), m.state("c")
	if a.table.ttl < 270*second {
		t.Fatalf("the TTL has only grown to %v", a.table.ttl)
	}
	steps := []time.Duration{a.table.ttl}
	var ownTTL time.Duration
	for range 70 {
		m.Run(100 * time.Millisecond)
		if a.table.ttl != steps[len(steps)-1] {
			steps = append(steps, a.table.ttl)
		}
		if e := m.entry("c", "n"); e != nil && ownTTL == 0 {
			ownTTL = e.expireAt - e.lastSeen
		}
	}
	if len(steps) < 3 || steps[1] != time.Minute || !near(steps[2], 132*second, time.Millisecond) || a.router.RouteTimeout != 2*a.table.ttl {
		t.Errorf("beside the newcomer, the TTL went %v, and the route timeout is %v", steps, a.router.RouteTimeout)
	}
	m.wantSent("a", helloType, 1) // at once, when the TTL fell
	if grown := m.entry("c", "n").ownTTL; c.table.ttl < 290*second || ownTTL != time.Minute || grown <= ownTTL || grown >= c.table.ttl {
		t.Errorf("far from it, the TTL is %v, and the newcomer's own went from %v to %v", c.table.ttl, ownTTL, grown)
	}
}
