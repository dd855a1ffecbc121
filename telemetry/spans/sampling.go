package spans

import (
	"fmt"
	"strings"

	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/units"
)

// Sampling says which traces to keep. A trace is kept whole or not at all. The zero value keeps none.
type Sampling struct {
	// Messages and Control are the shares kept of the traces that messages begin, and of the others.
	Messages, Control units.Ratio
	// Only, if set, is the one message to keep.
	Only event.MessageID
}

// ParseSampling reads all, messages, off, or a share such as 0.1 or 10%.
func ParseSampling(text string) (Sampling, error) {
	switch strings.ToLower(text) {
	case "all":
		return Sampling{Messages: 1, Control: 1}, nil
	case "messages":
		return Sampling{Messages: 1}, nil
	case "off":
		return Sampling{}, nil
	}
	var share units.Ratio
	if share.UnmarshalText([]byte(text)) != nil {
		return Sampling{}, fmt.Errorf("%q won't do; write all, messages, off, or a share of traces such as 0.1", text)
	}
	return Sampling{Messages: share, Control: share}, nil
}

// Off says that no trace is kept.
func (s Sampling) Off() bool { return s == Sampling{} }

// Keeps says whether a trace is kept.
func (s Sampling) Keeps(t event.Trace) bool {
	if s.Only != 0 {
		return t == s.Only.Trace()
	}
	share := s.Control
	if t.Message() != 0 {
		share = s.Messages
	}
	return share == 1 || seed.Key(t).With(0).Uniform() < float64(share)
}
