package explain

import (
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
