package experiment

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/telemetry/record"
	"github.com/meshemu/meshemu/telemetry/warning"
)

// WriteCSV writes a line for each row and metric.
func (c *Comparison) WriteCSV(path string) error {
	t := record.CreateTable(path,
		"scenario,protocol,vary,runs,failed,metric,mean,ci95,n,baseline,difference,difference_ci95,within_noise,command,warnings")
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
		var causes []string
		for _, w := range r.Warnings {
			causes = append(causes, warning.Cause(w))
		}
		for _, metric := range metrics {
			e, d, noise := r.Metrics[metric], r.Differences[metric], ""
			if d.Mean != nil {
				noise = strconv.FormatBool(d.WithinNoise)
			}
			t.Row(record.Text(r.Scenario), record.Text(r.Protocol), record.Text(strings.TrimSpace(strings.TrimPrefix(r.Label, r.Protocol))),
				strconv.Itoa(r.Runs), strconv.Itoa(len(r.Failures)), metric, number(e.Mean), number(e.CI95), strconv.Itoa(e.N),
				record.Text(r.Baseline), number(d.Mean), number(d.CI95), noise, r.Command, strings.Join(causes, "; "))
		}
	}
	return t.Close()
}
