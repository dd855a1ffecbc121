package dsdv

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
	"github.com/meshemu/meshemu/protocols/legacy"
)

func TestScripts(t *testing.T) { harnesstest.Scripts(t, Definition) }

func start(t harness.T, settings string, chains ...string) *harness.Mesh {
	return harness.New(t, harness.Links(chains...)+"protocols: {dsdv: {"+settings+"}}", Definition)
}

// alone is a running node a, which hears from b and c only what the test tells it. They never boot.
func alone(t *testing.T, settings string) *harness.Mesh {
	t.Helper()
	m := harness.New(t, `
topology:
  nodes: [{id: a}, {id: b, start: 1y}, {id: c, start: 1y}, {id: d, start: 1y}]
  links: [{a: a, b: b}]
protocols: {dsdv: {`+settings+`}}`, Definition)
	m.Run(5 * time.Second)
	return m
}

// told is the tag of the last update that a test made up.
var told = map[*harness.Mesh]uint16{}

func tell(m *harness.Mesh, from, about string, seq uint32, metric uint8) {
	told[m]++
	u := update{totalChunks: 1, entries: []entry{{m.Addr(about), seq, metric, metric != infinite, false}}}
	m.Hear("a", protocols.Reception{Bytes: datagram.ToNeighbours(datagram.Incremental, m.Addr(from), told[m]).Encode(u.encode())})
	m.Run(time.Millisecond)
}

func contents(tx *event.Transmission) update {
	u, _ := decodeUpdate(datagram.FullDump, tx.Frame.Bytes[datagram.HeaderSize:])
	return u
}

func expectRoute(t *testing.T, m *harness.Mesh, to, want string) {
	t.Helper()
	r, got := m.Route("a", to), "none"
	if r.Destination != protocols.Nobody {
		got = fmt.Sprintf("via %s metric %d seq %d %v", m.ID(r.NextHop), r.Metric, r.Seq, r.Valid)
	}
	if got != want {
		t.Errorf("at %v the route to %s is %q, want %q", m.Now(), to, got, want)
	}
}

// The next five tests are the specification's five checks.

func TestOnlyANewerNumberIsAccepted(t *testing.T) {
	m := alone(t, "")
	tell(m, "b", "d", 10, 4)
	expectRoute(t, m, "d", "via b metric 5 seq 10 true")
	tell(m, "c", "d", 10, 1) // shorter, but no newer
	tell(m, "c", "d", 8, 0)
	expectRoute(t, m, "d", "via b metric 5 seq 10 true")
	tell(m, "c", "d", 12, 7) // longer, but newer
	expectRoute(t, m, "d", "via c metric 8 seq 12 true")
	tell(m, "b", "d", 13, infinite)
	expectRoute(t, m, "d", "via b metric 255 seq 13 false")
}

func TestALinkBreaksAfterTheNeighbourTimeout(t *testing.T) {
	m := alone(t, "")
	tell(m, "b", "d", 10, 1)
	tell(m, "b", "c", 21, infinite)
	m.Run(37 * time.Second)
	expectRoute(t, m, "d", "via b metric 2 seq 10 true")
	m.Frames = nil
	m.Run(20 * time.Second)
	expectRoute(t, m, "d", "via b metric 255 seq 11 false")
	expectRoute(t, m, "c", "via b metric 255 seq 21 false") // never raised back to even
	sent := m.Sent("a", "TRIGGERED")
	if len(sent) != 1 || !slices.Equal(contents(sent[0]).entries, []entry{{m.Addr("d"), 11, infinite, false, false}}) {
		t.Errorf("triggered updates: %v", sent)
	}
}

func TestLargeTablesAreSplit(t *testing.T) {
	const chain = "a b c d e f g"
	dumps := func(settings string) (frames []update) {
		m := start(t, "max_entries_per_packet: 3, "+settings, chain)
		m.Run(10 * time.Minute)
		m.Frames = nil
		m.Run(3*122*time.Second + time.Second)
		for _, tx := range m.Sent("a", "FULL_DUMP")[:3] {
			frames = append(frames, contents(tx))
		}
		return frames
	}
	covered := func(frames []update) int {
		seen := map[protocols.Addr]bool{}
		for _, u := range frames {
			for _, e := range u.entries {
				seen[e.destination] = true
			}
		}
		return len(seen)
	}
	chunks := dumps("use_chunking: true")
	windows := dumps("dsdvUseChunking: false")
	for i := range 3 {
		if c := chunks[i]; int(c.chunkID) != i || c.totalChunks != 3 || len(c.entries) > 3 {
			t.Errorf("chunk %d is %+v", i, c)
		}
		if w := windows[i]; w.totalChunks != 1 || len(w.entries) != 3 {
			t.Errorf("window %d is %+v", i, w)
		}
	}
	if covered(chunks) != 7 || covered(windows) != 7 {
		t.Errorf("one chunked dump covers %d nodes and three windows %d, want 7", covered(chunks), covered(windows))
	}
}

