package text

import (
	"fmt"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// Faults is an observer that knows which nodes are down and which links are cut.
type Faults struct {
	sc   *scenario.Scenario
	down map[event.Node]bool
	cut  map[[2]event.Node]bool
	log  *truth.FaultLog
}

// NewFaults returns the state before a run, in which there is no fault.
func NewFaults(sc *scenario.Scenario) *Faults {
	return &Faults{sc, map[event.Node]bool{}, map[[2]event.Node]bool{}, truth.NewFaultLog(sc)}
}

// Observe implements telemetry.Observer.
func (f *Faults) Observe(e *event.Event) {
	f.log.Observe(e)
	switch e.Kind {
	case event.Power:
		f.down[e.Node] = !e.On
	case event.Link:
		f.cut[[2]event.Node{e.Node, e.Peer}], f.cut[[2]event.Node{e.Peer, e.Node}] = !e.On, !e.On
	default:
	}
}

// Reception describes what became of a frame at one receiver.
func (f *Faults) Reception(tx *event.Transmission, o event.Outcome) string {
	at := f.sc.ID(o.Node)
	switch {
	case o.Loss == event.Received:
		return fmt.Sprintf("%s got it, and its acknowledgement was lost", at)
	case o.Loss == event.Collision:
		return fmt.Sprintf("at %s it collided with a %s frame from %s", at, o.By.Frame.Type, f.sc.ID(o.By.From))
	case o.Loss == event.HalfDuplex:
		return fmt.Sprintf("%s was itself sending a %s frame, and so could not hear it", at, o.By.Frame.Type)
	case o.Loss == event.ReceiverBusy && o.By != nil:
		return fmt.Sprintf("%s was already receiving a %s frame from %s", at, o.By.Frame.Type, f.sc.ID(o.By.From))
	case o.Loss == event.LinkLoss && f.cut[[2]event.Node{tx.From, o.Node}]:
		return fmt.Sprintf("the link to %s was cut", at)
	case o.Loss == event.NodeDown && f.down[tx.From] && !f.down[o.Node]:
		return "went down before the frame had ended"
	}
	return fmt.Sprintf(map[event.Loss]string{
		event.ReceiverBusy: "%s was tuned to another channel", event.Asleep: "the radio of %s was asleep",
		event.NodeDown: "%s was down", event.WeakSignal: "its signal was too weak at %s", event.LinkLoss: "the lossy link to %s dropped it",
	}[o.Loss], at)
}
