package experiment

import (
	"fmt"
	"maps"
	"slices"
)

// noteIneffectiveAxes adds a note for each varied key that changed no figure. Without it, a flat line could be mistaken
// for a finding.
func (c *Comparison) noteIneffectiveAxes() {
	for _, axis := range c.Axes() {
		if len(axis.Values) > 1 && c.Failed() == 0 && c.hasNoEffect(axis.Key) {
			c.Notes = append(c.Notes, fmt.Sprintf("Every value of %s gave the very same runs. "+
				"Check that these protocols use it, and that no other key overrides it.", axis.Key))
		}
	}
}

func (c *Comparison) hasNoEffect(key string) bool {
	first := map[string]*Row{}
	for _, row := range c.Rows {
		others := maps.Clone(row.Vary)
		delete(others, key)
		setup := fmt.Sprintf("%q %q %q", row.subject.Argument, row.Protocol, others)
		if first[setup] == nil {
			first[setup] = row
		} else if !row.sameRuns(first[setup]) {
			return false
		}
	}
	return true
}

// sameRuns looks at the figures too, since a digest leaves out energy and warm-up.
func (r *Row) sameRuns(other *Row) bool {
	return slices.Equal(r.Digests, other.Digests) && maps.EqualFunc(r.Metrics, other.Metrics, func(a, b Estimate) bool {
		return a.N == b.N && (a.N == 0 || *a.Mean == *b.Mean)
	})
}
