package olsrv2

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/telemetry"
)

func with(settings string) string { return "protocols: {olsrv2: {" + settings + "}}\n" }

func TestRemediesFollowRobustUnlessGiven(t *testing.T) {
	for given, expected := range map[string]string{
		"":                                "false 3 loss false",
		"robust: true":                    "true 3 etx true",
		"robust: true, hold_intervals: 8": "false 8 etx true",
		"robust: true, adaptive_hold: false, link_cost: loss, salvage: false": "false 3 loss false",
	} {
		m, _ := start(t, wifi+with(given)+harness.Links("a b"))
		r := routerOf(m, "a")
		want(t, given, fmt.Sprintf("%t %d %s %t", *r.AdaptiveHold, r.HoldIntervals, r.LinkCost, *r.Salvage), expected)
	}
}

func TestAHoldFollowsLossButNotOneLongAbsence(t *testing.T) {
	s := &settings{AdaptiveHold: new(true), HoldIntervals: 3, MaxHoldIntervals: 40}
	for name, c := range map[string]struct {
		steps []uint16 // between the numbers heard, over and over
		extra tick
	}{
		"no loss":          {[]uint16{1}, 0},
		"half lost":        {[]uint16{1, 3}, 8}, // 0.502¹¹ is the first power below a thousandth
		"nearly all lost":  {[]uint16{9}, 37},
		"away for a while": {[]uint16{1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 200}, 0},
	} {
		var g gapMeter
		for i := range 100 {
			g.hear(g.seq + c.steps[i%len(c.steps)])
		}
		want(t, name, s.extraHold(g, linkDoubt), c.extra)
	}
}

func TestALossyLinkStaysAndABrokenOneGoes(t *testing.T) {
	const links = "topology: {links: [{a: a, b: b, loss: 50%}, {a: b, b: c}]}"
	plain, interval := start(t, wifi+links)
	m, _ := start(t, wifi+with("adaptive_hold: true")+links)
	plain.Run(300 * interval)
	m.Run(300 * interval)
	if before, now := plain.Summary().Counters[linkBreaks], m.Summary().Counters[linkBreaks]; 10*now > before {
		t.Errorf("%d breaks, and %d with a fixed hold", now, before)
	}
	m.Cut("b", "c")
	m.Run(4 * interval)
	want(t, "b still routes to c", m.Route("b", "c").Valid, false)
}

// From a to b nothing is lost, but most acknowledgements are.
func TestETXAvoidsALinkThatLosesAcknowledgements(t *testing.T) {
	for linkCost, via := range map[string]string{costByLoss: "b", costByETX: "c"} {
		m, interval := start(t, wifi+with("adaptive_hold: true, link_cost: "+linkCost)+
			"topology: {links: [{a: s, b: a}, {a: a, b: b, loss: 0%, loss_back: 75%}, {a: a, b: c}, {a: c, b: b}]}")
		m.Run(100 * interval)
		want(t, linkCost+": a to b by", m.ID(m.Route("a", "b").NextHop), via)
		want(t, linkCost+": cost from s to b", m.Route("s", "b").Metric, map[string]int{"b": 2, "c": 3}[via])
	}
}

func TestSalvageTakesAMessageRoundABreak(t *testing.T) {
	for _, salvage := range []bool{false, true} {
		m, interval := start(t, wifi+with(fmt.Sprint("salvage: ", salvage))+harness.Links("a b d", "a c d"))
		m.Run(10 * interval)
		m.Cut("a", m.ID(m.Route("a", "d").NextHop))
		m.Send("a", "d", 16)
		m.Run(interval)
		want(t, fmt.Sprint("delivered with salvage ", salvage), m.Messages()[0].Outcome == telemetry.Delivered, salvage)
	}
}

func TestASalvagedMessageThatHadArrivedGoesNoFurther(t *testing.T) {
	const messages = 100
	m, interval := start(t, "radio: {kind: ieee802154}\n"+with("robust: true, failures_to_break: 0")+
		"topology: {links: [{a: a, b: b, loss: 0%, loss_back: 60%}, {a: b, b: c}]}")
	m.Run(50 * interval)
	for range messages {
		m.Send("a", "c", 16)
		m.Run(time.Second)
	}
	onward := 0
	for _, tx := range m.Sent("b", dataFrame) {
		if tx.Attempt == 0 {
			onward++
		}
	}
	if s := m.Summary(); s.Counters[salvaged] < 5 || s.Messages.Delivered != messages || onward != messages {
		t.Errorf("%d salvaged, %d passed on and %d delivered", s.Counters[salvaged], onward, s.Messages.Delivered)
	}
}

func TestRobustConforms(t *testing.T) {
	for _, check := range harness.Conformance {
		check.Run(t, Definition, with("robust: true"))
	}
}
