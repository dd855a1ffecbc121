package experiment

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/internal/view/explain"
	"github.com/meshemu/meshemu/internal/view/page"
	"github.com/meshemu/meshemu/telemetry/record"
)

// Column is a metric as tables show it.
type Column struct {
	Path, Title string
	// Scale turns the summary's unit into the title's.
	Scale float64
}

var headline = []Column{
	{"messages.delivery_ratio", "delivery, %", 100},
	{"broadcasts.reach_mean", "reach, %", 100},
	{"messages.latency_ms.p50", "median latency, ms", 1},
	{"messages.hops_mean", "hops", 1},
	{"frames.control_bytes", "control, kB", 1e-3},
	{"frames.airtime_s", "airtime, s", 1},
	{"energy_j.total", "energy, J", 1},
}

// Columns picks the metrics named or, given none, the usual ones that apply to some row.
func (c *Comparison) Columns(paths []string) []Column {
	var columns []Column
	for _, path := range paths {
		i := slices.IndexFunc(headline, func(h Column) bool { return config.Fold(h.Path) == config.Fold(path) })
		if columns = append(columns, Column{path, path, 1}); i >= 0 {
			columns[len(columns)-1] = headline[i]
		}
	}
	for _, column := range headline {
		if len(paths) == 0 && slices.ContainsFunc(c.Rows, func(r *Row) bool { return r.Metrics[column.Path].N > 0 }) {
			columns = append(columns, column)
		}
	}
	return columns
}

// Text shows an estimate to the precision that its interval bears out.
func (e Estimate) Text(scale float64) string {
	if e.Mean == nil {
		return "–"
	}
	mean := *e.Mean * scale
	digit := func(v float64) int { return int(math.Floor(math.Log10(math.Abs(v)))) }
	if e.CI95 == nil || *e.CI95 <= 1e-9*math.Abs(*e.Mean) {
		text := strconv.FormatFloat(mean, 'f', min(max(0, 3-digit(cmp.Or(mean, 1))), 9), 64)
		if strings.Contains(text, ".") {
			text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
		}
		if e.CI95 != nil {
			text += " ± 0"
		}
		return text
	}
	places := min(max(0, 1-digit(*e.CI95*scale)), 9)
	return fmt.Sprintf("%.*f ± %.*f", places, mean, places, *e.CI95*scale)
}

func (r *Row) cell(column Column) string {
	e := r.Metrics[column.Path]
	if e.N > 0 && e.N < r.Runs {
		return fmt.Sprintf("%s (%d of %d)", e.Text(column.Scale), e.N, r.Runs)
	}
	return e.Text(column.Scale)
}

// Text shows a difference with its sign, and marks one that could be chance.
func (d Difference) Text(scale float64) string {
	text := d.Estimate.Text(scale)
	if d.Mean != nil && *d.Mean > 0 {
		text = "+" + text
	}
	if d.Mean != nil && d.WithinNoise {
		text += " ~"
	}
	return text
}

const noiseNote = "~ marks a difference that is within noise: its interval holds zero, so these seeds can't tell the two apart."

// Tables gives the means and the paired differences, each with a header row. The second may have no other rows.
func (c *Comparison) Tables(columns []Column) (means, differences [][]string) {
	several := c.Rows[0].Scenario != c.Rows[len(c.Rows)-1].Scenario
	line := func(scenario, first string, cell func(Column) string) (cells []string) {
		if several {
			cells = append(cells, scenario)
		}
		cells = append(cells, first)
		for _, column := range columns {
			cells = append(cells, cell(column))
		}
		return cells
	}
	header := line("scenario", "protocol", func(column Column) string { return column.Title })
	means, differences = [][]string{header}, [][]string{header}
	for _, r := range c.Rows {
		label := r.Label
		if len(r.Failures) > 0 {
			label += fmt.Sprintf(" FAILED in %d of %d runs", len(r.Failures), c.Seeds)
		}
		means = append(means, line(r.Scenario, label, r.cell))
		if r.Differences != nil {
			differences = append(differences, line(r.Scenario, r.Label+" − "+r.Baseline, func(column Column) string {
				return r.Differences[column.Path].Text(column.Scale)
			}))
		}
	}
	return means, differences
}

