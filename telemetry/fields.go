package telemetry

import (
	"strconv"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

// Describe has the sender's protocol decode a frame.
func Describe(sc *scenario.Scenario, tx *event.Transmission) []protocols.Field {
	node := &sc.Nodes[tx.From]
	if tx.Ack || node.Protocol.Describe == nil {
		return nil
	}
	return node.Protocol.Describe(node.Radios[tx.Frame.Radio], tx.Frame.Bytes)
}

// AddrText shows an address as its node's id.
func AddrText(sc *scenario.Scenario, a protocols.Addr) string {
	if a == protocols.Nobody {
		return ""
	}
	return sc.ID(event.NodeAt(a))
}

// FieldText shows a field's value.
func FieldText(sc *scenario.Scenario, f protocols.Field) string {
	switch f.Kind {
	case protocols.TextField:
		return f.Text
	case protocols.AddrField:
		return AddrText(sc, protocols.Addr(f.Number))
	default:
		return strconv.FormatInt(f.Number, 10)
	}
}
