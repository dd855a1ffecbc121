package run

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/telemetry"
)

// Search is a row of searches.csv.
type Search struct {
	ID          int    `json:"id"`
	Node        string `json:"node"`
	Destination string `json:"destination"`
	// Message is nil if none began it, and EndedS is nil if it was open at the end.
	Message  *int                    `json:"message"`
	StartedS float64                 `json:"started_s"`
	EndedS   *float64                `json:"ended_s"`
	Outcome  telemetry.SearchOutcome `json:"outcome"`
	Rings    int64                   `json:"rings"`
	Frames   int64                   `json:"frames"`
	TraceID  string                  `json:"trace_id"`
}

// Took is how long a search lasted, or 0 if it did not end.
func (s Search) Took() time.Duration {
	if s.EndedS == nil {
		return 0
	}
	return time.Duration(math.Round((*s.EndedS-s.StartedS)*1e6)) * time.Microsecond
}

// Searches reads the run's searches, which leave out those of a warm-up.
func (s *Saved) Searches() (searches []Search, err error) {
	err = s.EachRow("searches.csv", func(cell Row) {
		search := Search{
			ID: int(cell.Number("id")), Node: cell("node"), Destination: cell("destination"), StartedS: cell.Number("started_s"),
			Outcome: telemetry.SearchOutcome(cell("outcome")), Rings: int64(cell.Number("rings")), Frames: int64(cell.Number("frames")),
			TraceID: cell("trace_id"),
		}
		if cell("message") != "" {
			search.Message = new(int(cell.Number("message")))
		}
		if cell("ended_s") != "" {
			search.EndedS = new(cell.Number("ended_s"))
		}
		searches = append(searches, search)
	})
	switch sum := s.Summary.Searches; {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s has no searches.csv, which earlier releases did not write; make one with `emu run %s --speed max`", s.Dir, words.Shell(s.Dir))
	case err == nil && sum != nil && sum.Started != int64(len(searches)):
		return nil, fmt.Errorf("%s has %d of the run's %d searches in searches.csv; run the scenario again", s.Dir, len(searches), sum.Started)
	}
	return searches, err
}
