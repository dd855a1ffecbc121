package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/view/atlas"
	"github.com/meshemu/meshemu/internal/view/page"
)

const (
	mapWidth, mapHeight, mapMargin = 1130.0, 620.0, 44.0
	mostLines, mostLabels          = 12_000, 60

	idleColour, loadColour, lossColour, nodeColour = "#57606a55", "#0072B2", "#D55E00", atlas.Ink
)

type linkLoad struct{ frames, data, lost float64 }

func (r *report) addMap() error {
	points, inMetres := r.sc.Picture()
	s := atlas.NewMap(points, mapWidth, mapHeight, mapMargin)
	s.Description = "Map of the network"
	links := map[[2]event.Node]linkLoad{}
	missed := make([]float64, len(points))
	for from, hearers := range r.sc.Network.Hearers() {
		for _, to := range hearers {
			links[[2]event.Node{min(event.Node(from), to), max(event.Node(from), to)}] = linkLoad{}
		}
	}
	err := r.EachRow("links.csv", func(cell run.Row) {
		from, knownFrom := r.sc.Find(cell("from"))
		if to, known := r.sc.Find(cell("to")); known && knownFrom {
			key := [2]event.Node{min(from, to), max(from, to)}
			l := links[key]
			links[key] = linkLoad{l.frames + cell.Number("frames"), l.data + cell.Number("data_frames"), l.lost + cell.Number("lost")}
			missed[to] += cell.Number("lost")
		}
	})
	busiest := r.drawLinks(s, links)
	r.missed = missed
	lossKey := r.drawNodes(s, missed)
	s.AddNames(r.names())
	note := "Nodes are where they started. Hover for figures."
	var relief *atlas.Relief
	if inMetres && len(points) > 1 {
		s.AddScale()
		relief = s.AddRelief(r.sc)
	} else {
		note = "Not every node has a position, so all are laid out by their links. Hover for figures."
	}
	if len(links) > mostLines {
		note += fmt.Sprintf(" Only the busiest %d of %d links are drawn.", mostLines, len(links))
	}
	r.AddWide("Map", note, s.Block(), page.Legend(append([]page.Key{
		{Label: fmt.Sprintf("data carried; the widest line is %s", words.Count(int64(busiest), "frame")), Colour: loadColour},
		{Label: "link with no data", Colour: idleColour}, {Label: lossKey, Colour: lossColour},
	}, relief.Keys()...)...))
	return err
}

func (r *report) drawLinks(s *atlas.Map, links map[[2]event.Node]linkLoad) (busiest float64) {
	keys := slices.SortedFunc(maps.Keys(links), func(a, b [2]event.Node) int {
		return cmp.Or(cmp.Compare(links[a].data, links[b].data), slices.Compare(a[:], b[:]))
	})
	if len(keys) == 0 {
		return 0
	}
	busiest = links[keys[len(keys)-1]].data
	for _, key := range keys[max(0, len(keys)-mostLines):] {
		l := links[key]
		a := s.Points[key[0]]
		b := s.Points[key[1]]
		line := page.Line{X1: a.X, Y1: a.Y, X2: b.X, Y2: b.Y, Width: 0.8, Colour: idleColour}
		if l.data > 0 {
			line.Width = min(1, s.Gap/20) + min(s.Gap/7, 6)*l.data/busiest
			line.Colour = loadColour
		}
		line.Tip = fmt.Sprintf("%s – %s: %.0f frames, %.0f with data, %.0f lost", r.sc.ID(key[0]), r.sc.ID(key[1]), l.frames, l.data, l.lost)
		s.Lines = append(s.Lines, line)
	}
	return busiest
}

// drawNodes shows where messages were lost or, if none were, where receptions were.
func (r *report) drawNodes(s *atlas.Map, missed []float64) (key string) {
	lost := r.lostAt()
	shown, key := lost, "messages lost after this node"
	if slices.Max(lost) == 0 {
		shown, key = missed, "receptions that failed at this node"
	}
	worst := slices.Max(shown)
	for i, p := range s.Points {
		tip := fmt.Sprintf("%s: %.0f messages lost after it, %.0f receptions failed at it", r.sc.Nodes[i].ID, lost[i], missed[i])
		if shown[i] > 0 {
			s.Circles = append(s.Circles, page.Circle{
				X: p.X, Y: p.Y, Radius: max(s.Gap/9, s.Gap*0.36*math.Sqrt(shown[i]/worst)), Fill: lossColour + "70", Stroke: "none", Tip: tip,
			})
		}
		s.Circles = append(s.Circles, page.Circle{X: p.X, Y: p.Y, Radius: max(1.2, s.Gap/18), Fill: nodeColour, Stroke: "none", Tip: tip})
	}
	return fmt.Sprintf("%s; the largest disc is %s", key, words.Number(int64(worst)))
}

// names chooses the nodes to label: the islands first, and then the nodes that lost most. A small network has all its
// nodes named.
func (r *report) names() (names []atlas.Name) {
	named := map[event.Node]bool{}
	name := func(node event.Node, suffix string) {
		if !named[node] {
			named[node], names = true, append(names, atlas.Name{Node: int(node), Text: words.Shorten(r.sc.ID(node), 28) + suffix})
		}
	}
	for i := 0; i < min(len(r.islands), mostLabels) && len(r.islands) > 1; i++ {
		name(r.islands[i][0], fmt.Sprintf(" (island %d)", i+1))
	}
	for _, node := range r.notable() {
		name(node, "")
	}
	for node := 0; node < len(r.sc.Nodes) && len(r.sc.Nodes) <= mostLabels; node++ {
		name(event.Node(node), "")
	}
	return names
}
