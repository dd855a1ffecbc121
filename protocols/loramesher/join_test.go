package loramesher

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
)

var members = map[string]string{"*": "role: member"}

func TestJoinFromThreeHops(t *testing.T) {
	m := settled(t, layout(map[string]string{"*": "role: member", "d": "start: 20m"}, "a b c d"))
	m.Run(20 * time.Minute)
	m.wantStates("a", initializing, discovery, networkManager)
	m.wantStates("d", initializing, discovery, joining, normalOperation)
	var got []string
	var last time.Duration
	for _, tx := range m.Frames {
		if tx.Start > 20*time.Minute && strings.HasPrefix(tx.Frame.Type, "JOIN") {
			f := m.decoded(tx)
			got = append(got, fmt.Sprint(m.Scenario.ID(tx.From), ">", m.ID(tx.Frame.To), " ", m.ID(f.source), ">", m.ID(f.destination), " ", tx.Size))
			last = tx.Start
		}
	}
	if want := "[d>c d>c 13 c>b d>a 13 b>a d>a 13 a>b a>c 14 b>c a>c 14 c>d a>d 27]"; fmt.Sprint(got) != want {
		t.Errorf("link, leg and size of each frame: %v\nwant %s", got, want)
	}
	if joined := time.Duration(m.figure(joinMaxS)*float64(time.Second)) + 20*time.Minute; joined < last || joined > last+5*time.Second {
		t.Errorf("the answer came at %v, and the figure has d join at %v", last, joined)
	}
	if got := len(m.Sent("d", "HELLO")); got != 1 {
		t.Errorf("d confirmed its slot %d times", got)
	}
}

func TestOneJoinPerSuperframe(t *testing.T) {
	for _, limit := range []int{1, 2} {
		m := settled(t, clique(12), with(fmt.Sprint("joins_per_superframe: ", limit)))
		known := map[record]bool{{m.Addr("n0"), 1}: true}
		most := 0
		for _, tx := range m.Sent("n0", "SYNC_BEACON") {
			before := len(known)
			for _, c := range m.decoded(tx).body.(*beacon).changes {
				known[c] = true
			}
			most = max(most, len(known)-before)
		}
		if most != limit {
			t.Errorf("with a limit of %d, up to %d nodes joined at once", limit, most)
		}
	}
}

func TestRetryLaterBacksOff(t *testing.T) {
	m := start(t, layout(members, "a b"))
	for m.Run(5 * time.Second); len(m.Sent("b", "JOIN_REQUEST")) < 7; m.Run(time.Second) {
		m.node("a").managerState.admitted = 1 // someone else is always first
	}
	requests := m.Sent("b", "JOIN_REQUEST")
	for i, base := range []float64{3, 4.5, 6.75, 8, 8, 8} {
		if gap := (requests[i+1].Start - requests[i].Start).Seconds() / 30; gap < base-0.55 || gap > base*1.25+0.55+float64(i/5) {
			t.Errorf("retry %d came after %.1f superframes, want %v and up to a quarter more", i+1, gap, base)
		}
	}
	m.wantStates("b", initializing, discovery, joining, discovery, joining)
}

func TestRefusalsAreExplained(t *testing.T) {
	const own = "protocols: {loramesher: {%s}}"
	for _, c := range []struct{ settings, node, status, state, finding string }{
		{"allow: [b]", "", "AUTHENTICATION_FAILED", "refused: not on the allow list", "allow list"},
		{"max_nodes: 2", "", "CAPACITY_EXCEEDED", "refused: capacity exceeded", "capacity of 2 nodes"},
		{"data_slots: 100, slot: 500ms", "", "CAPACITY_EXCEEDED", "refused: capacity exceeded", "capacity of 255 slots"},
		{"", "data_slots: 5", "REJECTED", "refused: too many data slots", "max_data_slots"},
		{"", "min_sponsor_snr: 60dB", "", "beacons too weak", "min_sponsor_snr"},
		{"", "guard: 900ms", "", "slots too short", "slots are too short"},
	} {
		t.Run(c.finding, func(t *testing.T) {
			m := start(t, layout(map[string]string{"c": fmt.Sprintf(own, c.node)}, "a b c"), with(c.settings))
			m.Run(2 * time.Hour)
			m.until("a pause between requests", time.Hour, func() bool { return m.node("c").state != joining })
			if answers := slices.Compact(m.notes("c", "join answered", "status")); strings.Join(answers, " ") != c.status {
				t.Errorf("c was answered %v", answers)
			}
			if c.status != "" {
				m.wantState("c", "DISCOVERY ("+c.state+")")
			} else if got := m.node("c").Status().State; !strings.Contains(got, c.state) {
				t.Errorf("c is in %s", got)
			}
			m.wantFinding("c is not in the network of a", c.finding)
		})
	}
}

