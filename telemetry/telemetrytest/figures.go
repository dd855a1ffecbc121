package telemetrytest

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/meshemu/meshemu/telemetry"
)

// Figures holds hand-worked values by their dotted paths in summary.json. An item of a list is named by its index, as in
// "routing.timeline.0.at_s", and nil stands for null.
//
// A test in package telemetry reads these literals from the source, and fails for any field of the summary that none of
// them gives a value. So write each path as a plain string, in a literal that names this type.
type Figures map[string]any

// Counts is the whole of an object of numbers, such as "messages.lost".
type Counts map[string]float64

// Check compares the figures with a summary as users read it, in JSON. Numbers may differ by rounding only.
func (f Figures) Check(t testing.TB, s *telemetry.Summary) {
	t.Helper()
	document := throughJSON(t, s)
	for _, path := range slices.Sorted(maps.Keys(f)) {
		want := throughJSON(t, f[path])
		if got, found := lookUp(document, path); !found {
			t.Errorf("at %g s, the summary has no %s; want %v", s.DurationS, path, want)
		} else if !cmp.Equal(got, want, cmpopts.EquateApprox(1e-12, 0)) {
			t.Errorf("at %g s, %s is %v; want %v", s.DurationS, path, got, want)
		}
	}
}

func throughJSON(t testing.TB, value any) (decoded any) {
	t.Helper()
	text, err := json.Marshal(value)
	if err == nil {
		err = json.Unmarshal(text, &decoded)
	}
	if err != nil {
		t.Fatal(err)
	}
	return decoded
}

func lookUp(value any, path string) (_ any, found bool) {
	for key := range strings.SplitSeq(path, ".") {
		found = false
		switch parent := value.(type) {
		case map[string]any:
			value, found = parent[key]
		case []any:
			if i, err := strconv.Atoi(key); err == nil && i < len(parent) {
				value, found = parent[i], true
			}
		}
		if !found {
			return nil, false
		}
	}
	return value, true
}
