package telemetry

import (
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/event"
)

// timelineSamples is how often in a run its state is noted for the report.
const timelineSamples = 120

// Sample is the network's state at one time.
type Sample struct {
	At           time.Duration
	NodesUp      int
	Reachability *float64
}

// LinkCount counts the frames on one direction of a link. Frames counts those that were meant for the receiver or for
// everyone. Of those, Data counts the data frames that arrived, and Lost counts the frames of any kind that did not.
type LinkCount struct {
	To                 event.Node
	Frames, Data, Lost int64
}

// history holds the data of timeline.csv and links.csv. Only a run that writes a folder keeps it.
type history struct {
	every, next time.Duration
	samples     []Sample
	// changed is the route checker's time of last change, as of the latest sample.
	changed time.Duration
	links   [][]LinkCount
}

// KeepHistory makes the collector keep a timeline and counts by link. Call it before the first event.
func (c *Collector) KeepHistory() {
	every := max(c.sc.Duration/timelineSamples, time.Millisecond)
	c.history = &history{every: every, next: every, links: make([][]LinkCount, len(c.sc.Nodes))}
}

// sampleUpTo takes every timeline sample that is due by now. The caller must have consumed all events before now.
func (c *Collector) sampleUpTo(now time.Duration) {
	for h := c.history; h.next <= now; h.next += h.every {
		s := Sample{At: h.next}
		if n := len(h.samples); n > 0 && h.changed == c.routes.Changed() {
			s.NodesUp = h.samples[n-1].NodesUp
			s.Reachability = h.samples[n-1].Reachability
		} else {
			for node := range event.Node(len(c.sc.Nodes)) {
				if c.graph.Up(node) {
					s.NodesUp++
				}
			}
			s.Reachability = c.routes.Reachability()
		}
		h.samples, h.changed = append(h.samples, s), c.routes.Changed()
	}
}

func (h *history) count(e *event.Event) {
	to, links := e.Air.To(), h.links[e.Node]
	at := 0
	for i := range e.Outcomes {
		o := &e.Outcomes[i]
		if to != event.Everyone && to != o.Node {
			continue
		}
		// Outcomes come in order of their nodes, so one walk along the sorted list finds them all.
		for at < len(links) && links[at].To < o.Node {
			at++
		}
		if at == len(links) || links[at].To != o.Node {
			links = slices.Insert(links, at, LinkCount{To: o.Node})
		}
		links[at].Frames++
		if o.Loss != event.Received {
			links[at].Lost++
		} else if e.Air.Frame.Data {
			links[at].Data++
		}
	}
	h.links[e.Node] = links
}

// Timeline is the samples so far.
func (c *Collector) Timeline() []Sample { return c.history.samples }

// LinksFrom lists a node's counts by receiver.
func (c *Collector) LinksFrom(node event.Node) []LinkCount { return c.history.links[node] }
