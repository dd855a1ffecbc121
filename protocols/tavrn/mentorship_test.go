package tavrn

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

// withNewcomer returns a settled mesh at the moment that n boots.
func withNewcomer(t *testing.T, yaml, links string) mesh {
	t.Helper()
	nodes := "{id: n, start: 20s}"
	for id := 'a'; strings.Contains(links, ": "+string(id)); id++ {
		nodes += ", {id: " + string(id) + "}"
	}
	m := start(t, yaml+"topology: {nodes: ["+nodes+"], links: ["+links+"]}")
	m.Run(20 * second)
	m.forget()
	return m
}

const chain = "{a: n, b: a}, {a: a, b: b}, {a: b, b: c}, {a: c, b: d}, {a: d, b: e}, {a: e, b: f}, {a: f, b: g}, {a: g, b: h}"

func TestNodesThatBootTogetherAnnounceThemselves(t *testing.T) {
	m := start(t, wifi(mute)+"boot_spread: 0s\n"+harness.Links("a b c d e f"))
	m.Run(2900 * time.Millisecond)
	m.wantSent("", updateType, 0)
	m.Run(4 * second)
	m.wantSent("", offerType, 0)
	joins := slices.DeleteFunc(m.sent("", updateType), func(u sentMessage) bool { return u.update.subject != u.From.Addr() })
	if len(joins) != 6 || joins[5].Start-joins[0].Start < second {
		t.Errorf("want six JOINs, spread out; got %+v", joins)
	}
}

func TestNewcomerIsMentoredPageByPage(t *testing.T) {
	m := withNewcomer(t, wifi(mute+", sync_page_size: 3"), chain)
	m.Run(2 * second)
	m.wantSent("n", pullType, 0)
	m.Run(900 * time.Millisecond)
	m.wantSent("n", pullType, 3)
	m.wantExactTables()
	if got := m.entry("n", "h"); got.hops != 8 || !near(m.left("n", "h")+20*second, m.left("a", "h"), 3*second) {
		t.Errorf("n has h %d hops away, with %v left to a's %v", got.hops, m.left("n", "h")+20*second, m.left("a", "h"))
	}
}

func TestPagesShrinkToFitTheFrame(t *testing.T) {
	m := withNewcomer(t, "radio: {kind: ieee802154}\n", chain)
	m.Run(4 * second)
	if pages := m.wantSent("a", pageType, 2); len(pages[0].page.records) != 6 || m.state("n").table.NodeCount() != 8 {
		t.Errorf("a first page of %d, and %d nodes known", len(pages[0].page.records), m.state("n").table.NodeCount())
	}
}

func TestPagesComeFromASnapshot(t *testing.T) {
	m := settled(t, mute, "a b c d e f g")
	m.hear("b", "a", pull{0, 3}.encode())
	m.gossip("b", "c", 1, m.Addr("c"), leave) // on the page already sent
	m.gossip("b", "a", 1, m.Addr("f"), leave)
	m.hear("b", "a", pull{3, 3}.encode())
	m.Run(second)
	var got []string
	for _, p := range m.wantSent("b", pageType, 2) {
		for _, r := range p.page.records {
			got = append(got, m.ID(r.node))
		}
	}
	if want := []string{"a", "c", "d", "e", "g"}; !slices.Equal(got, want) {
		t.Errorf("the pages held %v, want %v", got, want)
	}
}

func TestOfferBackoffFollowsTheSignal(t *testing.T) {
	wifi := protocols.Radio{Kind: protocols.WiFi, Sensitivity: -82}
	lora := protocols.Radio{Kind: protocols.LoRa, Sensitivity: -125}
	for rssi, want := range map[units.DBm]int64{-100: 500, -90: 500, -60: 255, -30: 10, 0: 10} {
		if a, b := offerBackoff(wifi, rssi), offerBackoff(lora, rssi-35); a.Milliseconds() != want || b != a {
			t.Errorf("at %v: %v on Wi-Fi and %v on LoRa, want %d ms", rssi, a, b, want)
		}
	}
}

