package scenario

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/config"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/heap"
	"github.com/meshemu/meshemu/units"
)

// Anyone stands for a node drawn afresh for each message.
const Anyone event.Node = -2

// Flow is one entry of `traffic`.
type Flow struct {
	// From lists the senders, each of which sends the whole flow. It may be just Anyone.
	From []event.Node
	// To is a node, Anyone or event.Everyone.
	To   event.Node
	Size int
	// Messages go from Start until before Stop, Every apart: exactly, or on average if Poisson.
	Start, Stop, Every time.Duration
	Poisson            bool
}

type flowEntry struct {
	*config.Node
	From     *config.Node `required:"n0"`
	To       *config.Node `required:"n1"`
	Size     *units.Bytes
	Every    time.Duration  `min:"1us" max:"1 year"`
	Start    *time.Duration `max:"1 year"`
	Stop     *time.Duration `max:"1 year"`
	Once     *time.Duration `key:"at" max:"1 year"`
	Arrivals string         `oneof:"periodic poisson"`
}

const defaultSize = 32

// Expected is how many messages the flow sends in a run of some length: exactly, or on average if Poisson.
func (f *Flow) Expected(duration time.Duration) float64 {
	each := float64(max(0, min(f.Stop, duration)-f.Start)) / float64(f.Every)
	if !f.Poisson {
		each = math.Ceil(each)
	}
	return each * float64(len(f.From))
}

func (l *loader) readTraffic() error {
	var messages, senders float64
	for i := range l.file.Traffic {
		entry := &l.file.Traffic[i]
		flow := Flow{Size: defaultSize}
		if entry.Size != nil {
			flow.Size = int(*entry.Size)
		}
		if err := cmp.Or(l.readEnds(entry, &flow), l.readTimes(entry, &flow)); err != nil {
			return err
		}
		if err := l.checkSize(entry, &flow); err != nil {
			return err
		}
		if messages += flow.Expected(l.Duration); messages > MaxMessages {
			return entry.Errorf("this brings the traffic to %.0f messages, past the limit of %d messages; "+
				"send less often, or shorten the run", messages, MaxMessages)
		}
		const maxSenders = 5_000_000
		if senders += float64(len(flow.From)); senders > maxSenders {
			return entry.Errorf("the flows have more than %d senders in all, which is the limit; use fewer flows", maxSenders)
		}
		l.Flows = append(l.Flows, flow)
	}
	return nil
}

func (l *loader) readEnds(entry *flowEntry, flow *Flow) (err error) {
	if len(l.Nodes) < 2 {
		return entry.Errorf("traffic needs at least two nodes; add one")
	}
	switch entry.To.Text {
	case "all":
		flow.To = event.Everyone
	case "random":
		flow.To = Anyone
	default:
		if flow.To, err = l.node(entry.To); err != nil {
			return err
		}
	}
	switch entry.From.Text {
	case "all":
		for node := range event.Node(len(l.Nodes)) {
			if node != flow.To {
				flow.From = append(flow.From, node)
			}
		}
	case "random":
		flow.From = []event.Node{Anyone}
	default:
		if flow.From, err = l.nodes(entry.From); err != nil {
			return err
		}
		if slices.Contains(flow.From, flow.To) {
			return entry.To.Errorf("%q is also the sender; send to another node", entry.To.Text)
		}
	}
	return nil
}

func (l *loader) readTimes(entry *flowEntry, flow *Flow) error {
	if entry.Once != nil {
		if entry.Every != 0 || entry.Start != nil || entry.Stop != nil || entry.Arrivals != "" {
			return entry.At("at").Errorf("`at` sends one message; to repeat, write `start` and `every` without it")
		}
		flow.Start, flow.Stop, flow.Every = *entry.Once, *entry.Once+1, 1
		return nil
	}
	if entry.Every == 0 {
		return entry.Errorf("say when to send: add `every: 10s`, or `at: 1m` for one message")
	}
	flow.Start, flow.Stop, flow.Every, flow.Poisson = l.BootSpread, heap.Never, entry.Every, entry.Arrivals == "poisson"
	if entry.Start != nil {
		flow.Start = *entry.Start
	}
	if entry.Stop != nil {
		if flow.Stop = *entry.Stop; flow.Stop <= flow.Start {
			return entry.At("stop").Errorf("%s is not after the start at %s, so nothing would be sent; stop later",
				units.FormatDuration(flow.Stop), units.FormatDuration(flow.Start))
		}
	}
	return nil
}

func (l *loader) checkSize(entry *flowEntry, flow *Flow) error {
	for i := range l.Nodes {
		if flow.From[0] != Anyone && i >= len(flow.From) {
			break
		}
		node := &l.Nodes[i]
		if flow.From[0] != Anyone {
			node = &l.Nodes[flow.From[i]]
		}
		if room := node.Settings.MaxPayload(node.Radios); flow.Size > room {
			return entry.At("size").Errorf("%d bytes don't fit one %s frame; %s leaves room for %d",
				flow.Size, radioNames[node.Radios[0].Kind], node.Protocol.Name, room)
		}
	}
	return nil
}
