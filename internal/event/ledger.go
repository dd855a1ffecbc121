package event

import (
	"fmt"
	"time"
	"unique"

	"github.com/cespare/xxhash/v2"
)

// ledgerLimit is how many entries a ledger keeps apart. Past it, the ledger can tell that runs differ but not where.
const ledgerLimit = 1 << 21

// Ledger holds a hash of each frame and record of a run, so that a second run can be checked against it. A program's
// node records its answer to each call, under the call's name.
type Ledger struct {
	entries []entry
	// rest sums those past the limit.
	rest uint64

	checking bool
	next     int
	restNow  uint64
	first    *entry
}

type entry struct {
	at   time.Duration
	what unique.Handle[string]
	hash uint32
	node Node
}

// Observe adds an event or, between Rewind and Verdict, checks it.
func (l *Ledger) Observe(e *Event) {
	var sum uint64
	what := e.Name
	switch e.Kind {
	case FrameStart:
		what = ""
		sum = xxhash.Sum64(e.Air.Frame.Bytes) + uint64(e.Air.Frame.To)
	case Recorded:
		for _, f := range e.Fields {
			sum = 31*sum + uint64(f.Number) + xxhash.Sum64String(f.Text)
		}
	default:
		return
	}
	now := entry{e.Time, unique.Make(what), uint32(sum ^ sum>>32), e.Node}
	switch folded := sum*uint64(2*e.Time+1) + uint64(e.Node); {
	case !l.checking && len(l.entries) < ledgerLimit:
		l.entries = append(l.entries, now)
	case !l.checking:
		l.rest += folded
	case l.first != nil:
	case l.next == ledgerLimit:
		l.restNow += folded
	case l.next == len(l.entries):
		l.first = new(now)
	case now == l.entries[l.next]:
		l.next++
	case now.at < l.entries[l.next].at || now.at == l.entries[l.next].at && now.node < l.entries[l.next].node:
		l.first = new(now) // the first run lacks it
	default:
		l.first = &l.entries[l.next]
	}
}

// Rewind starts a check, from the beginning of the run.
func (l *Ledger) Rewind() {
	l.checking = true
	l.next = 0
	l.restNow = 0
	l.first = nil
}

// Differs says whether the check has found a difference yet.
func (l *Ledger) Differs() bool { return l.first != nil }

// Verdict ends a check that has got as far as the first run did, or has found a difference. Its error names the first.
func (l *Ledger) Verdict(name func(Node) string) error {
	l.checking = false
	if l.first == nil && l.next < len(l.entries) {
		l.first = &l.entries[l.next]
	}
	const remedy = "a node must depend on nothing but its calls and its folder: not the wall clock, nor a random source that it has not seeded"
	switch d := l.first; {
	case d == nil && l.rest == l.restNow:
		return nil
	case d == nil:
		return fmt.Errorf("the run is not repeatable: some frame after %v differs from the first time; %s", l.entries[l.next-1].at, remedy)
	case d.what.Value() == "":
		return fmt.Errorf("node %s is not repeatable: its frame at %v differs from the first time; %s", name(d.node), d.at, remedy)
	default:
		return fmt.Errorf("node %s is not repeatable: its answer to the %q call at %v differs from the first time; %s",
			name(d.node), d.what.Value(), d.at, remedy)
	}
}
