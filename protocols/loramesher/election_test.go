package loramesher

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

func TestFailover(t *testing.T) {
	for seed := 1; seed <= 10; seed++ {
		m := shipped(t, "failover", seed)
		m.Run(140*time.Minute - time.Second)
		m.wantState("a", "NETWORK_MANAGER")
		m.wantFigure(managers, 1)
		m.wantFigure(largestNetwork, 6)
		id := m.node("a").net.id
		m.Notes = nil
		m.Run(m.Scenario.Duration - m.Now())
		m.wantStates("b", faultRecovery, networkManager)
		m.wantFigure(managers, 1)
		m.wantFigure(largestNetwork, 5)
		m.wantExpectations()
		if got := m.node("f").net.id; got != id {
			t.Errorf("seed %d: the network id went from %#x to %#x", seed, id, got)
		}
	}
}

// The firmware ended elections with two managers.
func TestOneManagerAfterAnElection(t *testing.T) {
	for seed := range 8 {
		m := settled(t, layout(map[string]string{"b": "role: member"}, "a b c d e f g h a"), fmt.Sprint("seed: ", seed+1))
		m.Down("a")
		m.Notes, m.Frames = nil, nil
		m.Run(15 * time.Minute)
		m.wantStates("c", faultRecovery, networkManager)
		for _, id := range []string{"b", "d", "e", "f", "g", "h"} {
			if states := m.notes(id, "state", "to"); slices.Contains(states, string(networkManager)) {
				t.Errorf("seed %d: %s went through %v", seed+1, id, states)
			}
			m.wantState(id, "NORMAL_OPERATION")
		}
		if len(m.Sent("", "JOIN_REQUEST")) > 0 || len(m.Sent("", "MANAGER_ACCEPT")) == 0 {
			t.Errorf("seed %d: %v", seed+1, m.Summary().Frames.ByType)
		}
	}
}

func TestANodeThatGaveUpEarlyStillRelaysClaims(t *testing.T) {
	m := settled(t, layout(nil, "a b c d e f a"))
	m.ignore("d", kindBeacon, 1000)
	m.superframes(4)
	m.Down("a")
	m.Run(3 * 64 * time.Second)
	m.wantState("d", "DISCOVERY")
	m.Ignore = nil
	m.Run(5 * 64 * time.Second)
	m.wantFigure(largestNetwork, 5)
	if got := m.Summary().Counters[elections]; got != 1 {
		t.Errorf("%d nodes won", got)
	}
}

func TestTwoWinnersMerge(t *testing.T) {
	m := settled(t, layout(nil, "a b c d e a"))
	m.Down("a")
	m.Cut("c", "d")
	m.Run(8 * time.Minute)
	m.wantFigure(managers, 2)
	m.Restore("c", "d")
	m.settle()
	m.wantFigure(largestNetwork, 4)
}

func TestClaimsAreIgnoredWhileBeaconsCome(t *testing.T) {
	m := settled(t, layout(nil, "a b c"))
	m.Notes = nil
	m.Ignore = deaf("c")
	m.until("c to stand", 10*time.Minute, func() bool { return len(m.Sent("c", "MANAGER_ELECTION")) == claimRounds })
	m.Run(time.Minute)
	m.Ignore = nil
	m.settle()
	m.wantStates("b")
	m.wantStates("c", faultRecovery, discovery, joining, normalOperation)
}

func TestAReturningManagerBreaksNothingUp(t *testing.T) {
	m := settled(t, layout(nil, "a b c a"))
	m.Down("a")
	m.Run(10 * time.Minute)
	m.Notes = nil
	m.Up("a")
	m.settle()
	m.wantStates("b")
	m.wantStates("c")
	m.wantState("a", "NORMAL_OPERATION")
}

// Section 4.5.4.
func TestPartitionAndHealing(t *testing.T) {
	for seed := 1; seed <= 5; seed++ {
		m := shipped(t, "partition", seed)
		m.Run(149 * time.Minute)
		m.wantRoutes("a", "b b 1, c b 2, d b 3, e b 4, f b 5")
		m.Run(time.Hour)
		m.wantRoutes("a", "b b 1, c b 2")
		m.wantRoutes("d", "e e 1, f e 2")
		m.wantFigure(networks, 2)
		m.Run(m.Scenario.Duration - m.Now())
		m.wantRoutes("a", "b b 1, c b 2, d g 4, e g 3, f g 2, g g 1")
		m.wantState("a", "NETWORK_MANAGER")
		m.wantExpectations()
	}
}

func TestWhoWinsAMerge(t *testing.T) {
	m := start(t, layout(nil, "a b"))
	m.Run(2 * time.Second)
	ranked := []network{
		{id: 0x8009, manager: 9, total: 37}, // a `manager` node with a member
		{id: 0x8009, manager: 2, total: 64}, // elected in its place
		{id: 0x8001, manager: 1, total: 30}, // a `manager` node alone
		{id: 0x0007, manager: 7, total: 140},
		{id: 0x0003, manager: 3, total: 64},
		{id: 0x0004, manager: 4, total: 64},
	}
	for i, a := range ranked {
		for j, b := range ranked {
			a.maxHops, b.maxHops = 5, 5
			if m.node("a").wins(a, b) != (i < j) {
				t.Errorf("wins(%+v, %+v) is %v", a, b, i >= j)
			}
		}
	}
}

func TestTheLoserIsTold(t *testing.T) {
	m := start(t, "topology: {nodes: [{id: a, role: manager}, {id: b}, {id: c, role: member}, {id: d, role: member}, {id: e}],",
		"  links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}, {a: d, b: e}]}\nevents: [{at: 0s, cut: [b, c]}]")
	m.Run(time.Hour)
	m.wantFigure(largestNetwork, 3)
	m.Restore("b", "c")
	m.settle()
	m.wantState("a", "NETWORK_MANAGER")
	if sent := m.Sent("d", "NETWORK_MERGE_REQUEST"); len(sent) == 0 || m.decoded(sent[0]).source != m.Addr("c") {
		t.Errorf("d passed on %d merge requests", len(sent))
	}
	if len(m.Sent("c", "NETWORK_HEALING_BEACON")) == 0 {
		t.Error("c left without a healing beacon")
	}
}
