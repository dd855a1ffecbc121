package meshcore

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
)

func TestAHubKeepsItsHiddenNeighbours(t *testing.T) {
	var chains []string
	for i := range 60 {
		chains = append(chains, fmt.Sprintf("hub spoke%d tip%d", i, i))
	}
	m := cold(t, "robust: true", "boot_spread: 5m\n"+links(chains...))
	m.Run(4 * time.Hour)
	lost := m.Summary().Counters[countLinksLost]
	m.Run(2 * time.Hour)
	if s := m.Summary(); *s.Routing.Reachability < 0.99 || s.Counters[countLinksLost] != lost {
		t.Errorf("reachability is %.3f, and %d links were lost after it had settled", *s.Routing.Reachability, s.Counters[countLinksLost]-lost)
	}
}

func TestRobustFormsNoLoopAndRecovers(t *testing.T) {
	harnesstest.Property(t, 20, func(t *rapid.T) { wantHealthy(t, shaken(t, "robust: true", true)) })
}

func TestAGivenSettingWinsOverRobust(t *testing.T) {
	digest := func(settings string) string { return converged(t, settings, links("x a b c d a")).Summary().Digest }
	if plain := digest(""); digest("robust: true") == plain ||
		digest("robust: true, spare_hubs: false, patient_links: false, settle_routes: false, two_hop_routes: false") != plain {
		t.Error("the digest does not follow the remedies")
	}
}

func TestAFullLocationTableCostsNoMoreAirtimeThanALargeOne(t *testing.T) {
	chains := []string{"a b c d a"}
	for i := range 40 {
		chains = append(chains, fmt.Sprintf("%c x%02d", 'a'+i%4, i))
	}
	airtime := func(size int) float64 {
		m := cold(t, fmt.Sprint("max_locations: ", size), "duration: 8h\nwarmup: 4h\nboot_spread: 30m\n"+links(chains...))
		m.Run(8 * time.Hour)
		return m.Summary().Frames.AirtimeS
	}
	if full, large := airtime(16), airtime(128); full > 1.05*large {
		t.Errorf("%.0f s of airtime with a full table, and %.0f s with room for all", full, large)
	}
}

// The region's nearest member is e1, but the client's repeater is two hops away by the other side.
func TestTheTwoHopTableCutsACornerOfTheHierarchy(t *testing.T) {
	for settings, want := range map[string]uint16{"": 6, "two_hop_routes: true": 4} {
		m := converged(t, settings, links("x w1 e1 e2 e3 e4 y", "w1 w2 e4"))
		m.Send("x", "y", 20)
		m.Run(20 * time.Second)
		if got := m.Messages()[0].Hops; got != want {
			t.Errorf("with {%s}, it takes %d hops, want %d", settings, got, want)
		}
		wantConfirmed(t, m)
	}
}

func TestOnlyIfBetterFloodsWhereATunnelSavesNothing(t *testing.T) {
	for chains, tunnelled := range map[string]bool{"x a b c y": false, "x a b c y,b d e f g h": true} {
		m := converged(t, "only_if_better: true", links(strings.Split(chains, ",")...))
		m.Send("x", "y", 20)
		wantConfirmed(t, m)
		if got := m.Summary().Counters; (got[countShortCircuits] > 0) != tunnelled || (got[countNoBetter] > 0) == tunnelled {
			t.Errorf("on %s: %v", chains, got)
		}
	}
}

func TestANeighbourThatMissedItsRoutesIsToldAgainAtOnce(t *testing.T) {
	m := cold(t, "robust: true", links("a b c d e f g"))
	m.Ignore = func(at string, rx protocols.Reception) bool {
		var u update
		p, err := decodePacket(rx.Bytes)
		return at == "a" && err == nil && u.decode(p.payload) == nil && len(u.routes) > 2
	}
	m.Run(8 * period)
	m.Ignore = nil
	if nextHop(m, "a", "g") != "" && nextHop(m, "a", "f") != "" && nextHop(m, "a", "e") != "" {
		t.Fatal("a has missed nothing")
	}
	m.Run(2 * period)
	wantHealthy(t, m)
}
