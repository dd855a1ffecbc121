package run

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/internal/base/folder"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/telemetry/record"
)

// sizesFile gives each table's length in bytes. Nothing else could tell a table that was cut off at the end of a row.
// Folders of earlier releases have none.
const sizesFile = "sizes.json"

func writeSizes(dir string) error {
	sizes := map[string]int64{}
	for _, name := range resultFiles {
		if info, err := os.Stat(filepath.Join(dir, name)); err == nil && strings.HasSuffix(name, ".csv") {
			sizes[name] = info.Size()
		}
	}
	return record.WriteFile(filepath.Join(dir, sizesFile), JSON(sizes))
}

// tableColumns lists the columns that every release wrote and that readers rely on: text, and numbers.
var tableColumns = map[string]struct{ text, numbers string }{
	"messages.csv":   {"from to outcome last_node", "id size sent_s delivered_s hops"},
	"broadcasts.csv": {"from", "id size sent_s reached"},
	"nodes.csv":      {"node", "duty_cycle energy_j"},
	"links.csv":      {"from to", "frames data_frames lost"},
	"timeline.csv":   {"", "time_s nodes_up reachability"},
	"schedule.csv":   {"node kind sending", "start_s end_s"},
}

// Row gives a table's cells by column; "" for a column that it lacks.
type Row func(column string) string

// Number reads a cell as a number. An empty one, for a figure that does not apply, is 0.
func (cell Row) Number(column string) float64 {
	v, _ := parseNumber(cell(column))
	return v
}

func parseNumber(text string) (v float64, ok bool) {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
		return 0, text == ""
	}
	return v, true
}

// EachRow reads one of the run's tables, and fails if it is not whole. A row is good only during its call.
func (s *Saved) EachRow(name string, use func(Row)) error {
	return s.checkedRows(name, func(row Row) error {
		use(row)
		return nil
	})
}

// checkedRows is EachRow for a reader that can find fault with a row.
func (s *Saved) checkedRows(name string, use func(Row) error) error {
	f, err := folder.Open(filepath.Join(s.Dir, name))
	switch {
	case errors.Is(err, folder.ErrNotPlain):
		return s.damaged(name, folder.ErrNotPlain)
	case errors.Is(err, fs.ErrNotExist):
		return s.damaged(name, fs.ErrNotExist)
	case err != nil:
		return err
	}
	defer f.Close()
	var rows int64
	err = s.checkLength(name, f)
	if err == nil {
		rows, err = readRows(name, f, use)
	}
	if err == nil {
		err = s.checkRowCount(name, rows)
	}
	if err != nil {
		return s.damaged(name, err)
	}
	return nil
}

var errCutShort = errors.New("it is cut short")

func (s *Saved) checkLength(name string, f *os.File) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	var sizes map[string]int64
	raw, err := folder.ReadFile(filepath.Join(s.Dir, sizesFile))
	known := err == nil && json.Unmarshal(raw, &sizes) == nil
	if !known && strings.Contains(s.Summary.Error, "can't write results") {
		return errors.New("the run could not write all its results")
	}
	// A table may have grown, as when a checkout changes its line ends.
	var last [1]byte
	if _, err := f.ReadAt(last[:], info.Size()-1); err != nil || last[0] != '\n' || info.Size() < sizes[name] {
		return errCutShort
	}
	return nil
}

func readRows(name string, from io.Reader, use func(Row) error) (rows int64, _ error) {
	reader := csv.NewReader(from)
	reader.ReuseRecord = true
	cells, err := reader.Read()
	if err != nil {
		return 0, err
	}
	columns := map[string]int{}
	for i, column := range cells {
		columns[strings.TrimPrefix(column, "\ufeff")] = i
	}
	numbers := strings.Fields(tableColumns[name].numbers)
	for _, column := range append(strings.Fields(tableColumns[name].text), numbers...) {
		if _, ok := columns[column]; !ok {
			return 0, fmt.Errorf("it has no column %s", column)
		}
	}
	row := func(column string) string {
		if i, ok := columns[column]; ok {
			return record.FromText(cells[i])
		}
		return ""
	}
	for ; ; rows++ {
		cells, err = reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		} else if err != nil {
			return 0, err
		}
		for _, column := range numbers {
			if v, ok := parseNumber(row(column)); !ok || v < 0 {
				return 0, fmt.Errorf("row %d: %.20q can't be its %s", rows+1, row(column), column)
			}
		}
		if err := use(row); err != nil {
			return 0, fmt.Errorf("row %d: %w", rows+1, err)
		}
	}
}

// checkRowCount compares a table with what the summary says of it.
func (s *Saved) checkRowCount(name string, rows int64) error {
	want, known := map[string]int64{
		"messages.csv": s.Summary.Messages.Sent, "broadcasts.csv": s.Summary.Broadcasts.Sent, "nodes.csv": int64(s.Summary.Nodes),
	}[name]
	switch {
	case known && rows != want:
		return fmt.Errorf("it has %s, and the run's summary calls for %d", words.Count(rows, "row"), want)
	case name == "links.csv" && rows == 0 && s.Summary.Frames.Received > 0:
		return errCutShort
	}
	return nil
}
