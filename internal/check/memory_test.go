package check_test

import (
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/check"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

func TestARunThatWontFitIsToldWhatFillsMemory(t *testing.T) {
	const grid = "radio: {kind: wifi, propagation: {model: disc, range: 120m}}\ntopology: {grid: {columns: 50, rows: 40, spacing: %s}}\n"
	const town = "duration: 10h\ntopology: {grid: {columns: 50, rows: 40}}\ntraffic: {from: random, to: all, every: 200ms}\n"
	near := strings.Replace(grid, "%s", "100m", 1)
	far := strings.Replace(grid, "%s", "200m", 1)
	for yaml, want := range map[string]string{
		near + "protocol: flood":      "",
		near + "protocol: dsdv":       "mostly for tables that hold every node",
		far + "protocol: dsdv":        "",
		town + "protocol: flood":      "mostly for 2,000 nodes",
		town + "protocol: meshcore":   "",
		town + "protocol: meshtastic": "",
		town + "protocol: meshtastic\nprotocols: {meshtastic: {history: 1000}}":                                        "mostly for 2,000 nodes",
		near + "protocol: flood\nmobility: {random_waypoint: {speed: 100m/s, width: 10m}}":                             "mostly for 1,999,000 pairs of radios",
		"duration: 100h\ntopology: {line: {count: 2}}\ntraffic: {from: n0, to: n1, every: 50ms, start: 0, stop: 100h}": "mostly for the records of 7,200,000 messages",
	} {
		sc, err := scenario.Load(textfile.Text{Name: "test.yaml", Content: yaml}, builtin.Protocols())
		if err != nil {
			t.Fatal(err)
		}
		got := check.Estimate(sc).Warning(memory.Room{Bytes: 200 * memory.MB, Limit: "that the container allows"})
		if (got == "") != (want == "") || !strings.Contains(got, want) || want != "" && !strings.Contains(got, "memory, more than the 200 MB that the container allows") {
			t.Errorf("%s\ngot %q, want %q", yaml, got, want)
		}
	}
}

// A Meshtastic packet spans one more link than its hop limit, but a flood's memory goes by the limit itself.
func TestAFloodsMemoryGoesByItsRadius(t *testing.T) {
	peak := func(radius int) memory.Bytes {
		text := textfile.Text{Name: "test.yaml", Content: "protocol: meshtastic\ntopology: {grid: {columns: 20, rows: 20}}\ntraffic: {from: random, to: all, every: 30s}"}
		sc, err := scenario.Load(text, builtin.Protocols())
		if err != nil {
			t.Fatal(err)
		}
		if radius > 0 {
			estimate := sc.Nodes[0].EstimateAlone()
			estimate.FloodRadius = radius
			sc.Nodes[0].Settings = estimating{sc.Nodes[0].Settings, estimate}
		}
		return check.Estimate(sc).Peak
	}
	if own := peak(0); own != peak(3) || own >= peak(4) {
		t.Errorf("the peak is %d bytes; a radius of 3 gives %d, and one of 4 gives %d", own, peak(3), peak(4))
	}
}

type estimating struct {
	protocols.Settings
	estimate protocols.Estimate
}

func (s estimating) Estimate(protocols.EstimateInput) protocols.Estimate { return s.estimate }
