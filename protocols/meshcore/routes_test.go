package meshcore

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
)

const period = 10 * time.Minute

func cold(t harness.T, settings, yaml string) *harness.Mesh {
	t.Helper()
	return harness.New(t, euRadio+"protocols: {meshcore-backbone: {"+settings+"}}\n"+yaml, Backbone, Definition)
}

// converged is a mesh that has had time to learn its links and routes.
func converged(t *testing.T, settings, yaml string) *harness.Mesh {
	t.Helper()
	m := cold(t, settings, yaml)
	m.Run(8 * period)
	m.Frames, m.Notes = nil, nil
	return m
}

func backboneOf(m *harness.Mesh, id string) *backbone {
	return m.Protocol(id).(*node).extension.(*backbone)
}

// nextHop is "" where there is no route.
func nextHop(m *harness.Mesh, from, to string) string {
	if r := m.Route(from, to); r.Valid {
		return m.ID(r.NextHop)
	}
	return ""
}

// until runs until a node has a next hop, and says how long that took.
func until(t *testing.T, m *harness.Mesh, from, to, via string) time.Duration {
	t.Helper()
	start := m.Now()
	for nextHop(m, from, to) != via {
		m.Run(10 * time.Second)
		if m.Now()-start > 20*period {
			t.Fatalf("%s's next hop for %s is %q, and never %q", from, to, nextHop(m, from, to), via)
		}
	}
	return m.Now() - start
}

func wantHealthy(t harness.T, m *harness.Mesh) {
	t.Helper()
	if r := m.Summary().Routing; *r.LoopsSeen != 0 || r.Reachability != nil && *r.Reachability != 1 {
		t.Fatalf("%d loops seen, and reachability %v", *r.LoopsSeen, *r.Reachability)
	}
}

// shaken is a random network, in random regions, after random faults that have all been mended.
func shaken(t *rapid.T, settings string, reboots bool) *harness.Mesh {
	g := harnesstest.RandomGraph(t, 4, 12)
	var nodes []string
	for _, id := range g.IDs {
		nodes = append(nodes, fmt.Sprintf("{id: %s, region: r%d}", id, rapid.IntRange(0, 2).Draw(t, "region")))
	}
	yaml := strings.Replace(g.YAML(), "{links", "{nodes: ["+strings.Join(nodes, ", ")+"], links", 1)
	m := cold(t, settings, fmt.Sprintf("seed: %d\n%s", rapid.IntRange(1, 1000).Draw(t, "seed"), yaml))
	for range rapid.IntRange(5, 25).Draw(t, "faults") {
		m.Run(time.Duration(rapid.IntRange(1, 2400).Draw(t, "seconds")) * time.Second)
		edge := rapid.SampledFrom(g.Edges).Draw(t, "edge")
		switch fault := rapid.IntRange(0, 4).Draw(t, "fault"); {
		case fault == 0:
			m.Restore(edge[0], edge[1])
		case fault == 3 && reboots:
			m.Up(edge[0])
		default:
			m.Cut(edge[0], edge[1])
		}
	}
	m.Run(4 * period)
	for _, edge := range g.Edges {
		m.Restore(edge[0], edge[1])
	}
	m.Run(12 * period)
	return m
}

func TestNoLoopAtAnyInstantUnderLinkCuts(t *testing.T) {
	harnesstest.Property(t, 40, func(t *rapid.T) { wantHealthy(t, shaken(t, "", false)) })
}

func TestNoLoopAtAnyInstantUnderCutsAndReboots(t *testing.T) {
	harnesstest.Property(t, 40, func(t *rapid.T) { wantHealthy(t, shaken(t, "", true)) })
}

func TestNoLoopWithTablesThatOverflow(t *testing.T) {
	harnesstest.Property(t, 20, func(t *rapid.T) {
		m := shaken(t, "max_routes: 3, max_neighbours: 3", false)
		if s := m.Summary(); *s.Routing.LoopsSeen != 0 || *s.Figures[figureTableBytes] > *s.Figures[figureTableReserved] {
			t.Fatalf("%d loops, with tables of %v bytes", *s.Routing.LoopsSeen, *s.Figures[figureTableBytes])
		}
	})
}

func TestLoopsFormWithoutFeasibility(t *testing.T) {
	for settings, wantLoops := range map[string]bool{"": false, "feasibility: false": true} {
		m := converged(t, settings, links("a b c d b"))
		m.Cut("a", "b")
		m.Run(5 * period)
		if loops := *m.Summary().Routing.LoopsSeen; loops > 0 != wantLoops {
			t.Errorf("with %q, %d loops", settings, loops)
		}
	}
}

func TestANeighbourIsLostAfterThreeSilentPeriods(t *testing.T) {
	m := converged(t, "", links("a b"))
	m.Down("b")
	lastHeard := backboneOf(m, "a").neighbours[0].heard
	until(t, m, "a", "b", "")
	if silent := m.Now() - lastHeard; silent < 3*period || silent > 7*period/2 {
		t.Errorf("lost after %v", silent)
	}
}

