package run

import (
	"cmp"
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
	"time"

	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/record"
)

// Saved is a finished run's folder.
type Saved struct {
	Dir     string
	Summary *telemetry.Summary
}

// Open reads a run's summary.
func Open(dir string) (*Saved, error) {
	path := filepath.Join(dir, SummaryFile)
	text, err := textfile.Read(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && unfinished(dir):
		return nil, fmt.Errorf("the run in %s has no results yet; if it was killed, carry it on with `emu run --resume %s`", dir, words.Shell(dir))
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s is not a run's folder: it has no %s; name one that `emu run` wrote", dir, SummaryFile)
	case err != nil:
		return nil, err
	}
	s := &Saved{Dir: dir, Summary: new(telemetry.Summary)}
	err = json.Unmarshal([]byte(text.Content), s.Summary)
	switch format := s.Summary.Format; {
	case format > telemetry.Format:
		return nil, fmt.Errorf("%s is of format %d, and this emu reads up to %d; use emu %s", path, format, telemetry.Format, s.Summary.Version)
	case err != nil:
		return nil, fmt.Errorf("%s is damaged (%w); run the scenario again", path, err)
	case format < 1:
		return nil, fmt.Errorf("%s is not a summary that `emu run` wrote; name a run's folder", path)
	}
	return s, nil
}

// Scenario loads the scenario as it was run.
func (s *Saved) Scenario(catalog scenario.Catalog) (*scenario.Scenario, error) {
	text, err := textfile.ReadScenario(filepath.Join(s.Dir, ScenarioFile))
	if err != nil {
		return nil, err
	}
	return scenario.Source{Text: text, Dir: s.Dir}.Load(catalog)
}

// Row gives a table's cells by column; "" for a column that it lacks.
type Row func(column string) string

// Number reads a cell as a number. An empty one, for a figure that does not apply, is 0.
func (cell Row) Number(column string) float64 {
	v, err := strconv.ParseFloat(cell(column), 64)
	if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
		return 0
	}
	return v
}

// EachRow reads one of the run's tables. A row is good only during its call.
func (s *Saved) EachRow(name string, use func(Row)) error {
	f, err := os.Open(filepath.Join(s.Dir, name))
	if err != nil {
		return err
	}
	defer f.Close()
	reader := csv.NewReader(f)
	reader.ReuseRecord = true
	columns := map[string]int{}
	for first := true; ; first = false {
		cells, err := reader.Read()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return fmt.Errorf("%s is damaged (%w); run the scenario again", f.Name(), err)
		case first:
			for i, column := range cells {
				columns[column] = i
			}
		default:
			use(func(column string) string {
				if i, ok := columns[column]; ok {
					return record.FromText(cells[i])
				}
				return ""
			})
		}
	}
}

// Messages reads the record of every message, in order of their ids. Those of a warm-up have no outcome.
func (s *Saved) Messages(sc *scenario.Scenario) ([]telemetry.Message, error) {
	count := s.Summary.Messages.Sent + s.Summary.Broadcasts.Sent
	messages := make([]telemetry.Message, 0, min(max(count, 0), scenario.MaxMessages))
	var read int64
	add := func(cell Row) {
		number := cell.Number
		seconds := func(column string) time.Duration {
			return time.Duration(math.Round(number(column)*1e6)) * time.Microsecond
		}
		m := telemetry.Message{
			To: event.Everyone, Size: int32(number("size")), Reached: int32(number("reached")), Hops: uint16(number("hops")),
			Sent: seconds("sent_s"), Arrived: seconds("delivered_s"), Outcome: telemetry.Spread,
		}
		var known bool
		m.From, known = sc.Find(cell("from"))
		if cell("outcome") != "" {
			m.Outcome = protocols.Reason(cell("outcome"))
			m.To, _ = sc.Find(cell("to"))
			m.LastNode, _ = sc.Find(cell("last_node"))
		}
		if id := int(number("id")); known && id >= 1 && id <= 2*scenario.MaxMessages {
			messages = append(messages, make([]telemetry.Message, max(0, id-len(messages)))...)
			messages[id-1] = m
			read++
		}
	}
	if err := cmp.Or(s.EachRow("messages.csv", add), s.EachRow("broadcasts.csv", add)); err != nil {
		return nil, err
	}
	if read != count {
		return nil, fmt.Errorf("%s has %d of the run's %d messages in its tables; run the scenario again", s.Dir, read, count)
	}
	return messages, nil
}