func (c *Comparison) method() string {
	if c.Seeds == 1 {
		return "One seed, so there are no intervals, and no difference can be told from noise."
	}
	return fmt.Sprintf("Means over seeds 1 to %d, ± the half-width of the 95%% Student-t interval.", c.Seeds)
}

// Text is the comparison for the terminal.
func (c *Comparison) Text(columns []Column) string {
	means, differences := c.Tables(columns)
	text := c.method() + "\n\n" + explain.Table(means)
	if len(differences) > 1 {
		text += "\nDifferences, paired by seed:\n\n" + explain.Table(differences) + "\n" + noiseNote + "\n"
	}
	text += "\nTo repeat a row (with each seed in turn):\n"
	for _, r := range c.Rows {
		text += "  " + r.Command + "\n"
		for _, f := range r.Failures {
			text += fmt.Sprintf("    seed %d FAILED: %s\n", f.Seed, f.Error)
		}
	}
	return text
}

// WriteCSV writes a line for each row and metric.
func (c *Comparison) WriteCSV(path string) error {
	t := record.CreateTable(path,
		"scenario,protocol,vary,runs,failed,metric,mean,ci95,n,baseline,difference,difference_ci95,within_noise,command")
	number := func(v *float64) string {
		if v == nil {
			return ""
		}
		return strconv.FormatFloat(*v, 'f', -1, 64)
	}
	for _, r := range c.Rows {
		metrics := slices.Sorted(maps.Keys(r.Metrics))
		if len(metrics) == 0 {
			metrics = []string{""} // a failed row still has its line
		}
		for _, metric := range metrics {
			e, d, noise := r.Metrics[metric], r.Differences[metric], ""
			if d.Mean != nil {
				noise = strconv.FormatBool(d.WithinNoise)
			}
			t.Row(record.Text(r.Scenario), record.Text(r.Protocol), record.Text(strings.TrimSpace(strings.TrimPrefix(r.Label, r.Protocol))),
				strconv.Itoa(r.Runs), strconv.Itoa(len(r.Failures)), metric, number(e.Mean), number(e.CI95), strconv.Itoa(e.N),
				record.Text(r.Baseline), number(d.Mean), number(d.CI95), noise, r.Command)
		}
	}
	return t.Close()
}

// Page is the comparison as a report.
func (c *Comparison) Page(title string, columns []Column) *page.Page {
	p := &page.Page{Title: title, Lead: c.method() + " Every protocol met the same layout, movement, faults and traffic."}
	means, differences := c.Tables(columns)
	p.AddWide("Means", "", page.Table(means))
	if len(differences) > 1 {
		p.AddWide("Differences, paired by seed", noiseNote, page.Table(differences))
	}
	for _, column := range columns {
		var bars []page.Bar
		for i, r := range c.Rows {
			labels := means[i+1][:len(means[0])-len(columns)]
			bar := page.Bar{Label: strings.Join(labels, ": "), Text: r.cell(column), Series: r.Protocol}
			if e := r.Metrics[column.Path]; e.Mean != nil {
				bar.Value, bar.Error = *e.Mean, *cmp.Or(e.CI95, new(0.0))
			}
			bars = append(bars, bar)
		}
		p.Add(strings.ToUpper(column.Title[:1])+column.Title[1:], column.Path, page.Bars(bars))
	}
	commands := [][]string{{"scenario", "protocol", "command for seed 1", "failures"}}
	for _, r := range c.Rows {
		var failures []string
		for _, f := range r.Failures {
			failures = append(failures, fmt.Sprintf("seed %d: %s", f.Seed, f.Error))
		}
		commands = append(commands, []string{r.Scenario, r.Label, r.Command, cmp.Or(strings.Join(failures, "; "), "none")})
	}
	p.AddWide("To repeat a row", "", page.Table(commands))
	return p
}
