package medium_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/flood"
)

// heardAt is the signal that b gets from a, with so much power that distance never hides it.
func heardAt(t *testing.T, propagation, a, b string, metres float64) float64 {
	t.Helper()
	r := newRig(t, fmt.Sprintf("radio: {sf: 12, power: 40dBm, propagation: {%s}}\n"+
		"topology: {nodes: [{id: a, x: 0, y: 0, %s}, {id: b, x: %v, y: 0, %s}]}", propagation, a, metres, b))
	r.send(0, "a", 20)
	got := r.inputs("b", event.FrameInput)
	if len(got) != 1 {
		t.Fatalf("%s at %v m: nothing was heard", propagation, metres)
	}
	return float64(got[0].RSSI)
}

func TestEnvironmentIsExtendedHata(t *testing.T) {
	for _, c := range []struct {
		place                string
		hi, lo, metres, loss float64
	}{
		{"urban", 1.5, 1.5, 1000, 152.2}, {"urban", 10, 1.5, 1000, 135.7}, {"urban", 30, 1.5, 1000, 126.2},
		{"suburban", 1.5, 1.5, 1000, 142.3}, {"suburban", 10, 1.5, 1000, 125.9}, {"suburban", 30, 1.5, 1000, 116.3},
		{"open", 1.5, 1.5, 1000, 123.8}, {"open", 10, 1.5, 1000, 107.4}, {"open", 30, 1.5, 1000, 97.8},
		{"urban", 1.5, 1.5, 40, 63.2},     // free space
		{"urban", 31.5, 1.5, 40, 65.2},    // over the slant range
		{"urban", 1.5, 1.5, 63.246, 90.1}, // halfway, in log distance, to 117.0 dB at 100 m
		{"open", 100, 20, 1000, 91.2},     // never below free space
		{"urban", 30, 10, 1000, 104.6},
		{"urban", 30, 1.5, 50000, 191.3}, // the exponent is 1.160
		{"urban", 0, 0, 1000, 157.0},     // as at 1 m
	} {
		model := "model: environment, shadowing: 0dB, fading: 0dB, place: " + c.place
		hi := fmt.Sprintf("height: %v, gain: 20dB", c.hi)
		lo := fmt.Sprint("height: ", c.lo)
		for _, ends := range [][2]string{{hi, lo}, {lo, hi}} {
			if got := 60 - heardAt(t, model, ends[0], ends[1], c.metres); math.Abs(got-c.loss) > 0.1 {
				t.Errorf("%+v: got %.2f dB", c, got)
			}
		}
	}
}

func TestEnvironmentsDefaults(t *testing.T) {
	p := medium.DefaultPropagation(medium.Environment, protocols.LoRa)
	if got := pair(t, "", "model: environment", 1).sc.Bands[0].Propagation; got != p || p.Shadowing != 7 || p.Fading != 4 {
		t.Errorf("got %+v", got)
	}
	if got := p.NominalRange(medium.DefaultRadio(protocols.LoRa)); math.Abs(float64(got)-410) > 5 {
		t.Errorf("the range is %v, want 410 m", got)
	}
}

func TestGainsCountAtBothEnds(t *testing.T) {
	for model, want := range map[string]float64{"model: log_distance": 2, "model: free_space": 2, "range: 2km": 0} {
		if got := heardAt(t, model, "gain: 5 dBi", "gain: -3dB", 1000) - heardAt(t, model, "", "", 1000); math.Abs(got-want) > 1e-3 {
			t.Errorf("%s: gained %v dB, want %v", model, got, want)
		}
	}
}

// A wider cut-off makes the search look further, so it would find any link that the usual search missed.
func TestTheSearchForReceiversMissesNoAntenna(t *testing.T) {
	harnesstest.Property(t, 40, func(t *rapid.T) {
		model := rapid.SampledFrom([]string{"log_distance", "environment", "environment, place: open"}).Draw(t, "model")
		var nodes []string
		for i := range 8 {
			nodes = append(nodes, fmt.Sprintf("{id: n%d, x: %d, y: 0, height: %d, gain: %d}", i, rapid.IntRange(0, 60).Draw(t, "x")*700,
				rapid.IntRange(0, 300).Draw(t, "height"), rapid.IntRange(-10, 15).Draw(t, "gain")))
		}
		hearers := func(cutoff int) [][]event.Node {
			sc, err := harness.Load(fmt.Sprintf("radio: {propagation: {cutoff: %d, shadowing: 0, fading: 0, model: %s}}\ntopology: {nodes: [%s]}",
				cutoff, model, strings.Join(nodes, ", ")), flood.Definition)
			if err != nil {
				t.Fatal(err)
			}
			return sc.Network.Hearers()
		}
		if near, far := hearers(0), hearers(60); !slices.EqualFunc(near, far, slices.Equal) {
			t.Fatalf("found %v of %v", near, far)
		}
	})
}

func TestEnvironmentRefusesOtherBands(t *testing.T) {
	for _, yaml := range []string{
		"radio: {kind: wifi, propagation: {model: environment}}\ntopology: {line: {count: 2}}",
		"radio: {propagation: {model: environment}}\ntopology: {nodes: [{id: a, x: 0, y: 0, radio: {frequency: 144MHz}}]}",
	} {
		if _, err := harness.Load(yaml, flood.Definition); err == nil || !strings.Contains(err.Error(), "from 150MHz to 1500MHz") {
			t.Errorf("%s: got %v", yaml, err)
		}
	}
}
