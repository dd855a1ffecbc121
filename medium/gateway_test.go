package medium_test

import (
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/protocols"
)

// SF7 reaches 3.0 km, SF9 4.1 km and SF12 6.5 km.
func TestAGatewayHearsEachSpreadingFactorAsFarAsThatReaches(t *testing.T) {
	m := harness.New(t, `
boot_spread: 0s
radio: {propagation: {cutoff: 0dB}}
topology:
  nodes:
    - {id: gateway, x: 0, y: 0, radio: {receiver_lock: false}}
    - {id: near, x: 4km, y: 0, radio: {sf: 9}}
    - {id: far, x: -6km, y: 0, radio: {sf: 12}}
    - {id: lost, x: 0, y: 4.5km, radio: {sf: 9}}`, harnesstest.Puppet{
		Originate: func(n protocols.Node, msg protocols.Message) {
			n.Send(protocols.Frame{Type: "DATA", Bytes: msg.Payload, To: msg.To, Addressed: true, Data: true, Access: protocols.AtOnce})
		},
		Receive: func(n protocols.Node, rx protocols.Reception) { n.Deliver(rx.Bytes) },
	}.Definition())
	for _, id := range []string{"near", "far", "lost"} {
		m.Send(id, "gateway", 20)
		m.Run(30 * time.Second)
	}
	// Only the last was retried, so the others heard their acknowledgements.
	if s := m.Summary(); s.Messages.Delivered != 2 || s.Frames.Retries != 3 || s.Frames.ByType[event.LinkAck] != 2 {
		t.Errorf("got %+v, %+v", s.Messages, s.Frames)
	}
}
