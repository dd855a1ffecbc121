package scenario_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
)

// firstMessages gives the time of each pair's first message, and checks the count of all against the flow's own.
func firstMessages(t *testing.T, seed, pairs int) map[[2]event.Node]time.Duration {
	t.Helper()
	sc := load(t, fmt.Sprintf("seed: %d\nduration: 100s\ntopology: {line: {count: 5}}\ntraffic: {pairs: %d, every: 10s, start: 20s..30s}", seed, pairs))
	first := map[[2]event.Node]time.Duration{}
	all := messages(sc)
	for _, m := range all {
		pair := [2]event.Node{m.From, m.To}
		if first[pair] == 0 {
			first[pair] = m.At
		}
		if m.From == m.To || first[pair] < 20*time.Second || first[pair] >= 30*time.Second || (m.At-first[pair])%(10*time.Second) != 0 {
			t.Errorf("%+v, of a pair that began at %v", m, first[pair])
		}
	}
	// Each pair sends in its 20s, 30s and so on to its 90s.
	if expected := sc.Flows[0].Expected(sc.Duration); len(first) != pairs || len(all) != 8*pairs || expected != float64(8*pairs) {
		t.Errorf("%d pairs sent %d messages, and %v were expected; want %d pairs", len(first), len(all), expected, pairs)
	}
	return first
}

func TestFixedPairs(t *testing.T) {
	few, all := firstMessages(t, 1, 5), firstMessages(t, 1, 20)
	senders, starts := map[event.Node]bool{}, map[time.Duration]bool{}
	for pair, start := range few {
		senders[pair[0]] = true
		starts[start] = true
		if all[pair] != start {
			t.Errorf("with more pairs, %v starts at %v and not %v", pair, all[pair], start)
		}
	}
	if len(senders) != 5 || len(starts) != 5 {
		t.Errorf("senders or starts repeat: %v", few)
	}
	if maps.EqualFunc(few, firstMessages(t, 2, 5), func(_, _ time.Duration) bool { return true }) {
		t.Error("another seed has the same pairs")
	}
}

func TestBadPairsStartsAndRanges(t *testing.T) {
	for yaml, want := range map[string]string{
		"traffic: {pairs: 7, every: 1s}":                                "3 nodes make only 6 pairs",
		"traffic: {pairs: 0, every: 1s}":                                "out of range",
		"traffic: {pairs: 2, to: n1, every: 1s}":                        "remove `from` and `to`",
		"traffic: {to: n1, every: 1s}":                                  `"from" is missing`,
		"events: {at: 1s, send: {from: n1}}":                            `"to" is missing`,
		"traffic: {pairs: 2, every: 1s, start: 9s..2s}":                 "ends before it begins",
		"traffic: {pairs: 2, every: 1s, start: 0s..400d}":               "past the limit",
		"traffic: {pairs: 2, every: 1s, start: 2s..9s, stop: 5s}":       "before the last start at 9s",
		"radio: {propagation: {range: 250m, carrier_sense_range: 99m}}": "less than the range of 250m",
		"radio: {propagation: {carrier_sense_range: 99m}}":              "is for disc",
		"radio: {kind: wifi, rts_threshold: on}":                        "not a threshold for RTS",
		"radio: {rts_threshold: 0}":                                     "is for wifi",
	} {
		if _, err := tryLoad(line + yaml); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", yaml, err, want)
		}
	}
}

func TestPausingFirst(t *testing.T) {
	// The first update after the node sets off is a second later.
	for keys, want := range map[string]time.Duration{"pause_first: false": 11 * time.Second, "pause_first: true": 41 * time.Second} {
		moves := load(t, line+"mobility: {random_waypoint: {speed: 1m/s, start: 10s, pause: 30s, "+keys+"}}").Moves()
		var first time.Duration
		for first == 0 {
			moves.Pop(func(c event.Change) { first = c.At })
		}
		if first != want {
			t.Errorf("%s: the first move is at %v, want %v", keys, first, want)
		}
	}
}
