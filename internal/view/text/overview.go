package text

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/overview"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// DrawOverview gives a line to each span under one of an overview, with its time since that began and its length.
// The spans may be in any order, and may include others.
func DrawOverview(root *spans.Span, all []*spans.Span) string {
	children := map[spans.ID][]*spans.Span{}
	for _, s := range all {
		children[s.Parent] = append(children[s.Parent], s)
	}
	var out strings.Builder
	var draw func(parent *spans.Span, indent string)
	draw = func(parent *spans.Span, indent string) {
		rows := children[parent.ID]
		slices.SortStableFunc(rows, func(a, b *spans.Span) int { return cmp.Compare(a.Start, b.Start) })
		for i, s := range rows {
			branch, below := "├ ", "│ "
			if i == len(rows)-1 {
				branch, below = "└ ", "  "
			}
			fmt.Fprintf(&out, "%+9.3fs %s%s%s\n", (s.Start - root.Start).Seconds(), indent, branch, overviewLabel(s))
			draw(s, indent+below)
		}
	}
	draw(root, "")
	return out.String()
}

func overviewLabel(s *spans.Span) string {
	label := s.Name
	if s.End > s.Start {
		label += " (" + words.Duration(s.End-s.Start) + ")"
	}
	if s.Error != "" {
		label += ", MISSED: " + string(s.Error)
	}
	if detail := valueOf(s.Attributes, overview.Detail); detail != "" {
		label += "; " + detail
	}
	return label
}

// Attribute is the value of one of a span's attributes, or "".
func Attribute(s *spans.Span, key attribute.Key) string { return valueOf(s.Attributes, key) }

// joinedSearch tells of the search that a wait was for, if another message began it.
func joinedSearch(wait *spans.Span) string {
	number := valueOf(wait.Attributes, spans.JoinedSearch)
	if number == "" {
		return ""
	}
	text := "; it joined search " + number
	if message := valueOf(wait.Attributes, spans.JoinedMessage); message != "" {
		text += " of message " + message
	}
	switch telemetry.SearchOutcome(valueOf(wait.Attributes, spans.JoinedOutcome)) {
	case telemetry.SearchFound:
		text += ", which found a route"
	case telemetry.SearchFailed:
		text += ", which failed"
	case telemetry.SearchOpen:
		text += ", which was still under way"
	}
	return text
}

// Joined lists the numbers of the searches that the message joined, in the order in which it did.
func (t *Tree) Joined() (numbers []string) {
	if t.root == nil {
		return nil
	}
	t.walk(t.root, func(s *spans.Span) {
		if number := valueOf(s.Attributes, spans.JoinedSearch); number != "" && !slices.Contains(numbers, number) {
			numbers = append(numbers, number)
		}
	})
	return numbers
}

func (s *Sheet) searches(sum *telemetry.Searches) {
	if sum != nil && sum.Started > 0 {
		s.Line("Searches", "%s", Searches(sum))
	}
}

// Searches sums up a run's searches in one line.
func Searches(sum *telemetry.Searches) string {
	line := fmt.Sprintf("%s started, %s found, %s failed", words.Number(sum.Started), words.Number(sum.Found), words.Number(sum.Failed))
	if open := sum.Started - sum.Found - sum.Failed; open > 0 {
		line += ", " + words.Number(open) + " still open"
	}
	if l := sum.LatencyMS; l.P50 != nil && l.Max != nil {
		line += fmt.Sprintf("; a route took %s median, %s worst", words.Seconds(*l.P50/1000), words.Seconds(*l.Max/1000))
	}
	return line
}
