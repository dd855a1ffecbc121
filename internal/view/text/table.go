package text

import (
	"slices"
	"strings"
	"text/tabwriter"
)

// Table lines up rows of cells. A row of one cell is a heading, and starts the columns afresh.
func Table(rows [][]string) string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		_, _ = w.Write([]byte(strings.Join(row, "\t") + "\n")) // a builder never fails
	}
	_ = w.Flush()
	return b.String()
}

const (
	columnGap = 2
	// A column of words is made no narrower than this, before the table is split instead.
	readableWidth = 18
)

// Table is the function Table, fitted to a terminal. It wraps headings and words, but never a number. If that is not
// enough, it splits the columns among several tables, each of which repeats the first `keys` columns.
func (s Screen) Table(rows [][]string, keys int) string {
	if !s.Terminal() {
		return Table(rows)
	}
	var b strings.Builder
	for len(rows) > 0 {
		end := slices.IndexFunc(rows, func(row []string) bool { return len(row) < 2 })
		switch end {
		case 0:
			b.WriteString(strings.Join(rows[0], "") + "\n")
			end = 1
		case -1:
			end = len(rows)
			fallthrough
		default:
			s.block(&b, rows[:end], keys)
		}
		rows = rows[end:]
	}
	return b.String()
}

type column struct {
	cells []string
	// width may shrink to least.
	width, least int
}

func (s Screen) block(b *strings.Builder, rows [][]string, keys int) {
	all := make([]column, len(rows[0]))
	for i := range all {
		c := &all[i]
		for r, row := range rows {
			cell := s.rename(row[i])
			c.cells, c.width = append(c.cells, cell), max(c.width, columns(cell))
			if r > 0 {
				c.least = max(c.least, min(columns(cell), readableWidth))
			}
			for _, piece := range pieces(cell) {
				c.least = max(c.least, min(columns(piece)+len(cell)-len(strings.TrimLeft(cell, " ")), s.Width/2))
			}
		}
	}
	for rest := all[keys:]; len(rest) > 0; {
		part := append(slices.Clone(all[:keys]), rest[0])
		for rest = rest[1:]; len(rest) > 0 && span(part, least)+columnGap+rest[0].least <= s.Width; rest = rest[1:] {
			part = append(part, rest[0])
		}
		shrink(part, s.Width)
		writeColumns(b, part)
		if len(rest) > 0 {
			b.WriteString("\n")
		}
	}
}

func least(c column) int { return c.least }

func span(list []column, width func(column) int) int {
	total := -columnGap
	for _, c := range list {
		total += width(c) + columnGap
	}
	return total
}

// shrink narrows first the columns in which only the heading would wrap, and then the widest.
func shrink(list []column, room int) {
	rank := func(c column) int {
		switch {
		case c.width <= c.least:
			return c.width
		case slices.ContainsFunc(c.cells[1:], func(cell string) bool { return columns(cell) >= c.width }):
			return 1<<16 + c.width
		}
		return 2<<16 + c.width
	}
	for span(list, func(c column) int { return c.width }) > room {
		next := 0
		for i := range list {
			if rank(list[i]) > rank(list[next]) {
				next = i
			}
		}
		if list[next].width <= 1 {
			return
		}
		list[next].width--
	}
}

func (c column) lines(row int) []string {
	cell := c.cells[row]
	if columns(cell) <= c.width {
		return []string{cell}
	}
	var parts []string
	for _, piece := range pieces(cell) {
		parts = append(parts, cut(piece, c.width)...)
	}
	return pack(parts, c.width, c.width)
}

func writeColumns(b *strings.Builder, list []column) {
	for row := range list[0].cells {
		cells := make([][]string, len(list))
		height := 0
		for i, c := range list {
			cells[i] = c.lines(row)
			height = max(height, len(cells[i]))
		}
		for n := range height {
			var line strings.Builder
			for i, c := range list {
				text := ""
				if n < len(cells[i]) {
					text = cells[i][n]
				}
				line.WriteString(text + strings.Repeat(" ", max(0, c.width-columns(text))+columnGap))
			}
			b.WriteString(strings.TrimRight(line.String(), " ") + "\n")
		}
	}
}
