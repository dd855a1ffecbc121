//go:build unix

package main

import (
	"slices"
	"time"
)

// manyRuns does 2,000 short runs on two local cores, and on two workers of one core each, near and far. The cases take
// turns, so that a change in the machine's speed falls on them all alike.
func manyRuns(l *lab) {
	args := []string{"compare", "demo", "--seeds", "2000"}
	onWorkers := func(delay time.Duration) (c cost) {
		l.withDistantWorkers(2, delay, func(flags ...string) { c = l.command(append(args, flags...)...) }, "--cores", "1")
		return c
	}
	cases := []string{"Two local cores", "Two one-core workers", "The same, with 20 ms added to each round trip"}
	walls, ratios := make([][]float64, len(cases)), make([][]float64, len(cases))
	for range max(*runs, 1) {
		costs := []cost{l.command(append(args, "--cores", "2")...), onWorkers(0), onWorkers(20 * time.Millisecond)}
		for i, c := range costs {
			walls[i] = append(walls[i], c.wall)
			ratios[i] = append(ratios[i], c.wall/costs[0].wall)
		}
	}
	header("Where", "Wall s", "Ratio to local", "Least and most ratio")
	for i, name := range cases {
		slices.Sort(walls[i])
		slices.Sort(ratios[i])
		middle := len(walls[i]) / 2
		row("%s | %.2f | %.2f | %.2f to %.2f", name, walls[i][middle], ratios[i][middle], slices.Min(ratios[i]), slices.Max(ratios[i]))
	}
}