func TestARefusedNodeJoinsWhenThereIsRoom(t *testing.T) {
	for _, role := range []string{"auto", "manager"} {
		m := start(t, layout(map[string]string{"c": "start: 10m, role: " + role}, "b a", "b c"), with("max_nodes: 2"))
		m.Run(time.Hour)
		m.wantFinding("c is not", "capacity")
		m.Down("a")
		m.settle()
		m.wantState("c", "NORMAL_OPERATION")
	}
}

func TestBeyondTheSyncRadius(t *testing.T) {
	for role, state := range map[string]string{"member": "DISCOVERY", "auto": "NETWORK_MANAGER"} {
		m := start(t, layout(map[string]string{"*": "role: " + role}, "a b c d e f g", "x y"))
		m.Run(3 * time.Hour)
		m.wantFigure(largestNetwork, 6)
		if got := m.node("g").Status().State; got != state+" (beyond the sync radius)" && got != "DISCOVERY (beyond the sync radius)" {
			t.Errorf("as %s, g is in %s", role, got)
		}
		m.wantFinding("g is not", "beyond the sync radius of 5 hops; raise max_hops")
		m.wantFinding("x and y are not", "no chain of two-way links")
	}
	settled(t, layout(nil, "a b c d e f g"), with("max_hops: 6")).wantRoutes("a", "b b 1, c b 2, d b 3, e b 4, f b 5, g b 6")
}

func TestSponsorFailure(t *testing.T) {
	m := start(t, layout(map[string]string{"*": "role: member", "d": "start: 20m"}, "a b d", "a c d"))
	for m.Run(20*time.Minute + time.Second); m.node("d").state != joining; {
		m.Run(time.Second)
	}
	m.Down(m.ID(m.node("d").join.sponsor))
	m.until("d to join by the other sponsor", 10*time.Minute, func() bool { return m.node("d").state == normalOperation })

	m = start(t, layout(members, "a b"))
	m.Run(10 * time.Second)
	m.Down("a")
	m.Run(10 * time.Minute)
	m.wantStates("b", initializing, discovery, joining, discovery)
	m.wantFinding("No LoRaMesher network has a manager")
}

func TestASponsorThatCannotHearIsGivenUp(t *testing.T) {
	m := settled(t, "topology: {nodes: [{id: a, role: manager}, {id: b, role: member}, {id: c, role: member}],",
		"  links: [{a: a, b: b}, {a: b, b: c}, {a: a, b: c, oneway: true}]}")
	m.wantStates("c", initializing, discovery, joining, faultRecovery, discovery, joining, normalOperation)
	m.wantRoutes("c", "a b 2, b b 1")
	m.wantRoutes("a", "b b 1, c b 2")
}

func TestDiscoveryIsAnswered(t *testing.T) {
	m := start(t, layout(map[string]string{"b": "start: 1m"}, "a b"))
	m.Run(3 * time.Minute)
	if sent := m.Sent("a", "DISCOVERY_RESPONSE"); len(sent) != 1 || m.decoded(sent[0]).destination != m.Addr("b") {
		t.Errorf("a answered %d times", len(sent))
	}
}

func TestSixteenFromCold(t *testing.T) {
	const grid = "radio: {propagation: {model: disc, range: 150m}}\ntopology: {grid: {columns: 4, rows: 4, spacing: 100m}}"
	tree := harness.Links("a1 a r b b1", "a2 a a3", "a a4", "b2 b b3", "b b4", "r c c1", "c2 c c3", "c c4")
	for seed := range 6 {
		m := settled(t, []string{grid, tree}[seed%2], fmt.Sprint("seed: ", seed+1))
		m.Run(time.Hour)
		m.wantFigure(largestNetwork, 16)
		m.wantFigure(managers, 1)
		m.wantFigure(networks, 1)
	}
}

func TestTheFiftyFirstIsRefused(t *testing.T) {
	chains := make([]string, 50)
	for i := range chains {
		chains[i] = fmt.Sprint("m n", i)
	}
	m := start(t, layout(nil, chains...))
	m.Run(5 * time.Hour)
	m.wantFigure(largestNetwork, 50)
	m.wantFigure(managers, 1)
	m.wantFigure(unjoined, 1)
	m.wantFinding("beyond its capacity of 50 nodes")
	refused := 0
	for _, n := range m.Nodes() {
		if strings.Contains(n.State, "refused: capacity exceeded") {
			refused++
		} else if n.KnownNodes != 49 {
			t.Errorf("%s has %d routes", m.Scenario.ID(n.Node), n.KnownNodes)
		}
	}
	if refused != 1 {
		t.Errorf("%d nodes say that they were refused", refused)
	}
}

// The other shipped scenarios have tests of their own.
func TestShippedScenariosMeetTheirExpectations(t *testing.T) {
	for _, name := range []string{"cold", "drift", "full"} {
		m := shipped(t, name, 1)
		m.Run(m.Scenario.Duration)
		m.wantExpectations()
	}
}
