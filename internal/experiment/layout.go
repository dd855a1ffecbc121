package experiment

import (
	"slices"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/scenario/config"
)

func isTopology(o scenario.Override) bool {
	first, _, _ := strings.Cut(o.Path, ".")
	return config.Fold(first) == "topology"
}

// keepLayout keeps a row's nodes where they are, whatever the varied keys say. A key that changes the radio's range
// would otherwise change the layout too. It says whether the nodes would have moved on any of the seeds.
func (r *Row) keepLayout(p *Plan, contender Contender, values []scenario.Override) (moved bool) {
	layoutValues := slices.DeleteFunc(slices.Clone(values), func(o scenario.Override) bool { return !isTopology(o) })
	if len(layoutValues) == len(values) {
		return false
	}
	plain, err := r.subject.Load(slices.Concat(p.Fixed, layoutValues, contender.Overrides)...)
	if err != nil {
		// The scenario works only with the varied keys, so their first values stand in for its own.
		first := slices.DeleteFunc(combinations(p.Axes)[0], isTopology)
		plain, err = r.subject.Load(slices.Concat(p.Fixed, first, layoutValues, contender.Overrides)...)
	}
	if err != nil || plain.LayoutRange == 0 {
		return false
	}
	free := *r
	if own, err := free.load(1); err == nil && own.LayoutRange == plain.LayoutRange {
		return false
	}
	metres := strconv.FormatFloat(float64(plain.LayoutRange), 'f', -1, 64) + "m"
	r.overrides = append(slices.Clip(r.overrides), scenario.Override{Path: "topology.layout_range", Value: metres, Source: "--vary"})
	seeds := p.Seeds
	if len(p.Precisions) > 0 {
		seeds = p.MostSeeds
	}
	for seed := 1; seed <= seeds; seed++ {
		kept, keptErr := r.load(seed)
		own, ownErr := free.load(seed)
		if keptErr != nil || ownErr != nil || !slices.EqualFunc(kept.Nodes, own.Nodes, func(a, b scenario.Node) bool { return a.At == b.At }) {
			return true
		}
	}
	r.overrides = free.overrides
	return false
}

const layoutNote = "Every row keeps the positions that the scenario has without --vary. " +
	"Left alone, its layout would have moved the nodes to suit each row's radio range."
