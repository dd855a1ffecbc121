package survey

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/survey"
	"github.com/meshemu/meshemu/internal/view/atlas"
	"github.com/meshemu/meshemu/internal/view/page"
)

const (
	badColour, weakColour, goodColour, newColour, unknownColour = "#D55E00", "#E69F00", "#0072B2", "#CC79A7", "#8c959f"

	mostLines, mostNames = 6000, 150
)

// grades are the classes into which link margins are sorted, the weakest first.
var grades = []struct {
	under         float64
	label, colour string
	tint          color.NRGBA
}{
	{5, "margin under 5 dB", badColour, color.NRGBA{213, 94, 0, 130}},
	{15, "5 to 15 dB", weakColour, color.NRGBA{240, 200, 20, 140}},
	{math.Inf(1), "over 15 dB", goodColour, color.NRGBA{0, 114, 178, 120}},
}

// gradeOf returns the index of a margin's grade, or len(grades) if there is no margin.
func gradeOf(margin float64) (grade int) {
	for grade < len(grades) && margin >= grades[grade].under {
		grade++
	}
	return grade
}

func gradeKeys() (keys []page.Key) {
	for _, g := range grades {
		keys = append(keys, page.Key{Label: g.label, Colour: g.colour})
	}
	return keys
}

// sheet is a map with the ground on it, and nothing else yet.
func (v *view) sheet(description string) *atlas.Map {
	if v.base == nil {
		points, inMetres := v.After.Subject().Picture()
		v.base = atlas.NewMap(points, 760, 760, 50)
		v.inMetres = inMetres
		if inMetres {
			v.relief = v.base.AddRelief(v.After.Subject())
			v.base.AddScale()
		}
	}
	s := *v.base
	s.Description, s.Compact = description, true
	s.Pictures = slices.Clip(s.Pictures)
	s.Lines = slices.Clip(s.Lines)
	s.Labels = slices.Clip(s.Labels)
	return &s
}

func (v *view) isNew(node event.Node) bool { return int(node) >= v.Nodes }

// linkMap shows the mesh as it is or, with After, as it would be.
func (v *view) linkMap(of *survey.Survey) []page.Block {
	s := v.sheet("Map of the links")
	line := func(ends [2]event.Node, width float64, colour, tip string, dashed bool) {
		a, b := s.Points[ends[0]], s.Points[ends[1]]
		s.Lines = append(s.Lines, page.Line{X1: a.X, Y1: a.Y, X2: b.X, Y2: b.Y, Width: width, Colour: colour, Tip: tip, Dashed: dashed})
	}
	keys, unknown := gradeKeys(), false
	draw := func(l survey.Link, width float64, opacity string) {
		colour := unknownColour
		tip := fmt.Sprintf("%s → %s: %s, margin %s", l.From, l.To, distance(l.DistanceM), decibels(l.MarginDB))
		if grade := gradeOf(l.Margin()); grade < len(grades) {
			colour = grades[grade].colour
		} else if !unknown {
			keys = append(keys, page.Key{Label: "no margin on record", Colour: unknownColour})
			unknown = true
		}
		line(l.Ends, width, colour+opacity, tip, !of.TwoWay(l))
	}
	if of.Pairs <= mostLines {
		for _, l := range of.Weaker() {
			draw(l, 0.9, "90")
		}
	}
	for _, l := range slices.Backward(first(of.Needed, mostLines)) {
		draw(l, min(3, max(1, s.Gap/12)), "")
	}
	for _, g := range first(of.Gaps, mostLines) {
		line(g.Ends, 2, atlas.Ink, describeGap(g), true)
	}
	if len(of.Gaps) > 0 {
		keys = append(keys, page.Key{Label: "dashed: nearest to joining an island", Colour: atlas.Ink})
	}
	keys = append(keys, v.drawNodes(s, of, event.Everyone)...)
	note := "Thick lines are the needed links: the strongest that hold the mesh together. Thin dashed lines are one-way."
	if of.Pairs > mostLines {
		note = fmt.Sprintf("Of %s, only the needed ones are drawn: the strongest that hold the mesh together.", words.Count(of.Pairs, "link"))
	}
	if !v.inMetres {
		note += " Not every node has a position, so all are laid out by their links."
	}
	return []page.Block{s.Block(), page.Legend(append(keys, v.relief.Keys()...)...), page.Text(note)}
}

