package telemetry_test

import (
	"testing"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
)

func TestAFramesFieldsAreShownAsText(t *testing.T) {
	d := telemetrytest.Protocol("described", protocols.NoRoutes)
	d.Describe = func(_ protocols.Radio, bytes []byte) []protocols.Field {
		return []protocols.Field{
			protocols.Int("length", len(bytes)), protocols.Text("kind", "ping"),
			protocols.Address("to", 2), protocols.Address("via", protocols.Nobody), protocols.Address("scope", protocols.Broadcast),
		}
	}
	s := newStream(t, "protocol: described\ntopology: {nodes: [{id: a}, {id: b, protocol: flooding}], links: [{a: a, b: b}]}", d)
	shown := func(f frame) (texts []string) {
		for _, field := range telemetry.Describe(s.Scenario, s.Transmit(1, f)) {
			texts = append(texts, telemetry.FieldText(s.Scenario, field))
		}
		return texts
	}
	checkEqual(t, "a frame", shown(frame{From: "a", Bytes: 25}), []string{"25", "ping", "b", "", "all"})
	checkEqual(t, "a link's acknowledgement", shown(frame{From: "a", To: "b", Ack: true}), nil)
	checkEqual(t, "a frame of a protocol that can't describe it", shown(frame{From: "b"}), nil)
}
