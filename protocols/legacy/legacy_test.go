package legacy

import (
	"bytes"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/datagram"
)

func TestScripts(t *testing.T) { harnesstest.Scripts(t, Definition) }

func TestLowestMetricWinsThenLatestExpiry(t *testing.T) {
	m := harness.New(t, "topology: {line: {count: 4, spacing: 100km}}", Definition)
	m.Run(2 * time.Second)
	for _, step := range []struct {
		from   string
		metric uint8
		want   string
	}{
		{"n1", 3, "n1"}, {"n2", 4, "n1"}, {"n2", 3, "n2"}, {"n1", 3, "n1"},
		{"n1", 9, "n2"}, // worse news is believed
	} {
		header := datagram.ToNeighbours(datagram.Routes, m.Addr(step.from), 1)
		m.Hear("n0", protocols.Reception{Bytes: header.Encode(encodeEntries([]entry{{m.Addr("n3"), step.metric}}))})
		m.Run(time.Second)
		if r := m.Route("n0", "n3"); m.ID(r.NextHop) != step.want || r.Metric != 4 {
			t.Errorf("after %+v the route is %+v", step, r)
		}
	}
}

func TestALargeTableGoesInSeveralFrames(t *testing.T) {
	m := harness.New(t, "radio: {kind: ieee802154}\ntopology: {grid: {columns: 7, rows: 7}}", Definition)
	m.Run(10 * time.Minute)
	if s := m.Summary(); *s.Routing.Reachability != 1 || *s.Routing.Stretch != 1 || s.Frames.Failed[protocols.TooLarge] != 0 {
		t.Errorf("reachability %v, stretch %v, failed %v", *s.Routing.Reachability, *s.Routing.Stretch, s.Frames.Failed)
	}
}

func FuzzDecode(f *testing.F) {
	good := datagram.ToNeighbours(datagram.Routes, 2, 1).Encode(encodeEntries([]entry{{3, 1}, {4, 255}}))
	for n := range len(good) + 1 {
		f.Add(good[:n])
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		describe(protocols.Radio{}, frame)
		if h, body, err := datagram.Decode(frame); err == nil {
			if entries, err := decodeEntries(body); err == nil && !bytes.Equal(h.Encode(encodeEntries(entries)), frame) {
				t.Errorf("%x decodes to %+v, which encodes differently", frame, entries)
			}
		}
	})
}
