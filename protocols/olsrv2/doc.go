// Package olsrv2 is proactive link-state routing in the shape of OLSRv2: HELLOs find symmetric links, elected relays
// (MPRs) flood TCs, and every node computes shortest paths. It is not RFC 7181 on the wire.
// docs/reference/protocols/olsrv2.md describes it.
//
// The type state holds all that a node knows, and touches no clock, radio or random source. The type router connects
// it to the node.
package olsrv2

import (
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/remedy"
)

// Definition is the protocol `olsrv2`.
var Definition = &protocols.Definition{
	Name:       "olsrv2",
	Promises:   protocols.Promises{OneWayLinks: true},
	Summary:    "Link-state routing, with topology flooded through elected relays.",
	Routing:    protocols.Proactive,
	FrameTypes: []string{dataFrame, helloFrame, tcFrame},
	Counters:   []string{linkBreaks, pathComputations, routeChanges, routeWithdrawals, tcsForwarded, tcsOriginated, salvaged},
	Remedies:   remedy.Keys{Robust: true, Timer: "hello_interval", Hops: "hop_limit"}.Table(),
	Describe:   describe,
	Settings:   defaults,
}

const (
	dataFrame  = "DATA"
	helloFrame = "HELLO"
	tcFrame    = "TC"
)

const (
	linkBreaks       = "link_breaks"
	pathComputations = "path_computations"
	routeChanges     = "route_changes"
	routeWithdrawals = "route_withdrawals"
	tcsForwarded     = "tcs_forwarded"
	tcsOriginated    = "tcs_originated"
	salvaged         = "messages_salvaged"
)
