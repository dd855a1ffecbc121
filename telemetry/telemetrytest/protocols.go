package telemetrytest

import (
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

// Protocols returns one protocol of each kind that telemetry tells apart. They can be loaded but never run.
func Protocols() scenario.Catalog {
	membership := Protocol("membership", protocols.NoRoutes)
	membership.Membership = true
	return scenario.Catalog{
		Protocol("flooding", protocols.NoRoutes),
		Protocol("on_demand", protocols.OnDemand),
		Protocol("proactive", protocols.Proactive),
		Protocol("regional", protocols.Regional),
		membership,
	}
}

// Protocol returns a definition that has no settings, to which a test may add an auditor or names for its figures.
func Protocol(name string, routing protocols.Routing) *protocols.Definition {
	return &protocols.Definition{
		Name: name, Routing: routing, Settings: func([]protocols.Radio) protocols.Settings { return new(noSettings) },
	}
}

type noSettings struct{}

func (*noSettings) Prepare([]protocols.Radio) error         { return nil }
func (*noSettings) MaxPayload(radios []protocols.Radio) int { return radios[0].MaxRaw }
func (*noSettings) New(protocols.Node) protocols.Protocol {
	panic("a hand-written stream runs no protocol")
}
