// Package check serves `emu check`. It describes a scenario's network, and predicts its load, memory and warnings, without
// running it.
package check

import (
	"fmt"
	"slices"

	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// Report is what `emu check` prints. Its links are those that work before any event.
type Report struct {
	Scenario string `json:"scenario"`
	Protocol string `json:"protocol"`
	Nodes    int    `json:"nodes"`
	// Links counts pairs of which at least one hears the other, and OneWayLinks those of which only one does.
	Links       int `json:"links"`
	OneWayLinks int `json:"one_way_links"`
	// Components are held together by two-way links and relays. They leave out the nodes that are not there yet.
	Components       int `json:"components"`
	LargestComponent int `json:"largest_component"`
	// Diameter is that of the largest component. It is a lower bound if finding it exactly would take too long.
	Diameter      int     `json:"diameter"`
	DiameterExact bool    `json:"diameter_exact"`
	Messages      float64 `json:"messages"`
	ChannelLoad   Load    `json:"channel_load"`
	// MemoryMB estimates a run's peak.
	MemoryMB int64 `json:"memory_mb"`

	// Notes say what the propagation model assumes.
	Notes []string `json:"notes"`
	// Warnings holds the warnings about the file, followed by the Predicted ones, which a run of it is likely to give.
	Warnings  []string `json:"warnings"`
	Predicted []string `json:"-"`
}

// workBudget is the most links that one search may follow, which takes about a second.
const workBudget = 100_000_000

// New checks a scenario.
func New(sc *scenario.Scenario) Report {
	g := truth.NewGraph(sc)
	s := Report{Scenario: sc.Name, Protocol: sc.Protocol.Name, Nodes: len(sc.Nodes), Warnings: append([]string{}, sc.Warnings...)}
	for from := range sc.Nodes {
		for _, to := range g.Hearers(event.Node(from)) {
			if !g.InRange(to, event.Node(from)) {
				s.Links, s.OneWayLinks = s.Links+1, s.OneWayLinks+1
			} else if event.Node(from) < to {
				s.Links++
			}
		}
	}
	islands := sc.Islands()
	s.Components = len(islands)
	var largest []event.Node
	if len(islands) > 0 {
		largest = islands[0]
	}
	s.LargestComponent = len(largest)
	s.Diameter, s.DiameterExact = diameter(sc, g, largest, workBudget/(2*s.Links+s.Nodes))
	for i := range sc.Flows {
		s.Messages += sc.Flows[i].Expected(sc.Duration)
	}
	estimates := estimateNodes(sc, g)
	hearers := sc.Network.SteadyHearers()
	data := estimateData(sc, hearers, estimates)
	s.ChannelLoad, s.Predicted = channelLoad(sc, hearers, data), predict(sc, g, hearers, estimates, data)
	footprint := Estimate(sc)
	s.MemoryMB = int64(footprint.Peak / memory.MB)
	if tooLarge := footprint.Warning(memory.Available()); tooLarge != "" {
		s.Predicted = append(s.Predicted, tooLarge)
	}
	s.Warnings = append(s.Warnings, s.Predicted...)
	s.Notes = Assumptions(sc)
	if sc.ComesAndGoes() {
		s.Notes = append(s.Notes, fmt.Sprintf("Nodes come and go, and at most %d are there at once. Links, components and load are those of the %d at the start.",
			sc.MostPresent(), len(sc.Crowd().At(0))))
	}
	return s
}

// diameter narrows bounds on each node's eccentricity, which takes few searches on most graphs (Takes and Kosters 2011).
func diameter(sc *scenario.Scenario, g *truth.Graph, candidates []event.Node, searches int) (hops int, exact bool) {
	nodes := len(sc.Nodes)
	members := slices.Clone(candidates)
	low := make([]int32, nodes)
	high := slices.Repeat([]int32{truth.Unreachable}, nodes)
	var best int32
	for search := 0; len(candidates) > 0 && search < max(searches, 4); search++ {
		// Alternate between the node that may lie furthest out and the one that may be most central.
		from := slices.MaxFunc(candidates, func(a, b event.Node) int { return int(high[a] - high[b]) })
		if search%2 == 1 {
			from = slices.MinFunc(members, func(a, b event.Node) int { return int(low[a] - low[b]) })
		}
		distance := g.DistancesTo(from, g.Joining(from, truth.Always))
		var eccentricity int32
		for _, n := range members {
			if d := distance[n]; d != truth.Unreachable {
				eccentricity = max(eccentricity, d)
			}
		}
		best = max(best, eccentricity)
		for _, n := range members {
			low[n] = max(low[n], distance[n], eccentricity-distance[n])
			// The bound is the length of a way through this node.
			if n == from || sc.Forwards(from) {
				high[n] = min(high[n], eccentricity+distance[n])
			}
		}
		low[from] = truth.Unreachable // so that it is not searched from again
		candidates = slices.DeleteFunc(candidates, func(n event.Node) bool { return high[n] <= best })
	}
	return int(best), len(candidates) == 0
}
