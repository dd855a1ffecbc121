package importer

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// header is a CSV's first row that names columns we know. Above it may be a title.
type header struct {
	line, offset int
	separator    rune
	headings     []heading
}

func (h *header) has(columns ...column) bool {
	return !slices.ContainsFunc(columns, func(c column) bool {
		return !slices.ContainsFunc(h.headings, func(h heading) bool { return h.column == c })
	})
}

func newCSVReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
	return r
}

func findHeader(text string) *header {
	const titleLines = 30
	h := header{}
	for line := range strings.Lines(text) {
		if h.line, h.offset = h.line+1, h.offset+len(line); h.line > titleLines {
			break
		}
		for _, h.separator = range ",;\t|" {
			reader := newCSVReader(line, h.separator)
			reader.LazyQuotes = true
			cells, _ := reader.Read() // a line that is no CSV is no header
			h.headings = h.headings[:0]
			for _, text := range cells[:min(len(cells), 500)] {
				h.headings = append(h.headings, readHeading(text))
			}
			if h.has(sourceColumn, targetColumn) || h.has(latColumn, lonColumn) || h.has(xColumn, yColumn) {
				return &h
			}
		}
	}
	return nil
}

// eachRow skips rows that are empty, comments, or the header again, as where two exports were joined.
func (b *builder) eachRow(h *header, use func(cells map[column]cell, line int) error) error {
	reader := newCSVReader(b.Content[h.offset:], h.separator)
	reader.ReuseRecord = true
	cells := map[column]cell{}
	for !b.tooMany {
		row, err := reader.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return b.errorf(strconv.Itoa(h.line+bad.StartLine), "%v; put the whole cell in quotes, and double any quotes inside it", bad.Err)
		} else if errors.Is(err, io.EOF) {
			break
		}
		line, _ := reader.FieldPos(0)
		for line += h.line; len(row) > 0 && strings.TrimSpace(row[len(row)-1]) == ""; {
			row = row[:len(row)-1]
		}
		if len(row) > len(h.headings) {
			return b.errorf(strconv.Itoa(line), "%d cells under a header of %d; quote any cell that has a %q in it",
				len(row), len(h.headings), h.separator)
		}
		if len(row) == 0 || len(row) == 1 && strings.HasPrefix(row[0], "#") ||
			slices.EqualFunc(row, h.headings[:len(row)], func(text string, h heading) bool { return text == h.text }) && len(row) > 2 {
			continue
		}
		for i, heading := range h.headings {
			if cells[heading.column] = (cell{"", heading, line}); i < len(row) {
				cells[heading.column] = cell{strings.TrimSpace(row[i]), heading, line}
			}
		}
		if err := use(cells, line); err != nil {
			return err
		}
	}
	return nil
}

// decimalMark is the mark of the numbers that leave no doubt, if they agree.
func (b *builder) decimalMark(h *header) (mark byte, err error) {
	seen := map[byte]bool{}
	err = b.eachRow(h, func(cells map[column]cell, _ int) error {
		for _, c := range []column{xColumn, yColumn, latColumn, lonColumn, lossColumn, qualityColumn, etxColumn, snrColumn} {
			if cells[c].text != "" {
				seen[cells[c].decimalMark()] = true
			}
		}
		return nil
	})
	switch {
	case seen[','] && !seen['.']:
		return ',', err
	case !seen[','] && seen['.']:
		return '.', err
	case !seen[','] && h.separator == ',' && !strings.Contains(b.Content[h.offset:], `"`):
		return '.', err // a comma in a number would need quotes
	}
	return 0, err
}

func readCSV(b *builder) (err error) {
	h := findHeader(b.Content)
	var unused []string
	for i, heading := range h.headings {
		// A link has no antenna, and of two columns for one thing of an antenna the first counts.
		if heading.column.isAntenna() && (h.has(sourceColumn, targetColumn) || slices.ContainsFunc(h.headings[:i], heading.sameColumn)) {
			heading.column, h.headings[i].column = noColumn, noColumn
		}
		if heading.column == noColumn && heading.text != "" {
			unused = append(unused, heading.text)
		} else if j := slices.IndexFunc(h.headings[:i], heading.sameColumn); heading.column != noColumn && j >= 0 {
			return b.errorf(strconv.Itoa(h.line), "columns %q and %q mean the same; remove one", h.headings[j].text, heading.text)
		}
	}
	if len(unused) > 0 {
		b.note("left out the columns %s", strings.Join(unused, ", "))
	}
	r := cellReader{builder: b}
	if r.decimal, err = b.decimalMark(h); err != nil {
		return err
	}
	if b.Format, b.linked = PositionsCSV, h.has(sourceColumn, targetColumn); b.linked {
		b.Format = LinksCSV
		return b.eachRow(h, r.linkRow)
	}
	if !h.has(latColumn, lonColumn) {
		b.note("assumed that x and y are metres, unless they say otherwise")
	}
	return b.eachRow(h, r.nodeRow)
}

func (h heading) sameColumn(other heading) bool { return h.column == other.column }

func (r *cellReader) linkRow(cells map[column]cell, line int) error {
	from, to := cells[sourceColumn].text, cells[targetColumn].text
	if from == "" || to == "" {
		return r.errorf(strconv.Itoa(line), "a link needs both its ends; fill them in, or remove the row")
	}
	r.link(from, to, cells, false)
	return r.err
}

// totalRow is the name that a spreadsheet gives to its row of sums, which would pass for a distant node.
var totalRow = regexp.MustCompile(`(?i)^(grand |sub)?totals?:?$`)

func (r *cellReader) nodeRow(cells map[column]cell, _ int) error {
	id := cmp.Or(cells[idColumn].text, cells[nameColumn].text, fmt.Sprint("n", r.listed))
	if totalRow.MatchString(id) {
		r.count("rows of totals left out", id)
		return nil
	}
	node := r.addNode(id)
	if role := strings.ToLower(cells[roleColumn].text); slices.Contains([]string{"auto", "manager", "member", "repeater", "companion", "client"}, role) {
		node.Role = role
	} else if !isMissing(role) {
		r.count("roles left out for meaning nothing here", role)
	}
	r.position(node, cells)
	r.antenna(node, cells)
	return r.err
}
