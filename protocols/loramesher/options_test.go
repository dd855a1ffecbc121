package loramesher

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshemu/meshemu/telemetry"
)

func TestAPermanentRouteIsNeitherBetteredNorAged(t *testing.T) {
	m := settled(t, layout(map[string]string{"a": with("permanent_routes: [{to: c, via: b}]")}, "a b c a"))
	m.wantRoutes("a", "b b 1, c b 2")
	m.Send("a", "c", 8)
	m.superframes(3)
	if got := m.Messages()[0]; got.Outcome != telemetry.Delivered || got.Hops != 2 {
		t.Errorf("%+v", got)
	}
	m.Cut("b", "c")
	m.Cut("a", "b")
	m.superframes(10)
	m.wantRoutes("a", "b b 1, c b 2")
}

func TestABackupRouteTakesOverBeforeTheRouteAgesOut(t *testing.T) {
	for backups, want := range map[bool]string{false: "b", true: "c"} {
		m := settled(t, layout(members, "a b", "a c", "b d c"), with(fmt.Sprint("backup_routes: ", backups)))
		m.superframes(qualityWindow)
		m.wantRoutes("a", "b b 1, c c 1, d b 2")
		m.toSleep("a")
		m.Cut("a", "b")
		m.superframes(3)
		if got, s := m.ID(m.Route("a", "d").NextHop), m.Summary(); got != want || (s.Counters[backupsUsed] > 0) != backups || *s.Routing.LoopsSeen > 0 {
			t.Errorf("backup_routes: %v goes by %s, with %d loops and %v", backups, got, *s.Routing.LoopsSeen, s.Counters)
		}
	}
}

func TestAVersionStandsForAnUnchangedTable(t *testing.T) {
	m := settled(t, layout(members, "a b c d"), with("short_tables: true"))
	m.superframes(2 * qualityWindow)
	m.Frames = nil
	m.superframes(2 * wholeEvery)
	whole := 0
	for _, tx := range m.Sent("b", "ROUTE_TABLE") {
		if !m.decoded(tx).body.(*table).short {
			whole++
		}
	}
	if sent := len(m.Sent("b", "ROUTE_TABLE")); sent != 2*wholeEvery || whole != 2 {
		t.Errorf("%d of b's %d tables were whole", whole, sent)
	}
	m.wantRoutes("a", "b b 1, c b 2, d b 3")
	m.Cut("c", "d")
	m.superframes(9)
	m.wantRoutes("a", "b b 1, c b 2")
}

func TestPriorityGoesAheadInARelaysQueue(t *testing.T) {
	m := settled(t, layout(map[string]string{"c": with("priority: true")}, "a b c"), with("queue: 4, slot_requests: false"))
	m.toSleep("a")
	for range 4 {
		m.Send("b", "a", 8)
	}
	m.Send("c", "a", 8)
	m.superframes(1)
	m.Send("b", "a", 8)
	m.superframes(7)
	if got := m.Messages(); got[4].Outcome != telemetry.Delivered || got[4].Arrived > got[1].Arrived {
		t.Errorf("the flagged message arrived at %v, and b's second at %v", got[4].Arrived, got[1].Arrived)
	}
}

func TestTheFullerBatteryWinsAnElection(t *testing.T) {
	for battery, winner := range map[string]string{"100%": "b", "40%": "c"} {
		m := settled(t, layout(map[string]string{"b": with("battery: " + battery)}, "a b c a"))
		m.Down("a")
		m.Run(20 * time.Minute)
		m.wantState(winner, "NETWORK_MANAGER")
		m.wantFigure(managers, 1)
	}
}