func TestOnlyTwoWayLinksAreUsed(t *testing.T) {
	m := converged(t, "", "topology: {links: [{a: a, b: b}, {a: b, b: c}, {a: a, b: c, oneway: true}]}")
	if nextHop(m, "a", "c") != "b" || nextHop(m, "c", "a") != "b" {
		t.Errorf("a goes by %s, and c by %s", nextHop(m, "a", "c"), nextHop(m, "c", "a"))
	}
}

func TestETXAvoidsALossyLinkThatSoundsGood(t *testing.T) {
	// A link is judged on a few dozen frames, so some seeds misjudge it.
	const seeds = 20
	for loss, want := range map[string][2]int{"0%": {0, 0}, "60%": {seeds * 3 / 4, seeds}} {
		detours := 0
		for seed := range seeds {
			m := converged(t, "", fmt.Sprintf("seed: %d\ntopology: {links: [{a: a, b: b}, {a: b, b: c}, {a: a, b: c, loss: %s}]}", seed, loss))
			m.Run(4 * period)
			if nextHop(m, "a", "c") == "b" {
				detours++
			}
		}
		t.Log(loss, detours)
		if detours < want[0] || detours > want[1] {
			t.Errorf("with a loss of %s, %d of %d seeds go round the link", loss, detours, seeds)
		}
	}
}

func TestHysteresis(t *testing.T) {
	// The way by b comes first and has one weak link. The way by c is then about a tenth better.
	const yaml = "topology: {nodes: [{id: a}, {id: b}, {id: c, start: 90m}, {id: d}, {id: e}, {id: f}], links: " +
		"[{a: a, b: b, snr: -9}, {a: b, b: d}, {a: a, b: c}, {a: c, b: d}, {a: d, b: e}, {a: e, b: f}]}"
	for settings, want := range map[string]string{"hysteresis: 15%": "b", "hysteresis: 0%": "c"} {
		m := converged(t, settings, yaml)
		m.Run(12 * period)
		if got := nextHop(m, "a", "f"); got != want {
			t.Errorf("with %s, a goes by %q at %d", settings, got, m.Route("a", "f").Metric)
		}
	}
}

const ring = "a b c d e a"

func TestAStarvedRouteGetsANewNumberAfterHoldDown(t *testing.T) {
	for settings, want := range map[string][2]time.Duration{"": {2*period - time.Minute, 3 * period}, "hold_down: false": {0, period}} {
		m := converged(t, settings, links(ring))
		before := m.Route("a", "b").Seq
		m.Cut("a", "b")
		until(t, m, "a", "b", "")
		if poison := m.Route("a", "b"); poison.Seq != before+1 || poison.Metric != int(infinity) {
			t.Errorf("retracted as %+v", poison)
		}
		if took := until(t, m, "a", "b", "e"); took < want[0] || took > want[1] || m.Route("a", "b").Seq <= before+1 {
			t.Errorf("with %q, back after %v as %+v", settings, took, m.Route("a", "b"))
		}
		m.Run(4 * period)
		wantHealthy(t, m)
	}
}

func TestNumbersSurviveWrapAroundAndReboot(t *testing.T) {
	m := cold(t, "", links(ring))
	m.Run(time.Second)
	backboneOf(m, "b").own[0].seq = 0xFFFE
	m.Run(8 * period)
	m.Cut("a", "b")
	until(t, m, "a", "b", "e")
	if seq := m.Route("a", "b").Seq; seq > 10 {
		t.Errorf("the number is %d", seq)
	}
	backboneOf(m, "b").own[0].seq = 20_000
	m.Run(6 * period)
	m.Up("b")
	m.Run(10 * period)
	wantHealthy(t, m)
	if m.Route("a", "b").Seq <= 20_000 {
		t.Errorf("after a reboot the number is %d", m.Route("a", "b").Seq)
	}
}

func TestARebootedRepeaterDistrustsRoutesThatMayLeadThroughIt(t *testing.T) {
	// c reaches a by d and b. Then b reboots without a, and d does not hear of it, so c's offer leads back to b.
	m := converged(t, "", "topology: {links: [{a: a, b: b}, {a: b, b: d}, {a: d, b: c}, {a: c, b: b}]}\n")
	m.Cut("b", "c")
	until(t, m, "c", "a", "d")
	m.Restore("b", "c")
	m.Ignore = func(at string, rx protocols.Reception) bool {
		var u update
		return at == "d" && u.decode(rx.Bytes[2:]) == nil && u.sender == m.Addr("b")
	}
	m.Down("a")
	m.Up("b")
	m.Run(period)
	if nextHop(m, "d", "a") != "b" || nextHop(m, "c", "a") != "d" || nextHop(m, "b", "c") != "c" {
		t.Fatalf("the trap is not set: %v %v %v", m.Route("d", "a"), m.Route("c", "a"), m.Route("b", "c"))
	}
	m.Run(6 * period)
	if loops := *m.Summary().Routing.LoopsSeen; loops != 0 || nextHop(m, "b", "d") != "c" {
		t.Errorf("%d loops, and b reaches d by %q", loops, nextHop(m, "b", "d"))
	}
}

