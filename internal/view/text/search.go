package text

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

// searchWatch notes the control frames that could not be sent while a message waited for a route. The search may be
// one that an earlier message between the same two nodes began, and so lie in that message's trace.
type searchWatch struct {
	id   event.MessageID
	sent bool
	// live holds the unicast messages that had not ended when ours was sent, or were sent since.
	live     map[event.MessageID][2]event.Node
	failures map[event.MessageID][]failedSend
}

type failedSend struct {
	reason protocols.Reason
	frame  string
	node   event.Node
}

func newSearchWatch(id event.MessageID) *searchWatch {
	return &searchWatch{id: id, live: map[event.MessageID][2]event.Node{}, failures: map[event.MessageID][]failedSend{}}
}

func (s *searchWatch) observe(e *event.Event) {
	switch id := e.Cause.Trace.Message(); {
	case e.Kind == event.Originated && !e.Cause.Broadcast:
		s.live[id] = [2]event.Node{e.Node, e.Peer}
		s.sent = s.sent || id == s.id
	case e.Kind == event.SendFailed && e.Cause.Message == 0:
		if _, live := s.live[id]; live {
			s.failures[id] = append(s.failures[id], failedSend{e.Reason, e.Name, e.Node})
		}
	}
}

func (s *searchWatch) ended(id event.MessageID) {
	if !s.sent {
		delete(s.live, id)
		delete(s.failures, id)
	}
}

// describe gives a sentence to add to the message's ending, or "".
func (s *searchWatch) describe(sc *scenario.Scenario) string {
	counts := map[failedSend]int{}
	var failures []failedSend
	for id, list := range s.failures {
		if s.live[id] != s.live[s.id] {
			continue
		}
		for _, f := range list {
			counts[f]++
			if counts[f] == 1 {
				failures = append(failures, f)
			}
		}
	}
	if len(failures) == 0 {
		return ""
	}
	// The duty cycle comes first, since its refusals cause other failures.
	rank := func(f failedSend) int { return slices.Index([]protocols.Reason{protocols.DutyCycle}, f.reason) }
	slices.SortFunc(failures, func(a, b failedSend) int {
		return cmp.Or(rank(b)-rank(a), counts[b]-counts[a], cmp.Compare(a.frame, b.frame), cmp.Compare(a.node, b.node), cmp.Compare(a.reason, b.reason))
	})
	const most = 3
	var parts []string
	for _, f := range failures[:min(len(failures), most)] {
		frames := fmt.Sprintf("%s from %s", words.Count(counts[f], f.frame+" frame"), sc.ID(f.node))
		if f.reason == protocols.DutyCycle {
			parts = append(parts, "the duty cycle refused "+frames)
		} else {
			parts = append(parts, fmt.Sprintf("%s failed (%s)", frames, f.reason))
		}
	}
	if len(failures) > most {
		parts = append(parts, "and more")
	}
	return ". During the search, " + strings.Join(parts, "; ")
}
