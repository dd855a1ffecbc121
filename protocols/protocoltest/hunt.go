package protocoltest

import (
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/experiment/hunt"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/protocols"
)

// Hunt does what `emu hunt --cases N` does, and fails the test with the scenario of each finding. It tries the same cases
// every time, and holds the protocol to the checks that its definition promises.
//
// Lines are added to the scenario that gives the radio and settings, such as "radio: {kind: wifi}". A line such as
// "checks: {heal_within: 5m, require: [loop_free]}" chooses the checks, and "seed: 2" draws other cases.
func Hunt(t testing.TB, d *protocols.Definition, cases int, lines ...string) {
	t.Helper()
	if cases < 1 {
		t.Fatal("a hunt needs 1 or more cases")
	}
	sc, err := harness.Load(hunt.BareScenario+strings.Join(lines, "\n"), d)
	if err != nil {
		t.Fatal(err)
	}
	catalog := []*protocols.Definition{d}
	prepared, err := hunt.Prepare(catalog, hunt.Options{Scenario: sc, Seed: sc.Seed, MostCases: cases})
	if err != nil {
		t.Fatal(err)
	}
	result, err := prepared.Run(t.Context(), &experiment.Runner{Catalog: catalog})
	for _, f := range result.Findings {
		t.Errorf("%s: %s\nThis scenario repeats it:\n\n%s", f.Check, f.Text, f.YAML)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Log(strings.Join(result.Notes, " "))
}