// drawNodes names the nodes that matter most first.
func (v *view) drawNodes(s *atlas.Map, of *survey.Survey, chosen event.Node) (keys []page.Key) {
	kinds := []page.Key{
		{Label: "suggested site", Colour: newColour}, {Label: "node that is cut off", Colour: badColour},
		{Label: "cut node: its loss splits the mesh", Colour: "#F0E442"}, {Label: "node", Colour: atlas.Ink},
	}
	const suggested, cutOff, cut, plain = 0, 1, 2, 3
	sc := of.Subject()
	kindOf := slices.Repeat([]int{cutOff}, of.Nodes)
	for _, id := range of.Islands[0] {
		node, _ := sc.Find(id)
		kindOf[node] = plain
		if of.Stranded[id] > 0 {
			kindOf[node] = cut
		}
	}
	var names []atlas.Name
	for i := range of.Nodes {
		node := event.Node(i)
		radius := min(4, max(1.5, s.Gap/12))
		if v.isNew(node) {
			kindOf[i] = suggested
		}
		circle := page.Circle{X: s.Points[i].X, Y: s.Points[i].Y, Radius: radius, Fill: kinds[kindOf[i]].Colour, Stroke: "#fff"}
		if kindOf[i] != plain || node == chosen {
			circle.Radius, circle.Stroke = radius+2.5, atlas.Ink
		}
		antenna := sc.Network.Antenna(node)
		circle.Tip = fmt.Sprintf("%s: %v, %v", sc.ID(node), antenna.Height, antenna.Gain)
		s.Circles, names = append(s.Circles, circle), append(names, atlas.Name{Node: i, Text: sc.ID(node)})
	}
	for kind, key := range kinds {
		if slices.Contains(kindOf, kind) {
			keys = append(keys, key)
		}
	}
	if chosen != event.Everyone {
		kindOf[chosen] = -1
	}
	slices.SortStableFunc(names, func(a, b atlas.Name) int { return cmp.Compare(kindOf[a.Node], kindOf[b.Node]) })
	if len(names) > mostNames {
		names = first(slices.DeleteFunc(names, func(n atlas.Name) bool { return kindOf[n.Node] == plain }), mostNames/3)
	}
	s.AddNames(names)
	return keys
}

// coverageMap is nil where the node has no coverage to show.
func (v *view) coverageMap(node event.Node) []page.Block {
	sc := v.After.Subject()
	s := v.sheet("Map of the coverage of " + sc.ID(node))
	if !v.inMetres {
		return nil
	}
	frame := s.Frame(190)
	margins := survey.Coverage(sc, node, frame.Points())
	if margins == nil {
		return nil
	}
	palette := color.Palette{color.NRGBA{}}
	for _, g := range grades {
		palette = append(palette, g.tint)
	}
	covered := 0
	s.Pictures = append(s.Pictures, frame.Paint(palette, func(i int) int {
		if margins[i] >= 0 {
			covered++
			return 1 + gradeOf(margins[i])
		}
		return 0
	}))
	v.drawNodes(s, v.After, node)
	return []page.Block{s.Block(), page.Legend(gradeKeys()...), page.Text(fmt.Sprintf(
		"Where a carried radio, at 1.5 m with no gain, has a two-way link with %s: %s of this map. These are medians, with no shadowing or fading.",
		sc.ID(node), words.Percent(float64(covered)/float64(len(margins)))))}
}
