package loramesher

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// fiveHops sets each clock as far from its neighbours' as the tolerance allows.
func fiveHops(ppm int) string {
	keys := map[string]string{}
	for i, id := range strings.Fields("a b c d e f") {
		keys[id] = fmt.Sprintf("drift: %dppm", ppm*(1-i%2*2))
	}
	return layout(keys, "a b c d e f")
}

// lag is how far a node's latest table was from its place in the manager's superframe, going by the air alone.
func (m mesh) lag(id string) time.Duration {
	const manager = "a"
	tables := m.Sent(id, "ROUTE_TABLE")
	own := m.Sent(manager, "ROUTE_TABLE")
	table, first := tables[len(tables)-1], own[len(own)-1]
	if first.Start > table.Start {
		first = own[len(own)-2]
	}
	return table.Start - first.Start - time.Duration(m.node(manager).schedule.roster.index(m.Addr(id)))*m.settings().Slot
}

// Members of the firmware's networks lagged their manager by 30 to 60 ms at SF12.
func TestSyncAtFiveHops(t *testing.T) {
	for _, sf := range []int{7, 12} {
		m := settled(t, fiveHops(40), fmt.Sprintf("radio: {sf: %d}", sf))
		missed := m.Summary().Counters[beaconsMissed]
		m.superframes(40)
		if got := m.figure(syncErrorMS); got > 50 || got == 0 {
			t.Errorf("SF%d: the worst sync error is %v ms", sf, got)
		}
		for _, id := range strings.Fields("b c d e f") {
			if lag := m.lag(id); lag.Abs() > 5*time.Millisecond {
				t.Errorf("SF%d: %s lags by %v", sf, id, lag)
			}
		}
		if got := m.Summary().Counters[beaconsMissed]; got != missed {
			t.Errorf("SF%d: the settled network missed %d beacons", sf, got-missed)
		}
	}
}

func TestWithoutClockCorrection(t *testing.T) {
	const traffic = "duration: 6h\ntraffic: [{from: f, to: a, size: 8, every: 5m, start: 1h, stop: 5h}]"
	run := func(ppm int, correct bool) (mesh, float64) {
		m := start(t, fiveHops(ppm), traffic, with(fmt.Sprint("clock_correction: ", correct)))
		m.Run(6 * time.Hour)
		return m, *m.Summary().Messages.DeliveryRatio
	}
	if _, delivered := run(40, true); delivered != 1 {
		t.Errorf("with correction, %v is delivered", delivered)
	}
	if _, delivered := run(0, false); delivered != 1 {
		t.Errorf("with perfect clocks, %v is delivered", delivered)
	}
	m, delivered := run(40, false)
	if s := m.Summary(); delivered > 0.5 || m.figure(syncErrorMS) <= 50 || s.Counters[membersDropped] == 0 {
		t.Errorf("without correction, %v is delivered, the error is %v ms, and %v", delivered, m.figure(syncErrorMS), s.Counters)
	}
}

func TestSyncErrorFigureMatchesTheAir(t *testing.T) {
	m := settled(t, layout(map[string]string{"b": "drift: -10ppm"}, "a b"), with("clock_correction: false"))
	m.Run(40 * time.Minute)
	lag := m.lag("b").Seconds() * 1000
	if got := m.figure(syncErrorMS); lag < 20 || math.Abs(got-lag) > 1 {
		t.Errorf("the figure is %v ms, and the air shows %v ms", got, lag)
	}
}

func TestHardAndSoftSyncs(t *testing.T) {
	for shift, counter := range map[time.Duration]string{70 * time.Millisecond: softSyncs, 130 * time.Millisecond: hardSyncs} {
		m := settled(t, layout(nil, "a b"))
		m.toSleep("a")
		m.node("b").clock.origin -= shift
		m.superframes(3)
		if c := m.Summary().Counters; c[counter] != 1 || c[softSyncs]+c[hardSyncs] != 1 || m.lag("b") != 0 {
			t.Errorf("a jump of %v gives %v, and leaves a lag of %v", shift, c, m.lag("b"))
		}
	}
}

