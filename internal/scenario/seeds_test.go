package scenario_test

import (
	"fmt"
	"testing"

	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/scenario"
)

func TestASeedCacheGivesEachSeedItsOwnScenario(t *testing.T) {
	var cache scenario.SeedCache
	catalog := builtin.Protocols()
	var allocations [2]float64
	for seed := range 6 {
		mesh := fmt.Sprintf("name: \"x\\nseed: 9\\n\"\nseed: %d\ntopology: {random: {count: %d}}", seed, 5+seed%2)
		want, err := scenario.Load(textfile.Text{Name: "mesh", Content: mesh}, catalog)
		if err != nil {
			t.Fatal(err)
		}
		saved := textfile.Text{Name: "saved", Content: want.YAML(want.Duration)}
		got, err := cache.Load(saved, catalog)
		if err != nil || got.Seed != uint64(seed) || got.Nodes[4].At != want.Nodes[4].At || got.YAML(got.Duration) != saved.Content {
			t.Fatalf("seed %d: %+v, %v", seed, got, err)
		}
		allocations[0] += testing.AllocsPerRun(1, func() { _, _ = cache.Load(saved, catalog) })
		allocations[1] += testing.AllocsPerRun(1, func() { _, _ = scenario.Load(saved, catalog) })
	}
	if allocations[0] >= allocations[1] {
		t.Errorf("the cache saves nothing: %v", allocations)
	}
}
