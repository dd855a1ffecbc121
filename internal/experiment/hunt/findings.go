package hunt

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/checks"
)

// mostShrinks bounds the cases that are shrunk for one symptom, so that a bug which fails every case leaves time for others.
const mostShrinks = 5

// Finding is the smallest case that was found for one check and kind of cause.
type Finding struct {
	Check protocols.Check `json:"check"`
	Text  string          `json:"text"`
	// Scenario is the path of its file, for the caller to fill in.
	Scenario string `json:"scenario"`
	Nodes    int    `json:"nodes"`
	Events   int    `json:"events"`
	// Case is the number of the case that was shrunk, which had so many nodes and events.
	Case       int `json:"case"`
	FromNodes  int `json:"from_nodes"`
	FromEvents int `json:"from_events"`
	// Cases counts all those that failed, as far as can be told, for this cause.
	Cases int `json:"cases"`
	// YAML is an ordinary scenario that fails the check.
	YAML string `json:"-"`

	symptom string
	shrunk  *testCase
}

var digits = regexp.MustCompile(`\d+`)

// symptom is what a case must keep showing as it is shrunk: the same check, and the same panic or the same figure.
func symptom(v checks.Violation) string {
	switch v.Check {
	case protocols.Completes:
		_, message, _ := strings.Cut(v.Text, ": ")
		return string(v.Check) + " " + digits.ReplaceAllString(message, "")
	case experiment.ExpectCheck:
		path, _, _ := strings.Cut(v.Text, " ")
		return string(v.Check) + " " + path
	default:
		return string(v.Check)
	}
}

func isStuck(v checks.Violation) bool {
	return v.Check == protocols.Completes && strings.Contains(v.Text, " got stuck at ")
}

// explains says whether a case has all that the finding needs, and so has most likely failed for the same cause.
func (f *Finding) explains(c *testCase, v checks.Violation) bool {
	causes := c.causes()
	for cause := range f.shrunk.causes() {
		if !causes[cause] {
			return false
		}
	}
	return f.symptom == symptom(v)
}

// consider takes a case that has failed. It is shrunk if it may show something new, or may give a smaller finding.
func (h *hunter) consider(ctx context.Context, c *testCase, v checks.Violation) error {
	known := slices.IndexFunc(h.Findings, func(f *Finding) bool { return f.explains(c, v) })
	if known >= 0 && (h.Findings[known].shrunk.isSmall() || isStuck(v)) || h.shrinks[symptom(v)] >= mostShrinks {
		h.count(known, v)
		return nil
	}
	h.shrinks[symptom(v)]++
	h.report(v.Check)
	shrunk, violation, err := h.shrink(ctx, c, v)
	found := &Finding{
		Check: violation.Check, Text: violation.Text, Nodes: h.nodeCount(shrunk), Events: len(shrunk.faults),
		Case: c.number, FromNodes: h.nodeCount(c), FromEvents: len(c.faults), Cases: 1, symptom: symptom(v), shrunk: shrunk,
	}
	found.YAML = h.subject.document(shrunk, fmt.Sprintf("Fails %s: %s", found.Check, found.Text)).YAML()
	h.keep(found, violation)
	return err
}

// count puts a failing case down to a finding, or if none explains it, to the first with its symptom.
func (h *hunter) count(known int, v checks.Violation) {
	if known < 0 {
		known = slices.IndexFunc(h.Findings, func(f *Finding) bool { return f.symptom == symptom(v) })
	}
	h.Findings[known].Cases++
}

// keep adds a finding, unless one with the same symptom needs no more causes and is no larger. It replaces those of which
// the reverse is true.
func (h *hunter) keep(found *Finding, v checks.Violation) {
	for _, f := range h.Findings {
		if f.explains(found.shrunk, v) && f.shrunk.size() <= found.shrunk.size() {
			f.Cases++
			return
		}
	}
	h.Findings = slices.DeleteFunc(h.Findings, func(f *Finding) bool {
		outdone := f.symptom == found.symptom && found.explains(f.shrunk, v) && found.shrunk.size() <= f.shrunk.size()
		if outdone {
			found.Cases += f.Cases
		}
		return outdone
	})
	h.Findings = append(h.Findings, found)
}

func (h *hunter) nodeCount(c *testCase) int {
	if h.KeepTopology {
		return len(h.Scenario.Nodes)
	}
	return len(c.nodes)
}