func TestAFlappingRepeaterIsAnEndButNoPreferredTransit(t *testing.T) {
	for settings, want := range map[string]string{"": "d", "stability_gating: false": "b"} {
		m := converged(t, settings, links("a b c", "a d e c"))
		for range 2 {
			m.Up("b")
			m.Run(period / 2)
		}
		m.Run(5 * period)
		if nextHop(m, "a", "c") != want || nextHop(m, "a", "b") != "b" {
			t.Errorf("with %q, a reaches c by %q and b by %q", settings, nextHop(m, "a", "c"), nextHop(m, "a", "b"))
		}
		until(t, m, "a", "c", "b")
	}
}

func TestTriggersKeepToTheirGapAndBudget(t *testing.T) {
	for settings, want := range map[string][2]int{"trigger_budget: 1000": {80, 120}, "trigger_budget: 10": {25, 30}, "triggers: false": {0, 0}} {
		m := converged(t, settings, links("a b"))
		for i := range 2 * 360 {
			request := update{sender: m.Addr("b"), region: 1, boot: backboneOf(m, "b").boot, counter: backboneOf(m, "b").updates.counter}
			request.requests = []requestEntry{{m.Addr("a"), seqno(2*i + 1), m.Addr("a")}}
			m.Hear("a", protocols.Reception{Bytes: backboneFrame("", encodeUpdate(&request)).Bytes})
			m.Run(10 * time.Second)
		}
		const periodic = 12
		if got := len(m.Sent("a", "DV")) - periodic; got < want[0]-1 || got > want[1]+1 {
			t.Errorf("with %s, %d triggered updates in two hours", settings, got)
		}
	}
}

func TestNodeRoutesStayInTheirRegionUnlessFlat(t *testing.T) {
	for settings, want := range map[string][]string{"": {"w2", "region e"}, "hierarchy: false": {"w2", "e1", "e2"}} {
		m := converged(t, settings, links("w1 w2 e1 e2"))
		var got []string
		for _, r := range m.Routes("w1") {
			got = append(got, m.ID(r.Destination))
		}
		wantHealthy(t, m)
		if !slices.Equal(got, want) {
			t.Errorf("with %q, w1 has routes to %v", settings, got)
		}
	}
}

func TestALongTableTakesSeveralFrames(t *testing.T) {
	m := converged(t, "hierarchy: false", "topology: {grid: {columns: 6, rows: 6}}")
	m.Run(2 * period)
	wantHealthy(t, m)
	if len(m.Sent("n14", "DV")) < 3 || len(m.Routes("n14")) != 35 {
		t.Errorf("%d routes went in %d frames over two periods", len(m.Routes("n14")), len(m.Sent("n14", "DV")))
	}
}

func TestAFullTableEvictsItsLeastStableRoute(t *testing.T) {
	m := converged(t, "max_routes: 2", "topology: {nodes: [{id: a}, {id: b}, {id: c}, {id: d, start: 30m}], links: [{a: a, b: b}, {a: a, b: c}, {a: a, b: d}]}")
	if nextHop(m, "a", "d") != "" {
		t.Error("a steady route made way")
	}
	m.Up("c")
	until(t, m, "a", "d", "d")
	if nextHop(m, "a", "b") != "b" || len(m.Routes("a")) != 2 {
		t.Errorf("a has %v", m.Routes("a"))
	}
}

func TestAFullTableEvictsALostNeighbour(t *testing.T) {
	m := converged(t, "max_neighbours: 2", "topology: {nodes: [{id: a}, {id: b}, {id: c}, {id: d, start: 30m}], links: [{a: a, b: b}, {a: a, b: c}, {a: a, b: d}]}")
	if nextHop(m, "a", "d") != "" {
		t.Error("a steady neighbour made way")
	}
	m.Down("c")
	until(t, m, "a", "d", "d")
	if nextHop(m, "a", "b") != "b" {
		t.Errorf("a has %v", m.Routes("a"))
	}
}

// routeEast is the route of w1 to the region of e1.
func routeEast(m *harness.Mesh) *route {
	return backboneOf(m, "w1").route(backboneOf(m, "e1").region.Addr())
}

func TestMembersShareTheirRegionsNumber(t *testing.T) {
	m := converged(t, "", links("w1 e1 e2 e3"))
	backboneOf(m, "e3").own[1].seq = 500
	m.Run(4 * period)
	if routeEast(m).current.seq != 500 {
		t.Errorf("w1 has %+v", routeEast(m).current)
	}
}

func TestFeasibilityIsKeptForARegionAndNotForEachBorder(t *testing.T) {
	// w2 is no nearer to the region than w1 has been, but it goes by another border.
	for settings, wantNewNumber := range map[string]bool{"": true, "region_feasibility: false": false} {
		m := converged(t, settings, links("w1 e1 e2 w2 w1"))
		before := routeEast(m).current.seq
		m.Cut("w1", "e1")
		m.Run(8 * period)
		if r := routeEast(m); r.via == nil || r.via.id != m.Addr("w2") || r.current.seq.newerThan(before) != wantNewNumber {
			t.Errorf("with %q, number %d became %+v", settings, before, r.current)
		}
	}
}
