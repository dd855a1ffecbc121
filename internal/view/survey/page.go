package survey

import (
	"fmt"
	"slices"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/survey"
	"github.com/meshemu/meshemu/internal/view/atlas"
	"github.com/meshemu/meshemu/internal/view/page"
)

// Result is all that a survey's files show.
type Result struct {
	*survey.Survey
	// After is the survey of the scenario with the suggestions. With none, it is the same survey.
	After *survey.Survey
	// Coverage and Paths are the nodes and pairs that the user asked about.
	Coverage []event.Node
	Paths    [][2]event.Node
}

type view struct {
	page.Page
	*Result
	base     *atlas.Map
	inMetres bool
	relief   *atlas.Relief
}

const mostRows = 300

// Page makes the survey's page.
func (r *Result) Page() *page.Page {
	v := &view{Result: r}
	v.headline()
	v.addMaps()
	v.addFindings()
	v.addPaths()
	note := "Each pair is here once, by its weaker direction. The margin is how much weaker the signal could be, and still be heard."
	if v.Pairs > mostRows {
		note += fmt.Sprintf(" These are the first %d of %s; links.csv has them all.", mostRows, words.Number(v.Pairs))
	}
	v.AddWide("Links, the weakest first", note, page.Table(linkRows(v.Survey, weakest(v.Survey, mostRows))))
	if len(v.Notes) > 0 {
		var notes []page.Block
		for _, note := range v.Notes {
			notes = append(notes, page.Text(note))
		}
		v.AddWide("What this assumes", "", notes...)
	}
	return &v.Page
}

func (v *view) headline() {
	sc := v.Subject()
	band := sc.Bands[0]
	v.Title, v.Warnings = "Survey of "+v.Scenario, sc.Warnings
	v.Lead = fmt.Sprintf("%s on %v at %v, under the %s model. These are predictions: measure a link before you rely on it.",
		words.Count(v.Nodes, "node"), band.Radio.Frequency, band.Radio.Power, band.Propagation.Model)
	figures := func(s *survey.Survey) []string {
		weakest := "-"
		if len(s.Needed) > 0 {
			weakest = decibels(s.Needed[0].MarginDB)
		}
		return []string{words.Number(s.Pairs), words.Number(len(s.Islands)), words.Number(len(s.CutNodes)), weakest}
	}
	now := figures(v.Survey)
	after := figures(v.After)
	for i, label := range []string{"Linked pairs", "Islands", "Cut nodes", "Weakest needed link"} {
		v.Tiles = append(v.Tiles, page.Tile{Label: label, Value: now[i]})
		if len(v.Suggestions) > 0 {
			v.Tiles[i].Note = after[i] + " with " + words.Count(len(v.Suggestions), "more site")
		}
	}
}

func (v *view) addMaps() {
	const mostSuggested = 3
	tabs := []page.Tab{{Label: "Links", Blocks: v.linkMap(v.Survey)}}
	covered := slices.Clone(v.Coverage)
	if len(v.Suggestions) > 0 {
		tabs = append(tabs, page.Tab{Label: "With the suggested sites", Blocks: v.linkMap(v.After)})
	}
	if len(covered) == 0 {
		covered = append(covered, v.bestLinked())
	}
	for i := range min(len(v.Suggestions), mostSuggested) {
		if node := event.Node(v.Nodes + i); !slices.Contains(covered, node) {
			covered = append(covered, node)
		}
	}
	note := "Hover over a link or a node for its figures."
	for i, node := range covered {
		if blocks := v.coverageMap(node); blocks != nil {
			tabs = append(tabs, page.Tab{Label: "Coverage of " + v.After.Subject().ID(node), Blocks: blocks})
			if i == 0 {
				note += " --coverage NODE draws any node's coverage."
			}
		}
	}
	v.AddWide("Map", note, page.Tabs("map", tabs))
}

func (v *view) bestLinked() event.Node {
	links := make([]int, v.Nodes)
	for _, l := range v.Links {
		links[l.Ends[0]]++
	}
	return event.Node(slices.Index(links, slices.Max(links)))
}

func (v *view) addFindings() {
	table := func(title, note, otherwise string, rows [][]string) {
		if len(rows) == 1 {
			v.Add(title, otherwise)
		} else {
			v.Add(title, note, page.Table(first(rows, mostRows+1)))
		}
	}
	if len(v.Suggestions) > 0 {
		var sites []page.Block
		for _, s := range v.Suggestions {
			sites = append(sites, page.Table([][]string{
				{s.ID, "it " + s.Reason}, {"where", position(s)}, {"antenna", antenna(s)}, {"links to", some(s.Links, 8)}, {"that leaves", outcome(s)},
			}))
		}
		v.AddWide("Suggested sites", "In order: each counts on those before it.", sites...)
	}
	table("Islands", fmt.Sprintf("The largest has %s. These have no two-way link with it.", words.Count(len(v.Islands[0]), "node")),
		"Two-way links join all nodes.", islandRows(v.Survey, mostRows))
	cuts := [][]string{{"node", "nodes that it would strand"}}
	for _, id := range v.CutNodes {
		cuts = append(cuts, []string{id, words.Number(v.Stranded[id])})
	}
	table("Cut nodes", "The loss of any one of these splits the mesh.", "No one node's loss splits the mesh.", cuts)
	spots := [][]string{{"node", "hears", "hidden pairs", "share"}}
	for _, h := range first(v.HotSpots, 8) {
		spots = append(spots, []string{h.Node, words.Number(h.Hears), words.Number(h.HiddenPairs), words.Percent(h.Share)})
	}
	table("Hidden-neighbour hot spots", "Neighbours that can't hear each other will collide here, however carefully they listen first.",
		"Each node's neighbours all hear each other.", spots)
	table("One-way links", "The second node hears the first, but not the reverse.", "Every link works both ways.", linkRows(v.Survey, v.OneWay))
}

// addPaths has those asked for, then the gaps, the links of suggested sites and the weakest needed links.
func (v *view) addPaths() {
	const each = 8
	var folds []page.Block
	seen := map[[2]event.Node]bool{}
	add := func(why string, ends [2]event.Node) {
		p, err := v.After.Path(ends[0], ends[1])
		if err != nil || seen[ends] || seen[[2]event.Node{ends[1], ends[0]}] || p.MarginDB == nil {
			return
		}
		seen[ends] = true
		var blocks []page.Block
		if hasProfile(p) {
			blocks = []page.Block{profile(p), profileLegend(), page.Text(describeSight(p.Ground))}
		}
		blocks = append(blocks, page.Table(slices.Insert(budgetRows(p), 0, []string{"link budget", ""})))
		folds = append(folds, page.Fold(fmt.Sprintf("%s, %s (%s)", heading(p), decibels(p.MarginDB), why), len(folds) == 0, blocks...))
	}
	for _, ends := range v.Paths {
		add("as asked", ends)
	}
	for _, g := range first(v.Gaps, each) {
		add("nearest to joining an island", g.Ends)
	}
	for _, l := range v.After.Needed {
		if len(folds) < 3*each && (v.isNew(l.Ends[0]) || v.isNew(l.Ends[1])) {
			add("needed by a suggested site", l.Ends)
		}
	}
	for _, l := range first(v.Needed, each) {
		add("needed", l.Ends)
	}
	if len(folds) > 0 {
		v.AddWide("Paths", "The paths that matter most. --path A,B adds any other.", folds...)
	}
}
