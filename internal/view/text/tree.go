package text

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/spans"
)

// Tree draws one message's trace.
type Tree struct {
	sc       *scenario.Scenario
	root     *spans.Span
	children map[spans.ID][]*spans.Span
	// full shows every span and attribute. Otherwise receptions, acknowledgements and table changes fold away.
	full bool
	out  strings.Builder
}

// NewTree returns an empty tree.
func NewTree(sc *scenario.Scenario, full bool) *Tree {
	return &Tree{sc: sc, full: full, children: map[spans.ID][]*spans.Span{}}
}

// Add takes a span of the trace, in any order.
func (t *Tree) Add(s *spans.Span) {
	if s.Role == spans.Message {
		t.root = s
	} else {
		t.children[s.Parent] = append(t.children[s.Parent], s)
	}
}

// Draw gives a line to each span, with its time since the message was sent.
func (t *Tree) Draw() string {
	t.out.Reset()
	if t.root != nil {
		t.draw(t.root, "")
	}
	return t.out.String()
}

func (t *Tree) draw(parent *spans.Span, indent string) {
	shown := t.shown(parent)
	for i, s := range shown {
		branch, below := "├ ", "│ "
		if i == len(shown)-1 {
			branch, below = "└ ", "  "
		}
		fmt.Fprintf(&t.out, "%+9.3fs %s%s%s\n", (s.Start - t.root.Start).Seconds(), indent, branch, t.label(s))
		t.draw(s, indent+below)
	}
}

// shown lists the spans to draw under one, with the children of those that fold away in their place.
func (t *Tree) shown(parent *spans.Span) (list []*spans.Span) {
	for _, s := range t.children[parent.ID] {
		ack := s.Role == spans.Transmission && s.Frame.Ack && !s.Frame.IsRTS() // an RTS may be all that was sent
		if !t.full && (ack || s.Role == spans.Reception && s.Error == "" && len(t.remarks(s)) == 0) {
			list = append(list, t.shown(s)...)
		} else {
			list = append(list, s)
		}
	}
	slices.SortFunc(list, func(a, b *spans.Span) int {
		return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(b.Role, a.Role), cmp.Compare(a.Node, b.Node), cmp.Compare(a.Name, b.Name))
	})
	return list
}

func (t *Tree) label(s *spans.Span) string {
	node := t.sc.ID(s.Node)
	switch s.Role {
	case spans.Transmission:
		return t.transmission(s)
	case spans.Wait:
		return fmt.Sprintf("%s %s, %s%s", node, s.Name, words.Duration(s.End-s.Start), joinedSearch(s))
	case spans.Moment:
		return strings.TrimSpace(fmt.Sprintf("%s %s %s", node, s.Name, pairs(s.Attributes)))
	default:
	}
	remarks := t.remarks(s)
	if s.Error != "" && len(remarks) == 0 {
		return fmt.Sprintf("%s MISSED %s: %s", node, s.Frame.Frame.Type, t.loss(s))
	}
	if t.full {
		remarks = slices.Insert(remarks, 0, s.Name+" "+pairs(s.Attributes))
	}
	return node + " " + strings.Join(remarks, "; ")
}

func (t *Tree) loss(s *spans.Span) string {
	if by := s.Culprit; by != nil {
		return fmt.Sprintf("%s (%s from %s)", s.Error, by.Frame.Type, t.sc.ID(by.From))
	}
	return string(s.Error)
}

// remarks are what a node did on receiving a frame, apart from sending.
func (t *Tree) remarks(s *spans.Span) (remarks []string) {
	for _, e := range s.Events {
		routine := slices.Contains([]string{"route", "route lost", "knows"}, e.Name) ||
			s.Error == "" && valueOf(e.Attributes, "reason") == string(protocols.Duplicate)
		if t.full || !routine {
			remarks = append(remarks, strings.TrimSpace(e.Name+" "+pairs(e.Attributes)))
		}
	}
	return remarks
}

func (t *Tree) transmission(s *spans.Span) string {
	tx := s.Frame
	label := t.sc.ID(s.Node) + " " + s.Name
	if tx.Frame.To != protocols.Broadcast {
		label += " → " + t.sc.ID(tx.To())
	}
	details := []string{fmt.Sprintf("%d B", tx.Size), words.Duration(s.End - s.Start)}
	if tx.Attempt > 0 {
		details = append(details, fmt.Sprint("retry ", tx.Attempt))
	}
	for _, a := range s.Attributes {
		if t.full || strings.HasSuffix(string(a.Key), ".ttl") && tx.Frame.To == protocols.Broadcast {
			details = append(details, pairs([]attribute.KeyValue{a}))
		}
	}
	label += " (" + strings.Join(details, ", ") + ")"
	var missed []string
	for _, e := range s.Events {
		if t.full {
			label += "; " + e.Name + " " + pairs(e.Attributes)
		} else if e.Name == "lost" && tx.Frame.To == protocols.Broadcast {
			missed = append(missed, fmt.Sprintf("%s (%s)", valueOf(e.Attributes, "node"), valueOf(e.Attributes, "reason")))
		}
	}
	if len(missed) > 0 {
		label += "; missed by " + strings.Join(missed, ", ")
	}
	return label
}

func valueOf(attributes []attribute.KeyValue, key attribute.Key) string {
	if i := slices.IndexFunc(attributes, func(a attribute.KeyValue) bool { return a.Key == key }); i >= 0 {
		return attributes[i].Value.String()
	}
	return ""
}

func pairs(attributes []attribute.KeyValue) string {
	words := make([]string, len(attributes))
	for i, a := range attributes {
		key := string(a.Key)
		words[i] = key[strings.LastIndex(key, ".")+1:] + "=" + a.Value.String()
	}
	return strings.Join(words, " ")
}
