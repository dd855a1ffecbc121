package text

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// Step is one line of a folded trace.
type Step struct {
	// After is the time since the message was sent.
	After time.Duration
	Text  string
	// Hops are the frames that it stands for. Folded says that they are off the path that mattered.
	Hops   []Hop
	Folded bool
}

// Hop is a frame, and the node that took it further, or Everyone.
type Hop struct {
	From, To event.Node
	Data     bool
}

// Path lists, in time order, the spans that decided a message's fate. The rest of each flood is folded into one step.
func (t *Tree) Path(f telemetry.Fate) (steps []Step) {
	if t.root == nil {
		return nil
	}
	kept := t.decisive(f)
	for _, branch := range t.shown(t.root) {
		rest := fold{types: map[string]int64{}, senders: map[event.Node]bool{}}
		t.walk(branch, func(s *spans.Span) {
			if kept[s.ID] || s == branch {
				steps = append(steps, Step{After: s.Start - t.root.Start, Text: t.label(s), Hops: t.hops(s, kept)})
			} else {
				rest.add(s, t.root.Start)
			}
		})
		if len(rest.Hops) > 0 {
			steps = append(steps, rest.step())
		}
	}
	slices.SortStableFunc(steps, func(a, b Step) int { return cmp.Compare(a.After, b.After) })
	return steps
}

// DrawPath is Path for the terminal, and says whether anything was folded.
func (t *Tree) DrawPath(f telemetry.Fate) (text string, folded bool) {
	var b strings.Builder
	for _, s := range t.Path(f) {
		mark := ""
		folded = folded || s.Folded
		if s.Folded {
			mark = "  … "
		}
		fmt.Fprintf(&b, "%+9.3fs %s%s\n", s.After.Seconds(), mark, s.Text)
	}
	return b.String(), folded
}

func (t *Tree) walk(s *spans.Span, visit func(*spans.Span)) {
	visit(s)
	for _, child := range t.shown(s) {
		t.walk(child, visit)
	}
}

func (t *Tree) hops(s *spans.Span, kept map[spans.ID]bool) []Hop {
	if s.Role != spans.Transmission {
		return nil
	}
	hop := Hop{s.Node, s.Frame.To(), s.Frame.Frame.Data}
	for _, child := range t.children[s.ID] {
		if hop.To == event.Everyone && child.Role == spans.Reception && kept[child.ID] {
			hop.To = child.Node
		}
	}
	return []Hop{hop}
}

func did(s *spans.Span, name string) bool {
	return s.Role == spans.Moment && s.Name == name || slices.ContainsFunc(s.Events, func(e spans.Event) bool { return e.Name == name })
}

// decisive marks the spans on which the message's fate turned, and all that led to them: its delivery or its loss, the
// frames that carried it to one next hop, and whatever ended a wait on the way.
func (t *Tree) decisive(f telemetry.Fate) map[spans.ID]bool {
	byID := map[spans.ID]*spans.Span{}
	kept := map[spans.ID]bool{}
	var all []*spans.Span
	for _, children := range t.children {
		for _, s := range children {
			byID[s.ID], all = s, append(all, s)
		}
	}
	slices.SortFunc(all, func(a, b *spans.Span) int { return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.ID, b.ID)) })
	keep := func(s *spans.Span) {
		for ; s != nil && !kept[s.ID]; s = byID[s.Parent] {
			kept[s.ID] = true
		}
	}
	var arrival *spans.Span
	for _, s := range all {
		carries := s.Frame != nil && s.Frame.Cause.Message == f.ID
		switch directed := carries && s.Frame.To() != event.Everyone; {
		case f.To == event.Everyone:
			if did(s, "delivered") {
				arrival = s // the last node that it reached
			}
		case did(s, "delivered"), did(s, "confirmed"), directed && (s.Role == spans.Transmission || s.Node == s.Frame.To()),
			f.Lost() && s.Role == spans.Reception && s.Frame == f.Frame && s.Node == f.Reception.Node,
			f.Lost() && s.Node == f.LastNode && s.Role == spans.Moment:
			keep(s)
		case arrival == nil && carries && s.Role == spans.Reception && s.Node == f.LastNode && s.Error == "":
			arrival = s
		}
	}
	keep(arrival)
	for _, wait := range all {
		if wait.Role != spans.Wait || wait.Parent != t.root.ID && !kept[wait.Parent] {
			continue
		}
		keep(wait)
		for _, s := range all {
			if s.Role == spans.Reception && s.Node == wait.Node && s.Start <= wait.End && wait.End <= s.End && s.Error == "" {
				keep(s)
			}
		}
	}
	return kept
}

// fold sums up the spans that are left out under one branch.
type fold struct {
	Step
	types   map[string]int64
	senders map[event.Node]bool
	missed  int
}

func (f *fold) add(s *spans.Span, sent time.Duration) {
	if s.Role == spans.Reception && s.Error != "" {
		f.missed++
	}
	if s.Role != spans.Transmission {
		return
	}
	if len(f.Hops) == 0 || s.Start-sent < f.After {
		f.After = s.Start - sent
	}
	f.Hops = append(f.Hops, Hop{s.Node, s.Frame.To(), s.Frame.Frame.Data})
	f.senders[s.Node] = true
	f.types[s.Frame.Frame.Type]++
	for _, e := range s.Events {
		if e.Name == "lost" {
			f.missed++
		}
	}
}

func (f *fold) step() Step {
	f.Folded = true
	f.Text = fmt.Sprintf("%s from %s: %s", words.Count(len(f.Hops), "other frame"), words.Count(len(f.senders), "node"), Tally(f.types))
	if f.missed > 0 {
		f.Text += "; " + words.Count(f.missed, "reception") + " failed"
	}
	return f.Step
}
