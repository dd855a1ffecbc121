package check

import (
	"cmp"
	"fmt"
	"time"

	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// What a run keeps, in bytes. The benchmark `memory` sets the estimate beside real runs. A protocol's own
// estimate takes the place of pairBytes, floodBytes and floodsKept.
const (
	processBytes = 70e6
	nodeBytes    = 4000
	// pathBytes is for each pair of a radio and one that it reaches. It covers the path, its two entries in the true graph,
	// and its counters.
	pathBytes    = 80
	messageBytes = 56
	// pairBytes is what a node and the checkers keep of another node, under a protocol that learns of them all.
	pairBytes = 120
	// neighbourBytes is what a routing protocol keeps of a neighbour, and floodBytes what any keeps of a flood that it has heard.
	neighbourBytes, floodBytes = 500, 40
	// floodsKept is how many floods a node remembers, under most protocols.
	floodsKept = 4096
)

// Footprint is the memory that a run is likely to need at its peak, in one process, if it runs until its tables are full.
type Footprint struct {
	Peak memory.Bytes
	// live is the memory in use, without garbage. The collector can shrink a process to this if it must.
	live memory.Bytes
	// largest names the largest part.
	largest string
}

// Estimate works out a scenario's footprint.
func Estimate(sc *scenario.Scenario) Footprint {
	var messages, floods, routed, pairs float64
	for i := range sc.Flows {
		expected := sc.Flows[i].Expected(sc.Duration)
		messages += expected
		if sc.Flows[i].To == event.Everyone || sc.Protocol.Routing != protocols.Proactive {
			floods += expected
		}
	}
	nodes := float64(len(sc.Nodes))
	paths := float64(sc.Network.Paths())
	var islandOf, sizes []int
	for i := range sc.Nodes {
		d := sc.Nodes[i].Protocol
		if d.Routing != protocols.NoRoutes {
			routed++
		}
		if d.Routing != protocols.Proactive && !d.Membership {
			continue
		}
		size := pairBytes
		if own := sc.Nodes[i].EstimateAlone().BytesPerPair; own != nil {
			size = *own
		}
		if sizes == nil {
			islandOf, sizes = islands(sc)
		}
		pairs += float64(size) * float64(sizes[islandOf[i]])
	}
	pathCount := max(paths, mostPaths(sc))
	// A flood with a hop limit covers a disc, in which each ring has about as many more nodes as one node has neighbours.
	first := sc.Nodes[0].EstimateAlone()
	hops := float64(min(cmp.Or(first.FloodRadius, hopLimit(first)), len(sc.Nodes)))
	perFlood := float64(cmp.Or(first.BytesPerFlood, floodBytes))
	cached := float64(cmp.Or(first.FloodsKept, floodsKept))
	copies := min(floods*min(1, hops*hops*pathCount/nodes/nodes), cached)
	f, most := Footprint{}, 0.0
	plain := memory.Bytes(messages * messageBytes) // free of pointers, and so of most of the allowance for garbage
	for _, part := range []struct {
		bytes float64
		what  string
	}{
		{nodes * (nodeBytes + perFlood*copies), words.Count(len(sc.Nodes), "node")},
		{min(pathCount, 2*medium.MaxLinks)*pathBytes + pathCount*(8+neighbourBytes*routed/nodes), words.Number(int64(pathCount/2)) + " pairs of radios within reach"},
		{pairs, "tables that hold every node"},
		{messages * messageBytes, "the records of " + words.Count(int64(messages), "message")},
	} {
		f.live += memory.Bytes(part.bytes)
		if part.bytes > most {
			most, f.largest = part.bytes, part.what
		}
	}
	f.Peak = processBytes + f.live + memory.Garbage(f.live, f.live-plain)
	return f
}

// islands finds the network's connected parts. If nodes move, they all count as one part, since any two may meet.
func islands(sc *scenario.Scenario) (islandOf, sizes []int) {
	if sc.Mobile() {
		return make([]int, len(sc.Nodes)), []int{sc.MostPresent()}
	}
	return truth.NewGraph(sc).Islands()
}

// mostPaths is the highest number of radio paths that moving nodes form, sampled at times spread over the run.
func mostPaths(sc *scenario.Scenario) (most float64) {
	if !sc.Mobile() {
		return 0
	}
	const samples = 8
	times := make([]time.Duration, samples)
	for i := range times {
		times[i] = sc.Duration / samples * time.Duration(i+1)
	}
	net := sc.Network.Clone()
	for range sc.MoveThrough(times, net) {
		most = max(most, net.SamplePaths())
	}
	return most
}

// Own is the run's share of a process that holds several: the least that it can do with, and what it is likely to take.
func (f Footprint) Own() (least, peak memory.Bytes) { return f.live, f.Peak - processBytes }

// Warning is "" if the run should fit.
func (f Footprint) Warning(room memory.Room) string {
	if f.live <= room.Usable() {
		return ""
	}
	return fmt.Sprintf("the run may need about %v of memory, more than the %v, mostly for %s; it would stop early with the results so far, "+
		"so make it smaller, or use a larger machine", f.Peak, room, f.largest)
}
