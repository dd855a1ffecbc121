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
// estimate takes the place of forPair, forCopy and mostCopies.
const (
	forProgram = 70e6
	forNode    = 4000
	// forPath is for each radio that another reaches: the path, the truth's two lists, and the link's counts.
	forPath    = 80
	forMessage = 56
	// forPair is what a node and the checkers keep of another node, under a protocol that learns of them all.
	forPair = 120
	// forNeighbour is what a routing protocol keeps of a neighbour, and forCopy what any keeps of a flood that it has heard.
	forNeighbour, forCopy = 500, 40
	// mostCopies is the size of a node's cache of those, under most protocols.
	mostCopies = 4096
)

// Footprint is the memory that a run is likely to need at its peak, in one process, if it runs until its tables are full.
type Footprint struct {
	Peak memory.Bytes
	// live leaves out the garbage, which the collector can cut down if it must.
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
		size := forPair
		if own := sc.Nodes[i].EstimateAlone().BytesPerPair; own != nil {
			size = *own
		}
		if sizes == nil {
			islandOf, sizes = islands(sc)
		}
		pairs += float64(size) * float64(sizes[islandOf[i]])
	}
	crowd := max(paths, crowding(sc))
	// A flood with a hop limit covers a disc, in which each ring has about as many more nodes as one node has neighbours.
	first := sc.Nodes[0].EstimateAlone()
	hops := float64(min(hopLimit(first), len(sc.Nodes)))
	perCopy := float64(cmp.Or(first.BytesPerFlood, forCopy))
	cached := float64(cmp.Or(first.FloodsKept, mostCopies))
	copies := min(floods*min(1, hops*hops*crowd/nodes/nodes), cached)
	f, most := Footprint{}, 0.0
	plain := memory.Bytes(messages * forMessage) // free of pointers, and so of most of the allowance for garbage
	for _, part := range []struct {
		bytes float64
		what  string
	}{
		{nodes * (forNode + perCopy*copies), words.Count(len(sc.Nodes), "node")},
		{min(crowd, 2*medium.MaxLinks)*forPath + crowd*(8+forNeighbour*routed/nodes), words.Number(int64(crowd/2)) + " pairs of radios within reach"},
		{pairs, "tables that hold every node"},
		{messages * forMessage, "the records of " + words.Count(int64(messages), "message")},
	} {
		f.live += memory.Bytes(part.bytes)
		if part.bytes > most {
			most, f.largest = part.bytes, part.what
		}
	}
	f.Peak = forProgram + f.live + memory.Garbage(f.live, f.live-plain)
	return f
}

// islands takes nodes that move for one, since they may all meet.
func islands(sc *scenario.Scenario) (islandOf, sizes []int) {
	if sc.Mobile() {
		return make([]int, len(sc.Nodes)), []int{len(sc.Nodes)}
	}
	return truth.NewGraph(sc).Islands()
}

// crowding is the most paths that movement makes, at some times spread over the run.
func crowding(sc *scenario.Scenario) (most float64) {
	if !sc.Mobile() {
		return 0
	}
	const looks = 8
	times := make([]time.Duration, looks)
	for i := range times {
		times[i] = sc.Duration / looks * time.Duration(i+1)
	}
	net := sc.Network.Clone()
	for range sc.MoveThrough(times, net.Move) {
		most = max(most, net.SamplePaths())
	}
	return most
}

// Warning is "" if the run should fit.
func (f Footprint) Warning(room memory.Room) string {
	if f.live <= room.Usable() {
		return ""
	}
	return fmt.Sprintf("the run may need about %v of memory, more than the %v, mostly for %s; it would stop early with the results so far, "+
		"so make it smaller, or use a larger machine", f.Peak, room, f.largest)
}
