package truth

import (
	"fmt"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
)

// Fault is a change to the network that its protocol must cope with. The zero value stands for the start of the run.
type Fault struct {
	At         time.Duration
	kind       faultKind
	node, peer event.Node
}

type faultKind uint8

const (
	started faultKind = iota
	wentDown
	cameUp
	rebooted
	linkCut
	linkRestored
	moved
)

// IsStart says whether no fault has happened yet.
func (f Fault) IsStart() bool { return f.kind == started }

// Describe gives words that can follow "after", such as "b rebooted at 15m".
func (f Fault) Describe(sc *scenario.Scenario) string {
	if f.IsStart() {
		return "the start"
	}
	subject := sc.ID(f.node)
	if f.kind == linkCut || f.kind == linkRestored {
		subject = fmt.Sprintf("the link between %s and %s", subject, sc.ID(f.peer))
	}
	verb := [...]string{
		wentDown: "went down", cameUp: "came up", rebooted: "rebooted", linkCut: "was cut", linkRestored: "was restored", moved: "moved",
	}[f.kind]
	return fmt.Sprintf("%s %s at %s", subject, verb, words.Duration(f.At))
}

// Since says how long before a time the fault was, as in "5m after b rebooted at 15m".
func (f Fault) Since(sc *scenario.Scenario, now time.Duration) string {
	return words.Duration(now-f.At) + " after " + f.Describe(sc)
}

// FaultLog follows a stream for its latest fault. Nodes that first power up within boot_spread are not faults.
type FaultLog struct {
	Last       Fault
	bootSpread time.Duration
	up, booted []bool
}

// NewFaultLog returns a log for the start of a run.
func NewFaultLog(sc *scenario.Scenario) *FaultLog {
	return &FaultLog{bootSpread: sc.BootSpread, up: make([]bool, len(sc.Nodes)), booted: make([]bool, len(sc.Nodes))}
}

// Observe takes any event.
func (l *FaultLog) Observe(e *event.Event) {
	f := Fault{At: e.Time, node: e.Node, peer: e.Peer}
	switch e.Kind {
	case event.Power:
		f.kind = l.power(e)
	case event.Link:
		f.kind = linkCut
		if e.On {
			f.kind = linkRestored
		}
	case event.Moved:
		f.kind = moved
	default:
	}
	if !f.IsStart() {
		l.Last = f
	}
}

func (l *FaultLog) power(e *event.Event) faultKind {
	wasUp, hadBooted := l.up[e.Node], l.booted[e.Node]
	l.up[e.Node] = e.On
	l.booted[e.Node] = hadBooted || e.On
	switch {
	case !e.On:
		return wentDown
	case wasUp:
		return rebooted
	case hadBooted || e.Time > l.bootSpread:
		return cameUp
	}
	return started
}
