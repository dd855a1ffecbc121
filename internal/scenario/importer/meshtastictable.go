package importer

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// boxText undoes what Windows shells make of the table's bars and degree signs.
var boxText = strings.NewReplacer("Γöé", "│", "â”‚", "│", "┬░", "°", "Â°", "°")

// tableCells is nil for a line that is not a row.
func tableCells(line string) []string {
	inner, isRow := strings.CutPrefix(strings.TrimSpace(boxText.Replace(line)), "│")
	if !isRow {
		return nil
	}
	cells := strings.Split(inner[:max(0, strings.LastIndex(inner, "│"))], "│")
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
	}
	return cells
}

// findTableHeader gives the folded headers of the table that `meshtastic --nodes` prints, or nil.
func findTableHeader(text string) []string {
	lines := strings.SplitN(text, "\n", 40)
	for _, line := range lines[:min(len(lines), 39)] {
		cells := tableCells(line)
		for i := range cells {
			cells[i] = fold(cells[i])
		}
		if slices.Contains(cells, "user") || slices.Contains(cells, "aka") || slices.Contains(cells, "id") {
			return cells
		}
	}
	return nil
}

func readMeshtasticTable(b *builder) error {
	b.Format, b.CountsRelays = MeshtasticNodes, true
	headers, r, number := findTableHeader(b.Content), cellReader{builder: b, decimal: '.'}, 0
	if !slices.Contains(headers, "role") {
		b.note("the table has no roles, so every node is taken to be a client; `meshtastic --info` has them")
	}
	for line := range strings.Lines(b.Content) {
		cells := tableCells(line)
		if number++; cells == nil || slices.EqualFunc(cells, headers, func(text, header string) bool { return fold(text) == header }) {
			continue
		}
		if len(cells) != len(headers) {
			return b.errorf(strconv.Itoa(number), "%d cells under a header of %d; save the table with its lines whole, or use `meshtastic --info`", len(cells), len(headers))
		}
		value := func(header string) cell {
			if i := slices.Index(headers, header); i >= 0 && !isMissing(cells[i]) {
				return cell{cells[i], heading{text: header}, number}
			}
			return cell{}
		}
		if value("id").text == "" && value("n").text == "" && value("latitude").text == "" {
			continue // the rest of a name that has a line break
		}
		node := b.addNamed(cmp.Or(nodeNumber(value("id").text), "line "+strconv.Itoa(number)), cmp.Or(value("user").text, value("aka").text))
		b.meshtasticRole(node, value("role").text)
		if b.place(node, r.scaled(value("latitude"), latitudeUnits), r.scaled(value("longitude"), longitudeUnits)); value("altitude").text != "" {
			b.countAltitude(node)
		}
	}
	return r.err
}
