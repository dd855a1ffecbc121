package compare

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/view/page"
	"github.com/meshemu/meshemu/telemetry/record"
)

// Plot is a picture in a comparison's report, and the file that holds it too.
type Plot struct {
	Title, File string
	page.Picture
}

// Plots draws each column: as lines over a varied number, as heat maps over two varied keys, and otherwise as bars.
func Plots(c *experiment.Comparison, columns []Column) []Plot {
	axes := slices.DeleteFunc(slices.Clone(c.Axes()), func(a experiment.Axis) bool { return len(a.Values) < 2 })
	numeric := slices.DeleteFunc(slices.Clone(axes), func(a experiment.Axis) bool {
		numbers, _ := experiment.Numbers(a.Values)
		return numbers == nil
	})
	var plots []Plot
	taken := map[string]int{}
	for _, column := range columns {
		add := func(of string, picture page.Picture) {
			title := strings.ToUpper(column.Title[:1]) + column.Title[1:]
			name := column.Path
			if of != "" {
				title = title + ": " + of
				name = name + "-" + run.FolderName(of)
			}
			// Some file systems ignore case.
			taken[strings.ToLower(name)]++
			if taken[strings.ToLower(name)] > 1 {
				name += fmt.Sprint(".", taken[strings.ToLower(name)])
			}
			plots = append(plots, Plot{title, name + ".svg", picture})
		}
		switch {
		case len(numeric) == 1:
			for _, g := range groupBy(c.Rows, func(r *experiment.Row) string { return scenarioOf(c, r) }) {
				add(g.name, lines(g.rows, axes, numeric[0], column).Picture())
			}
		case len(axes) < 2:
			add("", bars(c, column))
		default:
			over := axes
			if len(numeric) > 1 {
				over = numeric
			}
			low, high := valueRange(c.Rows, column)
			for _, g := range groupBy(c.Rows, func(r *experiment.Row) string {
				return strings.TrimSpace(scenarioOf(c, r) + " " + labelWithout(r, axes, over[0].Key, over[1].Key))
			}) {
				m := heatMap(g.rows, over[0], over[1], column)
				m.Title = g.name + ": " + column.Title
				m.Low = low
				m.High = high
				add(g.name, m.Picture())
			}
		}
	}
	return plots
}

// WritePlots saves each plot as an SVG file.
func WritePlots(dir string, plots []Plot) (err error) {
	for _, p := range plots {
		err = errors.Join(err, record.WriteFile(filepath.Join(dir, p.File), p.SVG()))
	}
	return err
}

// scenarioOf names a row's scenario. It is "" if the comparison has only one.
func scenarioOf(c *experiment.Comparison, r *experiment.Row) string {
	if c.Rows[0].Title == c.Rows[len(c.Rows)-1].Title {
		return ""
	}
	return r.Title
}

func labelWithout(r *experiment.Row, axes []experiment.Axis, keys ...string) string {
	label := r.Protocol
	for _, axis := range axes {
		if !slices.Contains(keys, axis.Key) {
			label += " " + strings.TrimPrefix(axis.Key, "protocols."+r.Protocol+".") + "=" + r.Vary[axis.Key]
		}
	}
	return label
}

type group struct {
	name string
	rows []*experiment.Row
}

func groupBy(rows []*experiment.Row, name func(*experiment.Row) string) (groups []group) {
	places := map[string]int{}
	for _, r := range rows {
		key := name(r)
		if _, known := places[key]; !known {
			places[key] = len(groups)
			groups = append(groups, group{name: key})
		}
		groups[places[key]].rows = append(groups[places[key]].rows, r)
	}
	return groups
}

// xPositions places rows along a varied number. The time between messages is shown as the load that it makes.
func xPositions(rows []*experiment.Row, axis experiment.Axis) (label string, x func(*experiment.Row) float64) {
	most := slices.MaxFunc(rows, func(a, b *experiment.Row) int { return cmp.Compare(a.OfferedLoad, b.OfferedLoad) }).OfferedLoad
	if strings.HasPrefix(axis.Key, "traffic") && strings.HasSuffix(axis.Key, ".every") && most > 0 {
		unit, seconds := "a second", 1.0
		if most < 1.0/12 {
			unit, seconds = "an hour", 3600
		} else if most < 5 {
			unit, seconds = "a minute", 60
		}
		return "offered load, messages " + unit + " (by " + axis.Key + ")", func(r *experiment.Row) float64 { return r.OfferedLoad * seconds }
	}
	numbers, unit := experiment.Numbers(axis.Values)
	return strings.TrimSuffix(axis.Key+", "+unit, ", "), func(r *experiment.Row) float64 { return numbers[slices.Index(axis.Values, r.Vary[axis.Key])] }
}

func lines(rows []*experiment.Row, axes []experiment.Axis, over experiment.Axis, column Column) page.Plot {
	label, x := xPositions(rows, over)
	plot := page.Plot{XLabel: label, YLabel: column.Title, Sweep: true}
	for _, g := range groupBy(rows, func(r *experiment.Row) string { return labelWithout(r, axes, over.Key) }) {
		series := page.Series{Name: g.name, Dots: true}
		for _, r := range g.rows {
			if e := r.Metrics[column.Path]; e.Mean != nil {
				series.Points = append(series.Points, point(x(r), e, column.Scale))
			}
		}
		slices.SortStableFunc(series.Points, func(a, b page.Point) int { return cmp.Compare(a.X, b.X) })
		plot.Series = append(plot.Series, series)
	}
	return plot
}

// valueRange finds the least and greatest values of a column, so that all its heat maps can share one scale.
func valueRange(rows []*experiment.Row, column Column) (low, high float64) {
	var means []float64
	for _, r := range rows {
		if mean := r.Metrics[column.Path].Mean; mean != nil {
			means = append(means, *mean*column.Scale)
		}
	}
	if len(means) == 0 {
		return 0, 0
	}
	return slices.Min(means), slices.Max(means)
}

func heatMap(rows []*experiment.Row, across, up experiment.Axis, column Column) page.HeatMap {
	m := page.HeatMap{XLabel: across.Key, YLabel: up.Key, Columns: across.Values, Rows: up.Values}
	for _, r := range rows {
		if e := r.Metrics[column.Path]; e.Mean != nil {
			m.Cells = append(m.Cells, page.HeatCell{
				Column: slices.Index(across.Values, r.Vary[across.Key]), Row: slices.Index(up.Values, r.Vary[up.Key]),
				Value: *e.Mean * column.Scale, Text: e.Text(column.Scale),
			})
		}
	}
	return m
}

func bars(c *experiment.Comparison, column Column) page.Picture {
	var list []page.Bar
	for _, r := range c.Rows {
		p := point(0, r.Metrics[column.Path], column.Scale)
		label := strings.TrimPrefix(scenarioOf(c, r)+": "+labelWithout(r, c.Axes()), ": ")
		list = append(list, page.Bar{Label: label, Value: p.Y, Error: p.Error, Text: cell(r, column), Series: r.Protocol})
	}
	return page.BarChart(column.Title, list)
}