func TestPeriodsAreJittered(t *testing.T) {
	m := harness.New(t, "radio: {access: aloha}\ntopology: {line: {count: 1}}", Definition)
	m.Run(4 * time.Hour)
	for frameType, period := range map[string]time.Duration{"INCREMENTAL": 15 * time.Second, "FULL_DUMP": 2 * time.Minute} {
		var offsets []float64
		sent := m.Sent("n0", frameType)
		for i := range sent[1:] {
			offsets = append(offsets, (sent[i+1].Start - sent[i].Start - period).Seconds())
		}
		const queued = 0.06 // a frame may wait behind one of the other type
		if low, high := slices.Min(offsets), slices.Max(offsets); low < 0.2-queued || low > 0.3 || high < 1.9 || high > 2+queued {
			t.Errorf("%s: offsets from %.3f to %.3f s, want 0.2 to 2", frameType, low, high)
		}
	}
}

func TestNoSettingChangesALegacyRun(t *testing.T) {
	digest := func(settings string) string {
		m := harness.New(t, harness.Links("a b c d")+"traffic: {from: a, to: d, every: 9s}\nprotocols: {"+settings+"}",
			legacy.Definition, Definition)
		m.Run(10 * time.Minute)
		return m.Summary().Digest
	}
	plain := digest("")
	if digest("dsdv: {incremental_period: 9s, route_lifetime: 5s, timer_jitter_max: 1s, hop_limit: 1}") != plain {
		t.Error("DSDV's settings changed a legacy run")
	}
	if digest("legacy: {hop_limit: 1}") == plain {
		t.Error("legacy's own settings did not")
	}
}

func TestATriggerInsideTheGapIsDeferred(t *testing.T) {
	m := alone(t, "triggered_min_interval: 10s")
	tell(m, "b", "c", 2, 1)
	m.Run(2 * time.Second)
	tell(m, "b", "d", 2, 1)
	m.Run(15 * time.Second)
	sent := m.Sent("a", "TRIGGERED")
	if len(sent) != 2 || sent[1].Start-sent[0].Start < 9900*time.Millisecond || contents(sent[1]).entries[0].destination != m.Addr("d") {
		t.Errorf("triggered updates: %v", sent)
	}
}

func TestAChangeIsRepeatedOnceInThePeriodicUpdate(t *testing.T) {
	m := alone(t, "neighbor_timeout: 1h")
	m.Frames = nil
	tell(m, "b", "d", 2, 1)
	m.Run(40 * time.Second)
	if sent := m.Sent("a", "INCREMENTAL"); len(contents(sent[0]).entries) != 2 || len(contents(sent[1]).entries) != 1 {
		t.Errorf("the next two hold %v and %v", contents(sent[0]), contents(sent[1]))
	}
}

func TestANodeOutbidsANewerNumberForItself(t *testing.T) {
	for heard, want := range map[uint32]uint32{7: 8, 10: 12} {
		m := alone(t, "")
		tell(m, "b", "a", heard, infinite)
		m.Run(3 * time.Second)
		if got := contents(m.Sent("a", "TRIGGERED")[0]).entries[0]; got != (entry{m.Addr("a"), want, 0, true, false}) {
			t.Errorf("after hearing %d it sent %+v, want %d", heard, got, want)
		}
	}
}

func TestARebootedNodeIsRemindedOfItsNumber(t *testing.T) {
	m := start(t, "full_update_period: 10m", "a b")
	m.Run(31 * time.Minute)
	before := m.Route("a", "b").Seq
	m.Up("b")
	m.Run(30 * time.Second)
	if r := m.Route("a", "b"); r.Seq <= before || !r.Valid {
		t.Errorf("the route was at %d, and is now %+v", before, r)
	}
}

func TestAMuchOlderNumberForACollectedRouteIsAnsweredWithItsBreak(t *testing.T) {
	m := alone(t, "route_lifetime: 100s, full_update_period: 20s, neighbor_timeout: 1h")
	tell(m, "b", "d", 10, 1)
	m.Run(2 * time.Minute)
	tell(m, "c", "d", 8, 1)
	expectRoute(t, m, "d", "via c metric 255 seq 11 false")
}

