package program_test

import (
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
)

type searchLog struct{ kinds []event.Kind }

func (l *searchLog) Observe(e *event.Event) {
	if e.Cause.Search != 0 && e.Kind >= event.SearchBegan && e.Kind <= event.SearchEnded || e.Kind == event.FrameEnd && e.Air.Cause.Ring == 1 {
		l.kinds = append(l.kinds, e.Kind)
	}
}

func TestAProgramTellsOfItsSearches(t *testing.T) {
	m, _ := start(t, puppets("", map[string]string{
		"start":   `{"do":"search","id":1,"to":2} | {"do":"widen","id":1,"ttl":3} | {"do":"search","id":2,"to":9} | {"do":"timer","id":1,"after":2000000}`,
		"message": `{"do":"join","id":1} | {"do":"send","hex":"01","search":1} | {"do":"send","hex":"02"}`,
		"timer":   `{"do":"found","id":1,"hops":1} | {"do":"give_up","id":2}`,
	}))
	if m.Summary().Searches != nil {
		t.Error("a program that has told of no search has figures for them")
	}
	m.Run(time.Second)
	log := new(searchLog)
	m.Observe(log)
	m.Send("a", "b", 10)
	m.Run(2 * time.Second)
	if s := m.Summary().Searches; s.Started != 4 || s.Found != 2 || s.Failed != 2 || *s.LatencyMS.Max != 2000 {
		t.Errorf("got %+v", s)
	}
	// Only the first of the two frames is the search's.
	if k := log.kinds; len(k) != 6 || k[0] != event.SearchJoined || k[1] != event.FrameEnd || k[2] != event.SearchEnded {
		t.Errorf("got %v", k)
	}
}
