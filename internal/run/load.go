package run

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path/filepath"
	"syscall"
	"time"

	"github.com/meshemu/meshemu/internal/base/folder"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
)

// Saved is a finished run's folder.
type Saved struct {
	Dir     string
	Summary *telemetry.Summary
}

// Open reads a run's summary.
func Open(dir string) (*Saved, error) {
	path := filepath.Join(dir, SummaryFile)
	var text textfile.Text
	err := folder.CheckPlain(path)
	if err == nil {
		text, err = textfile.Read(path)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist) && unfinished(dir):
		return nil, fmt.Errorf("the run in %s has no results yet; if it was killed, carry it on with `emu run --resume %s`", dir, words.Shell(dir))
	case errors.Is(err, syscall.ENOTDIR):
		return nil, fmt.Errorf("%s is not a run's folder; if it is a scenario, run it first with `emu run %s`", dir, words.Shell(dir))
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
		return nil, s.damaged(SummaryFile, err)
	case format < 1:
		return nil, fmt.Errorf("%s is not a summary that `emu run` wrote; name a run's folder", path)
	}
	return s, nil
}

// Scenario loads the scenario as it was run.
func (s *Saved) Scenario(catalog scenario.Catalog) (*scenario.Scenario, error) {
	text, err := ReadScenario(s.Dir)
	if err != nil {
		return nil, err
	}
	sc, err := scenario.Source{Text: text, Dir: s.Dir}.Load(catalog)
	if err == nil && s.Summary != nil && len(sc.Nodes) != s.Summary.Nodes {
		return nil, s.damaged(ScenarioFile, fmt.Errorf("it has %s, and the run had %d", words.Count(len(sc.Nodes), "node"), s.Summary.Nodes))
	}
	return sc, err
}

// ReadScenario reads the scenario file in a run's folder.
func ReadScenario(dir string) (textfile.Text, error) {
	path := filepath.Join(dir, ScenarioFile)
	if err := folder.CheckPlain(path); err != nil {
		return textfile.Text{}, err
	}
	return textfile.ReadScenario(path)
}

// damaged is the error for one of the run's files. A run whose disk filled up can still be resumed.
func (s *Saved) damaged(name string, why error) error {
	remedy := "run the scenario again"
	if unfinished(s.Dir) {
		remedy = "if the disk was full, make room, and finish the run with `emu run --resume " + words.Shell(s.Dir) + "`"
	}
	return fmt.Errorf("%s is damaged (%w); %s", filepath.Join(s.Dir, name), why, remedy)
}

// mostWarmupMessages bounds the ids that the tables leave out. Poisson flows and real programs have no exact count.
func mostWarmupMessages(sc *scenario.Scenario) int64 {
	const slack, fromPorts = 1000, 1_000_000
	if sc.Warmup == 0 {
		return 0
	}
	most := float64(slack)
	for i := range sc.Flows {
		most += 2 * sc.Flows[i].Expected(min(sc.Warmup, sc.Duration))
	}
	if sc.HasPorts() {
		most += fromPorts
	}
	return int64(most)
}

// Messages reads the record of every message, in order of their ids. Those of a warm-up have no outcome.
func (s *Saved) Messages(sc *scenario.Scenario) ([]telemetry.Message, error) {
	// The rows are counted first, so that no number in a file decides how much memory is taken.
	names := []string{"messages.csv", "broadcasts.csv"}
	for _, name := range names {
		if err := s.EachRow(name, func(Row) {}); err != nil {
			return nil, err
		}
	}
	count := s.Summary.Messages.Sent + s.Summary.Broadcasts.Sent
	lastID := float64(count + mostWarmupMessages(sc))
	messages := make([]telemetry.Message, 0, count)
	for _, name := range names {
		err := s.checkedRows(name, func(cell Row) error {
			id := cell.Number("id")
			if id < 1 || id > lastID || int(id) <= len(messages) && messages[int(id)-1].Outcome != "" {
				return fmt.Errorf("the run had no message %.20s, or it is listed twice", cell("id"))
			}
			m, err := readMessage(sc, cell)
			messages = append(messages, make([]telemetry.Message, max(0, int(id)-len(messages)))...)
			messages[int(id)-1] = m
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return messages, nil
}

func readMessage(sc *scenario.Scenario, cell Row) (m telemetry.Message, err error) {
	seconds := func(column string) time.Duration {
		return time.Duration(math.Round(cell.Number(column)*1e6)) * time.Microsecond
	}
	node := func(column string) event.Node {
		node, known := sc.Find(cell(column))
		if !known {
			err = fmt.Errorf("the scenario has no node %.40q", cell(column))
		}
		return node
	}
	m = telemetry.Message{
		From: node("from"), To: event.Everyone, Size: int32(cell.Number("size")), Reached: int32(cell.Number("reached")),
		Hops: uint16(cell.Number("hops")), Sent: seconds("sent_s"), Arrived: seconds("delivered_s"), Outcome: telemetry.Spread,
	}
	if cell("outcome") != "" {
		m.Outcome = protocols.Reason(cell("outcome"))
		m.To = node("to")
		m.LastNode = node("last_node")
	}
	return m, err
}