func TestCollectedRoutesLeaveTheirNumberForALifetime(t *testing.T) {
	m := alone(t, "route_lifetime: 100s, full_update_period: 20s, neighbor_timeout: 1h")
	tell(m, "b", "d", 10, 1)
	m.Run(2 * time.Minute)
	expectRoute(t, m, "d", "none")
	tell(m, "c", "d", 10, 1)
	expectRoute(t, m, "d", "none")
	m.Run(2 * time.Minute)
	tell(m, "c", "d", 8, 1)
	expectRoute(t, m, "d", "via c metric 2 seq 8 true")
}

func TestANodeThatReturnsAfterItsRouteWasCollectedIsReachedAtOnce(t *testing.T) {
	m := start(t, "", "a b c")
	m.Run(10 * time.Minute)
	m.Down("c")
	m.Run(12 * time.Minute)
	expectRoute(t, m, "c", "none")
	m.Up("c")
	m.Run(45 * time.Second)
	if !m.Route("a", "c").Valid {
		t.Errorf("the route is %+v", m.Route("a", "c"))
	}
}

func TestAValidRouteOutlastsTheGapBetweenDumps(t *testing.T) {
	m := start(t, "full_update_period: 20m", "a b c")
	m.Run(15 * time.Minute)
	expectRoute(t, m, "c", "via b metric 2 seq 0 true")
}

func TestATimeoutThatJitterOverrunsIsRefused(t *testing.T) {
	for _, given := range []string{"incremental_period: 1s", "neighbor_timeout_factor: 1", "neighbor_timeout: 16s"} {
		_, err := harness.Load(harness.Links("a b")+"protocols: {dsdv: {"+given+"}}", Definition)
		if err == nil || !strings.Contains(err.Error(), "would break every link") {
			t.Errorf("{%s} gives %v", given, err)
		}
	}
}

func TestNumbersWrapAround(t *testing.T) {
	m := alone(t, "")
	tell(m, "b", "d", math.MaxUint32-1, 1)
	tell(m, "c", "d", 0, 1)
	expectRoute(t, m, "d", "via c metric 2 seq 0 true")
}

func TestALineConvergesWithExactHopCounts(t *testing.T) {
	m := harness.New(t, "topology: {line: {count: 12}}", Definition)
	m.Run(10 * time.Minute)
	for from := range 12 {
		for to := range 12 {
			if r := m.Route(fmt.Sprint("n", from), fmt.Sprint("n", to)); from != to && (!r.Valid || r.Metric != max(from-to, to-from)) {
				t.Errorf("n%d to n%d: %+v", from, to, r)
			}
		}
	}
}

func TestDataIsAddressedOnlyOffLoRa(t *testing.T) {
	for kind, want := range map[string]bool{"lora": false, "wifi": true, "ieee802154": true} {
		m := harness.New(t, harness.Links("a b")+"radio: {kind: "+kind+"}\ntraffic: {from: a, to: b, at: 40s}", Definition)
		m.Run(time.Minute)
		if got := m.Sent("a", "DATA")[0].Frame.Addressed; got != want || m.Summary().Messages.Delivered != 1 {
			t.Errorf("%s: addressed is %v; %+v", kind, got, m.Summary().Messages)
		}
	}
}

func TestNoLoopUnderRandomCuts(t *testing.T) {
	harnesstest.Property(t, 40, func(t *rapid.T) {
		g := harnesstest.RandomGraph(t, 4, 12)
		m := harness.New(t, fmt.Sprintf("seed: %d\n%s", rapid.Uint32().Draw(t, "seed"), g.YAML()), Definition)
		for range 20 {
			m.Run(time.Duration(rapid.IntRange(1, 150).Draw(t, "seconds")) * time.Second)
			edge := rapid.SampledFrom(g.Edges).Draw(t, "link")
			if rapid.Bool().Draw(t, "restore") {
				m.Restore(edge[0], edge[1])
			} else {
				m.Cut(edge[0], edge[1])
			}
		}
		if r := m.Summary().Routing; *r.LoopsSeen != 0 {
			t.Fatalf("%d loops", *r.LoopsSeen)
		}
	})
}

func FuzzDecode(f *testing.F) {
	good := datagram.ToNeighbours(datagram.FullDump, 2, 1).Encode(update{0, 2, []entry{{3, 4, 1, true, true}, {5, 7, infinite, false, false}}, 9, 3}.encode())
	for n := range len(good) + 1 {
		f.Add(good[:n])
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		describe(protocols.Radio{}, frame)
		if h, body, err := datagram.Decode(frame); err == nil {
			if u, err := decodeUpdate(h.Type, body); err == nil && !bytes.Equal(h.Encode(u.encode()), frame) {
				t.Errorf("%x decodes to %+v, which encodes differently", frame, u)
			}
		}
	})
}