func TestSlotChartMatchesTheAir(t *testing.T) {
	// b is the manager, so it goes before a.
	m := settled(t, "topology: {nodes: [{id: a}, {id: b, role: manager}, {id: c, protocols: {loramesher: {data_slots: 2}}}],",
		"  links: [{a: b, b: a}, {a: a, b: c}]}")
	rows := map[string][]byte{}
	for _, id := range []string{"a", "b", "c"} {
		rows[id] = []byte(strings.Repeat(".", 47))
	}
	for _, s := range m.Summary().Schedule {
		letter := map[string]string{"beacon": "b", "control": "c", "data": "d", "discovery": "j"}[s.Kind]
		if s.Sending {
			letter = strings.ToUpper(letter)
		}
		rows[m.ID(s.Node)][s.Start/time.Second] = letter[0]
	}
	for id, want := range map[string]string{"b": "B....CccDd..", "a": "bB...cCcdDdd", "c": "bbB..ccC.dDD"} {
		want += strings.Repeat(".", 33) + "jj"
		if string(rows[id]) != want {
			t.Errorf("%s has %s, want %s", id, rows[id], want)
		}
	}

	m.toSleep("b")
	m.Frames = nil
	m.Send("c", "b", 8)
	m.Send("c", "b", 8)
	m.superframes(1)
	first := m.decoded(m.Frames[0]).body.(*beacon)
	origin := m.Frames[0].Start - time.Duration(first.delayMS)*time.Millisecond
	var got []string
	for _, tx := range m.Frames {
		offset := tx.Start - origin
		if b, ok := m.decoded(tx).body.(*beacon); ok && offset == time.Duration(b.delayMS)*time.Millisecond {
			offset = offset.Truncate(time.Second)
		}
		got = append(got, fmt.Sprint(m.Scenario.ID(tx.From), " ", tx.Frame.Type, " ", offset))
	}
	want := "[b SYNC_BEACON 0s a SYNC_BEACON 1s c SYNC_BEACON 2s b ROUTE_TABLE 5.05s a ROUTE_TABLE 6.05s c ROUTE_TABLE 7.05s c DATA 10.05s c DATA 11.05s]"
	if fmt.Sprint(got) != want {
		t.Errorf("on the air: %v\nwant %s", got, want)
	}
}

func TestAMissedBeaconMeansSilence(t *testing.T) {
	for through, want := range []int{0, 1, 2} {
		m := settled(t, layout(nil, "a b"), with(fmt.Sprint("send_through_misses: ", through)))
		m.toSleep("a")
		m.ignore("b", kindBeacon, 4)
		m.superframes(1)
		before := m.Nodes()[1].Awake
		m.superframes(3)
		if awake := m.Nodes()[1].Awake - before; awake != 3*37*time.Second {
			t.Errorf("b listened for %v of three superframes", awake)
		}
		if got := countSince(m.Sent("b", "ROUTE_TABLE"), m.Now()-4*37*time.Second); got != want {
			t.Errorf("sending through %d misses, b sent %d tables", through, got)
		}
		m.superframes(2)
		m.wantStates("b", initializing, discovery, joining, normalOperation)
	}
}

func countSince(frames []*event.Transmission, since time.Duration) (count int) {
	for _, tx := range frames {
		if tx.Start >= since {
			count++
		}
	}
	return count
}

func clique(nodes int) string {
	return fmt.Sprintf("topology: {line: {count: %d, spacing: 1m}, nodes: [{id: n0, role: manager}]}\n", nodes) +
		"radio: {propagation: {model: disc, range: 1km}}"
}

// Everyone hears everyone, so nobody can sleep through a data slot: the worst case.
func TestAwakeShareAndEnergy(t *testing.T) {
	const nodes, span = 33, 4 * 254 * time.Second
	use := func(m mesh) (awake, joules float64) {
		before := m.Nodes()
		m.Run(span)
		for i, n := range m.Nodes() {
			awake = max(awake, (n.Awake-before[i].Awake).Seconds()/span.Seconds())
			joules = joules + n.Joules - before[i].Joules
		}
		return awake, joules
	}
	awake, joules := use(settled(t, clique(nodes), with("joins_per_superframe: 4, scan_every_superframes: 100000")))
	rival := start(t, clique(nodes), "protocol: dsdv")
	if _, rivalJoules := use(rival); awake > 0.3 || joules > rivalJoules/2 {
		t.Errorf("a node is awake for %v of the time; all use %v J, and under DSDV %v J", awake, joules, rivalJoules)
	}
}

func TestAwakeFigureMatchesTheRadios(t *testing.T) {
	m := start(t, layout(nil, "a b c"))
	m.Run(24 * time.Hour)
	var awake float64
	for _, n := range m.Nodes() {
		awake += n.Awake.Seconds() / m.Now().Seconds() / 3
	}
	got := m.figure(awakeShare)
	unscanned := m.figure(awakeShareNoScans)
	if math.Abs(got-awake) > 0.005 || math.Abs(got-(15*unscanned+1)/16) > 0.005 {
		t.Errorf("awake shares are %v and %v, and the radios' own %v", got, unscanned, awake)
	}
}

func TestSlotRequests(t *testing.T) {
	m := settled(t, layout(nil, "a b c"))
	slots := func() uint8 { return m.node("a").schedule.roster.slotsOf(m.Addr("c")) }
	for range 12 {
		m.Send("c", "b", 8)
	}
	m.until("a second slot", 5*time.Minute, func() bool { return slots() == 2 })
	m.wantFigure(superframeS, 47)
	m.until("the slot's return", 30*time.Minute, func() bool { return slots() == 1 })
	m.wantFigure(queueDrops, 2)
	if s := m.Summary().Messages; s.Delivered != 10 || s.Lost[protocols.QueueFull] != 2 {
		t.Errorf("messages: %+v", s)
	}
}
