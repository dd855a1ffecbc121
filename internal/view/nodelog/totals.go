package nodelog

import (
	"fmt"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/view/text"
	"github.com/meshemu/meshemu/protocols"
)

type totals struct {
	// sent and received go by frame type, and culprits by the sender of the frame that collided.
	sent, received, culprits                           map[string]int64
	missed, failed, lost                               map[protocols.Reason]int64
	originated, delivered, lostElsewhere, routeChanges int64
	slept                                              time.Duration
}

func newTotals() totals {
	return totals{
		sent: map[string]int64{}, received: map[string]int64{}, culprits: map[string]int64{},
		missed: map[protocols.Reason]int64{}, failed: map[protocols.Reason]int64{}, lost: map[protocols.Reason]int64{},
	}
}

func sum[K comparable](counts map[K]int64) (total int64) {
	for _, n := range counts {
		total += n
	}
	return total
}

// Total is a line that sums up one side of a story.
type Total struct {
	Label string `json:"label"`
	Text  string `json:"text"`
}

// Totals sums the story up. They include any warm-up, unlike a run's summary.
func (s *Story) Totals() (list []Total) {
	t := &s.totals
	add := func(label, format string, args ...any) {
		list = append(list, Total{label, fmt.Sprintf(format, args...)})
	}
	frames := func(counts map[string]int64) string {
		if len(counts) == 0 {
			return "no frames"
		}
		return words.Count(sum(counts), "frame") + ": " + text.Tally(counts)
	}
	add("Messages", "%s from it, %s delivered to it; %s lost at it, and %s of its own lost further on",
		words.Number(t.originated), words.Number(t.delivered), words.Number(sum(t.lost)), words.Number(t.lostElsewhere))
	for _, reason := range text.MostFirst(t.lost) {
		add("Lost", "%s %s: %s", words.Number(t.lost[reason]), reason, text.Meaning(s.sc, reason))
	}
	add("Sent", "%s", frames(t.sent))
	for _, reason := range text.MostFirst(t.failed) {
		add("Failed", "%s %s: %s", words.Number(t.failed[reason]), reason, text.Meaning(s.sc, reason))
	}
	add("Received", "%s", frames(t.received))
	for _, reason := range text.MostFirst(t.missed) {
		line := text.Meaning(s.sc, reason)
		if reason == protocols.Collision {
			line += ", most often one from " + text.MostFirst(t.culprits)[0]
		}
		add("Missed", "%s %s: %s", words.Number(t.missed[reason]), reason, line)
	}
	if t.slept > 0 {
		add("Slept", "%s, %s of the time", words.Duration(t.slept), words.Percent(float64(t.slept)/float64(s.options.Until-s.options.From)))
	}
	add("Routes", "%s gained, lost or moved", words.Number(t.routeChanges))
	return list
}
