package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/view/text"
	"github.com/meshemu/meshemu/protocols"
)

// opening says what happened, in a few sentences.
func (r *report) opening() string {
	sentences := slices.Concat(r.describeMessages(), []string{r.describeBroadcasts(), r.describeIslands(), r.describeFaults(), r.describeRoutes(), r.describeAirtime()})
	return strings.Join(slices.DeleteFunc(sentences, func(s string) bool { return s == "" }), " ")
}

func (r *report) describeMessages() (sentences []string) {
	m := r.Summary.Messages
	switch {
	case m.Sent == 0 && r.Summary.Broadcasts.Sent == 0:
		return []string{"No messages were sent."}
	case m.Sent == 0:
		return nil
	}
	line := fmt.Sprintf("%s of %s arrived", words.Number(m.Delivered), words.Count(m.Sent, "message"))
	if m.LatencyMS.P50 != nil && m.HopsMean != nil && m.DeliveryRatio != nil {
		line += fmt.Sprintf(" (%s), typically in %s, over %.1f hops on average", words.Percent(*m.DeliveryRatio), words.Seconds(*m.LatencyMS.P50/1000), *m.HopsMean)
	}
	if m.InFlight > 0 {
		line += fmt.Sprintf(", with %s still on the way at the end", words.Number(m.InFlight))
	}
	sentences = []string{line + "."}
	if reasons := text.MostFirst(m.Lost); len(reasons) > 0 {
		sentences = append(sentences, r.describeLosses(reasons[0]))
	}
	return sentences
}

// describeLosses gives the commonest reason, and names a node if a good share of the losses came after it.
func (r *report) describeLosses(commonest protocols.Reason) string {
	m, lost := r.Summary.Messages, r.lostAt()
	all := m.Sent - m.Delivered - m.InFlight
	worst := slices.Index(lost, slices.Max(lost))
	last := r.sc.Nodes[worst].ID
	if all == 1 {
		return fmt.Sprintf("One was lost after %s, because %s (%s).", last, text.LossMeaning(r.sc, m, commonest), commonest)
	}
	out := fmt.Sprintf("%s were lost; for %s of them the reason was %s (%s).",
		words.Number(all), words.Number(m.Lost[commonest]), commonest, text.LossMeaning(r.sc, m, commonest))
	if n := int64(lost[worst]); n > 1 && 5*n >= all {
		out += fmt.Sprintf(" %s of the losses came after %s.", words.Number(n), last)
	}
	return out
}

// lostAt counts the lost messages by the node that they got to last.
func (r *report) lostAt() []float64 {
	lost := make([]float64, len(r.sc.Nodes))
	for _, m := range r.messages {
		if m.Outcome != "" && m.Lost() && m.LastNode >= 0 {
			lost[m.LastNode]++
		}
	}
	return lost
}

func (r *report) describeBroadcasts() string {
	b := r.Summary.Broadcasts
	if b.ReachMean == nil {
		return ""
	}
	return fmt.Sprintf("%s reached %s of the other nodes on average.", words.Count(b.Sent, "broadcast"), words.Percent(*b.ReachMean))
}

func (r *report) describeIslands() string {
	if len(r.islands) < 2 {
		return ""
	}
	return fmt.Sprintf("The network began as %s islands. The largest has %s, and island 2 is %s.",
		words.Number(len(r.islands)), words.Count(len(r.islands[0]), "node"), r.some(r.islands[1], 3))
}

func (r *report) describeFaults() string {
	faults := slices.DeleteFunc(slices.Clone(r.sc.Changes), func(c event.Change) bool {
		return c.On || c.Kind == event.Moved || c.By == event.ByAbsence || c.At.Seconds() >= r.Summary.DurationS
	})
	if len(faults) == 0 {
		return ""
	}
	first := faults[0]
	text := fmt.Sprintf("At %s, %s went down", words.Duration(first.At), r.sc.ID(first.Node))
	if first.Kind == event.Link {
		text = fmt.Sprintf("At %s, the link between %s and %s was cut", words.Duration(first.At), r.sc.ID(first.Node), r.sc.ID(first.Peer))
	}
	if len(faults) > 1 {
		text += ", the first of " + words.Count(len(faults), "fault")
	}
	return text + "."
}

func (r *report) describeRoutes() string {
	routing := r.Summary.Routing
	if routing.Reachability == nil {
		return ""
	}
	text := fmt.Sprintf("At the end, %s of the connected pairs had a working route", words.Percent(*routing.Reachability))
	if loops := *cmp.Or(routing.LoopsSeen, new(int64)); loops > 0 {
		text += "; " + words.Count(loops, "routing loop") + " formed on the way"
	}
	return text + "."
}

func (r *report) describeAirtime() string {
	f := r.Summary.Frames
	if bytes := f.ControlBytes + f.DataBytes; bytes > 0 {
		return fmt.Sprintf("The busiest node spent %s of its time sending, and %s of all bytes were control traffic.",
			words.Percent(f.DutyCycleMax), words.Percent(float64(f.ControlBytes)/float64(bytes)))
	}
	return ""
}
