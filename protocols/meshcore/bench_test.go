package meshcore

import (
	"context"
	"testing"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/topologies"
)

func BenchmarkLargeScenario(b *testing.B) {
	text, err := topologies.Files.ReadFile("meshcore-large.yaml")
	if err != nil {
		b.Fatal(err)
	}
	sc, err := harness.Load(string(text), Backbone)
	if err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		if _, err := experiment.Summarise(context.Background(), nil, sc, child.Policy{}); err != nil {
			b.Fatal(err)
		}
	}
}
