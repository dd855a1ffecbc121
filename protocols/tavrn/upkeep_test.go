package tavrn

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
)

func TestRemediesFollowRobustUnlessGiven(t *testing.T) {
	for given, want := range map[string]string{ // intercept, verify, share, repeat, scale
		"":                          "true false false false false",
		"robust: true":              "false true true true true",
		"verify_before_leave: true": "true true false false false",
		"robust: true, gtt_ttl: 9m": "false true true true false",
		"robust: true, unicast_intercept: true, verify_before_leave: false, share_verifications: false, repeat_join: false, " +
			"scale_gtt_ttl: false": "true false false false false",
	} {
		sc, err := harness.Load(wifi(given)+harness.Links("a b"), Definition)
		if err != nil {
			t.Fatal(err)
		}
		s := sc.Nodes[0].Settings.(*settings)
		if got := fmt.Sprint(*s.UnicastIntercept, *s.VerifyBeforeLeave, *s.ShareVerifications, *s.RepeatJoin, *s.ScaleGttTTL); got != want {
			t.Errorf("{%s} gives %s, want %s", given, got, want)
		}
	}
}

func TestALeaveWaitsForVerification(t *testing.T) {
	for _, dead := range []bool{false, true} {
		m := settled(t, "verify_before_leave: true, unicast_intercept: false", "a b c a") // or c would find b gone too
		m.Cut("a", "b")
		if dead {
			m.Down("b")
		}
		m.Send("a", "b", 16)
		m.Run(10 * second)
		m.wantSent("", updateType, 0)
		m.Run(time.Minute)
		if m.counter(verifications) != 1 {
			t.Errorf("dead: %t, and %d verifications", dead, m.counter(verifications))
		}
		if dead {
			m.wantKnowers("b", 0)
		} else {
			m.wantSent("", updateType, 0)
			m.wantKnowers("b", 2)
		}
	}
}

func TestOneNodeVerifiesForAll(t *testing.T) {
	started := map[bool]int64{}
	for _, share := range []bool{false, true} {
		m := start(t, grid(4)+fmt.Sprintf("protocols: {tavrn: {repeat_join: true, active_route_timeout: 1s, share_verifications: %t}}", share))
		m.Run(time.Minute)
		m.Down("n0")
		m.Run(7 * time.Minute)
		m.wantKnowers("n0", 0)
		started[share] = m.counter(verifications)
	}
	if started[true] > 2 || started[false] < 5 {
		t.Errorf("%d verifications when shared, and %d when not", started[true], started[false])
	}
}

func TestRepeatedJoinsSpareTheProbes(t *testing.T) {
	m := settled(t, unaided+", active_route_timeout: 1s, repeat_join: true", "a b c d")
	m.Run(30 * time.Minute)
	m.wantSent("", requestType, 0)
	m.wantExactTables()

	m = settled(t, "repeat_join: true", "a b c a")
	m.Run(30 * time.Minute)
	m.wantSent("", updateType, 0) // HELLOs reach everyone
}

func TestTheTTLScalesWithSizeAndAirtime(t *testing.T) {
	const lora = 119 * time.Millisecond
	for _, c := range []struct {
		radio string
		nodes int
		want  time.Duration
	}{{"lora", 8, 5 * time.Minute}, {"lora", 30, 30 * framesPerNode * lora}, {"wifi", 30, 5 * time.Minute}} {
		m := start(t, fmt.Sprintf("radio: {kind: %s}\nprotocols: {tavrn: {robust: true}}\ntopology: {random: {count: %d}}", c.radio, c.nodes))
		m.Run(20 * time.Minute)
		if got := m.state("n0").table.ttl; !near(got, c.want, time.Millisecond) {
			t.Errorf("%+v: the TTL is %v", c, got)
		}
		m.wantExactTables()
	}
}

func TestRobustStillDropsADeadNode(t *testing.T) {
	for _, adaptive := range []bool{false, true} {
		m := start(t, fmt.Sprintf("protocols: {tavrn: {robust: true, enable_adaptive_gtt_ttl: %t}}\n", adaptive)+
			"radio: {kind: lora, propagation: {model: disc, range: 120m}}\ntopology: {grid: {columns: 5, rows: 5, spacing: 100m}}")
		m.Run(30 * time.Minute)
		m.wantKnowers("n0", 24)
		m.Down("n0")
		// A route vouches for it for two TTLs, and that renewal lasts a third. Then comes a maintenance, perhaps a wait for
		// another's probes, and the node's own.
		n1 := m.state("n1")
		m.Run(3*n1.ceiling + 2*n1.maintenanceInterval(n1.ceiling) + (2*probes+1)*n1.answerTime())
		m.wantKnowers("n0", 0)
		m.wantExactTables()
	}
}

func TestRobustDeliversOnOrdinaryNetworks(t *testing.T) {
	const seeds = 5
	for name, yaml := range map[string]string{
		"still LoRa nodes": `
duration: 2h
warmup: 20m
boot_spread: 5m
topology: {random: {count: 25}}
traffic: {from: random, to: random, every: 30s, arrivals: poisson, start: 20m, stop: 115m}`,
		"moving Wi-Fi nodes": `
duration: 15m
warmup: 1m
radio: {kind: wifi, propagation: {model: disc, range: 120m}}
topology: {random: {count: 50, width: 500m, height: 500m}}
mobility: {random_waypoint: {speed: 5m/s}}
traffic:
  - {from: n0, to: n49, every: 10s, start: 60s, stop: 890s}
  - {from: n1, to: n48, every: 10s, start: 63s, stop: 890s}
  - {from: n2, to: n47, every: 10s, start: 66s, stop: 890s}`,
	} {
		var mean float64
		for seed := 1; seed <= seeds; seed++ {
			m := start(t, fmt.Sprintf("seed: %d\nprotocols: {tavrn: {robust: true}}%s", seed, yaml))
			m.Run(m.Scenario.Duration)
			mean += *m.Summary().Messages.DeliveryRatio / seeds
		}
		if mean < 0.95 {
			t.Errorf("%s: %.3f delivered, want 0.95 or more", name, mean)
		}
	}
}
