package telemetry

import (
	"fmt"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// diagnoses says, in a sentence each, what lies behind a summary's loops and missing routes.
func (c *Collector) diagnoses(s *Summary, at time.Duration) []string {
	sentences := []string{}
	if l := c.routes.LongestLoop(at); l != nil {
		which := "A loop"
		if seen := *s.Routing.LoopsSeen; seen > 1 {
			which = "The longest of " + words.Count(seen, "loop")
		}
		lasted := "lasted " + words.Duration(l.Lasted(at))
		if l.Ended > at {
			lasted = "was still there at the end"
		}
		sentences = append(sentences, fmt.Sprintf("%s %s: %s.", which, lasted, l.Describe(c.sc)))
	}
	if reachability := s.Routing.Reachability; reachability == nil || *reachability == 1 {
		return sentences
	}
	// The shortest broken route is the nearest to its cause.
	var shortest truth.BrokenRoute
	for broken := range c.routes.BrokenRoutes() {
		if shortest.Hops == 0 || broken.Hops < shortest.Hops {
			shortest = broken
		}
		if shortest.Hops == 1 {
			break
		}
	}
	if shortest.Hops > 0 {
		sentences = append(sentences, fmt.Sprintf("At the end %s, though they are %s apart. That is %s.",
			c.routes.DescribeBreak(shortest.From, shortest.To), words.Count(shortest.Hops, "hop"), c.routes.LastFault().Since(c.sc, at)))
	}
	return sentences
}
