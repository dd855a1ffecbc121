// Package aodv is Ad hoc On-Demand Distance Vector routing, RFC 3561, without local repair.
// docs/reference/protocols/aodv.md describes it.
package aodv

import (
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
	"github.com/meshemu/meshemu/protocols/internal/remedy"
)

// Definition is the protocol `aodv`.
var Definition = &protocols.Definition{
	Name:         "aodv",
	Summary:      "On-demand routing by RFC 3561: a route is searched for when a message needs it.",
	SearchFrames: []string{requestFrame.Name, replyFrame.Name, ackFrame.Name},
	Routing:      protocols.OnDemand,
	FrameTypes:   []string{dataFrame.Name, helloFrame.Name, requestFrame.Name, replyFrame.Name, errorFrame.Name, ackFrame.Name},
	Counters:     []string{ondemand.Searches, ondemand.LinkBreaks, ondemand.Blacklistings, ondemand.FramesResent, ondemand.Salvaged},
	Remedies:     remedy.Keys{Robust: true, Timer: "hello_interval", Queue: "max_queue_len", Hops: "net_diameter"}.Table(),
	Describe:     describe,
	Settings:     defaults,
	Promises:     protocols.Promises{OneWayLinks: true},
}
