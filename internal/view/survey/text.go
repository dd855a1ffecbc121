// Package survey presents a survey: as text, as a page, and as files for a spreadsheet and a GIS.
package survey

import (
	"fmt"
	"strings"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/survey"
	"github.com/meshemu/meshemu/internal/view/text"
)

func distance(metres *float64) string {
	switch {
	case metres == nil:
		return "-"
	case *metres < 1000:
		return fmt.Sprintf("%.0f m", *metres)
	}
	return fmt.Sprintf("%.1f km", *metres/1000)
}

func decibels(v *float64) string {
	if v == nil {
		return "-"
	}
	return fmt.Sprintf("%.1f dB", *v)
}

// some lists the first few of some names.
func some(names []string, most int) string {
	if len(names) > most+1 {
		return fmt.Sprintf("%s and %s more", strings.Join(names[:most], ", "), words.Number(len(names)-most))
	}
	return strings.Join(names, ", ")
}

func first[T any](list []T, most int) []T { return list[:min(len(list), most)] }

// weakest lists the first few linked pairs, each by its weaker direction.
func weakest(s *survey.Survey, most int) (links []survey.Link) {
	for _, l := range s.Weaker() {
		links = append(links, l)
		if len(links) == most {
			break
		}
	}
	return links
}

func linkRows(s *survey.Survey, links []survey.Link) [][]string {
	needed := map[survey.Link]bool{}
	for _, l := range s.Needed {
		needed[l] = true
	}
	rows := [][]string{{"from", "to", "margin", "distance", "path loss", "SNR", "remark"}}
	for _, l := range links {
		var remarks []string
		if !s.TwoWay(l) {
			remarks = append(remarks, "one-way")
		} else if needed[l] {
			remarks = append(remarks, "needed")
		}
		if l.Loss > 0 {
			remarks = append(remarks, "loses "+words.Percent(l.Loss))
		}
		rows = append(rows, []string{l.From, l.To, decibels(l.MarginDB), distance(l.DistanceM), decibels(l.PathLossDB), decibels(l.SNRDB), strings.Join(remarks, ", ")})
	}
	return rows
}

func describeGap(g survey.Gap) string {
	text := fmt.Sprintf("%s to %s", g.From, g.To)
	if g.DistanceM != nil {
		text += ", " + distance(g.DistanceM) + ","
	}
	if g.LacksDB == nil {
		return text + " comes nearest, and more signal would not make it a two-way link"
	}
	return text + " lacks " + decibels(g.LacksDB)
}

// islandRows has the islands that are cut off from the largest.
func islandRows(s *survey.Survey, most int) [][]string {
	gaps := map[int]string{}
	for _, g := range s.Gaps {
		gaps[g.Island] = describeGap(g)
	}
	rows := [][]string{{"cut off", "nearest to joining"}}
	for i, ids := range first(s.Islands[1:], most) {
		gap, known := gaps[i+1]
		if !known {
			gap = "no link or position says"
		}
		rows = append(rows, []string{some(ids, 4), gap})
	}
	return rows
}

func position(s survey.Suggestion) string {
	text := fmt.Sprintf("x %.0f m, y %.0f m", s.X, s.Y)
	if s.Lat != nil {
		text = fmt.Sprintf("%.5f, %.5f", *s.Lat, *s.Lon)
	}
	if s.GroundM != nil {
		text += fmt.Sprintf(", on ground at %.0f m", *s.GroundM)
	}
	return text
}

func antenna(s survey.Suggestion) string {
	return fmt.Sprintf("a %g m mast and %g dBi", s.HeightM, s.GainDBi)
}

func outcome(s survey.Suggestion) string {
	text := words.Count(s.Islands, "island") + " and " + words.Count(s.CutNodes, "cut node")
	if s.WeakestDB != nil {
		text += "; the weakest needed link has " + decibels(s.WeakestDB)
	}
	return text
}

// Text is a survey for the terminal. It shows the first few of each list.
func Text(s *survey.Survey, screen text.Screen) *text.Sheet {
	const most = 10
	out := new(text.Sheet)
	fmt.Fprintf(out, "%s: %s, %s\n\n", s.Scenario, words.Count(s.Nodes, "node"), words.Count(s.Pairs, "linked pair"))
	if s.Pairs > 0 {
		rows := linkRows(s, weakest(s, most))
		for i := range rows[0] {
			rows[0][i] = strings.ToUpper(rows[0][i])
		}
		for line := range strings.Lines(screen.Table(rows, 2)) {
			fmt.Fprintln(out, strings.TrimRight(line, " \n"))
		}
		if s.Pairs > most {
			fmt.Fprintf(out, "and %s stronger; --json or --out gives them all\n", words.Number(s.Pairs-most))
		}
		fmt.Fprintln(out)
	}
	list := func(label string, items []string) {
		if len(items) == 0 {
			items = []string{"none"}
		}
		out.Line(label, "%s", some(items, most/2))
	}
	var oneWay, cuts []string
	for _, l := range s.OneWay {
		oneWay = append(oneWay, l.From+" → "+l.To)
	}
	list("One-way", oneWay)
	if len(s.Islands) == 1 {
		out.Line("Islands", "1: two-way links join all nodes")
	} else {
		out.Line("Islands", "%s; the largest has %s", words.Number(len(s.Islands)), words.Count(len(s.Islands[0]), "node"))
	}
	for _, row := range islandRows(s, most)[1:] {
		out.Line("", "cut off: %s; %s", row[0], row[1])
	}
	if rest := len(s.Islands) - 1 - most; rest > 0 {
		out.Line("", "and %s more", words.Number(rest))
	}
	for _, id := range s.CutNodes {
		cuts = append(cuts, fmt.Sprintf("%s (would strand %s)", id, words.Number(s.Stranded[id])))
	}
	list("Cut nodes", cuts)
	if len(s.HotSpots) == 0 {
		out.Line("Hot spots", "none")
	}
	for i, h := range first(s.HotSpots, 3) {
		out.Line([]string{"Hot spots", "", ""}[i], "%s hears %s, among which %s can't hear each other (%s)",
			h.Node, words.Count(h.Hears, "node"), words.Count(h.HiddenPairs, "pair"), words.Percent(h.Share))
	}
	for _, site := range s.Suggestions {
		out.Line("Add", "%s at %s, with %s: it %s", site.ID, position(site), antenna(site), site.Reason)
		out.Line("", "it links to %s", some(site.Links, 5))
		out.Line("", "that leaves %s", outcome(site))
	}
	for _, note := range s.Notes {
		out.Line("Note", "%s", note)
	}
	return out
}