func TestMentorsRaceAndTheStrongestSilencesTheRest(t *testing.T) {
	m := withNewcomer(t, wifi(mute),
		"{a: n, b: a, snr: 15dB}, {a: n, b: b, snr: 55dB}, {a: n, b: c, snr: 30dB}, {a: a, b: b}, {a: b, b: c}")
	m.Run(second)
	m.wantSent("b", offerType, 1)
	m.wantSent("", offerType, 1)
}

func TestNoSecondOfferForTenSeconds(t *testing.T) {
	m := settled(t, mute, "a b")
	for _, want := range []int{1, 1, 1, 2} {
		m.hear("a", "b", hello{node: m.Addr("b"), isNew: true}.encode(nil))
		m.Run(4 * second)
		m.wantSent("a", offerType, want)
	}
}

func TestLargestTableWinsTheOfferWindow(t *testing.T) {
	m := withNewcomer(t, wifi(mute), "{a: n, b: a, snr: 55dB}, {a: n, b: b, snr: 15dB}, {a: b, b: c}, {a: c, b: d}")
	m.Run(2900 * time.Millisecond)
	if offers := m.wantSent("", offerType, 2); offers[0].From != m.Node("a") || m.sent("n", pullType)[0].To() != m.Node("b") {
		t.Error("a should have offered first, and b been chosen")
	}
}

func TestMentorDeathRestartsTheBootstrap(t *testing.T) {
	m := withNewcomer(t, wifi(mute), "{a: n, b: a, snr: 55dB}, {a: n, b: b, snr: 15dB}, {a: a, b: b}, {a: b, b: c}")
	m.Run(second)
	m.Down("a")
	m.Run(23 * second)
	pulls := m.wantSent("n", pullType, 4)
	if gap := pulls[1].Start - pulls[0].Start; !near(gap, 5600*time.Millisecond, 20*time.Millisecond) {
		t.Errorf("pulls came %v apart", gap)
	}
	m.Run(5 * second)
	if last := m.wantSent("n", pullType, 5)[4]; last.To() != m.Node("b") || !m.sent("n", helloType)[1].hello.isNew {
		t.Error("n should have called again, and pulled from b")
	}
	m.wantExactTables()
}

func TestNewcomerCarriesOnAloneIfNoMentorDelivers(t *testing.T) {
	m := withNewcomer(t, wifi(mute), chain)
	m.block("n", pageType)
	m.Run(2 * time.Minute)
	m.wantSent("n", pullType, 12)
	m.wantKnowers("n", 8)
}

func TestRebootedNodeGetsItsNumberBack(t *testing.T) {
	m := settled(t, mute, "a b c d")
	m.Send("a", "d", 16)
	m.Run(second)
	before := m.state("a").router.Seq()
	m.Down("a")
	m.Run(second)
	m.Up("a")
	m.Run(5 * second)
	if before == 0 || m.state("a").router.Seq() != before {
		t.Errorf("its number was %d and is %d", before, m.state("a").router.Seq())
	}
}

func TestPartitionHeals(t *testing.T) {
	// After 12 minutes the far side has departed, and after 40 it is purged too.
	for _, apart := range []time.Duration{12 * time.Minute, 40 * time.Minute} {
		m := settled(t, "active_route_timeout: 10s", "a b c d e f g h i j")
		m.Cut("e", "f")
		m.Run(apart)
		m.wantKnowers("a", 4)
		m.wantKnowers("j", 4)
		m.Restore("e", "f")
		m.tell("e", "f") // the first HELLO across
		m.Run(20 * second)
		for _, n := range m.Scenario.Nodes {
			if missing := 9 - m.state(n.ID).table.NodeCount(); missing >= driftLimit {
				t.Errorf("%v apart: 20 s later, %s still lacks %d nodes", apart, n.ID, missing)
			}
		}
		m.Run(10 * time.Minute)
		m.wantExactTables()
	}
}

func TestStrangersInMetadataPromptAPull(t *testing.T) {
	m := settled(t, mute, "a b")
	for i, want := range []int{0, 0, 1} {
		m.tell("a", "b", claim{node: wasUnknown + protocols.Addr(i), ttl: 200 * second})
		m.Run(second)
		m.wantSent("a", pullType, want)
	}
}
