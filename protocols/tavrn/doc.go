// Package tavrn is the Topology Aware Vicinity-Reactive Network, version 2.2: AODV's routing, plus a table of who
// exists that is kept fresh mostly by traffic that was going anyway. docs/reference/protocols/tavrn.md describes it.
package tavrn

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/ondemand"
)

// Definition is the protocol `tavrn`.
var Definition = &protocols.Definition{
	Name:         "tavrn",
	Summary:      "On-demand routing in which every node also knows who exists.",
	SearchFrames: []string{typeNames[requestType], typeNames[replyType], typeNames[ackType]},
	Routing:      protocols.OnDemand,
	Membership:   true,
	FrameTypes:   typeNames[:],
	Counters: []string{
		ondemand.Searches, ondemand.LinkBreaks, ondemand.Blacklistings, ondemand.Intercepts, ondemand.FramesResent, ondemand.Salvaged,
		smartSearches, verifications, bypasses, resyncs, mentorsLost, leavesSent,
	},
	Figures:  []string{falseLeaves, falseLeaveShare},
	Auditor:  newAuditor,
	Remedies: remedies(),
	Describe: describe,
	Settings: defaults,
}

const (
	smartSearches = "smart_ttl_searches"
	verifications = "verifications"
	bypasses      = "route_bypasses"
	resyncs       = "resyncs"
	mentorsLost   = "mentors_lost"
	leavesSent    = "leaves_sent"
)

// Table is a node's Global Topology Table, for an application that runs on the node. It holds the other nodes only.
// Use it from within the node's own calls, as a protocol that wraps TAVRN does.
type Table interface {
	// NodeExists is true from when a node is learnt of until it is known to have left.
	NodeExists(protocols.Addr) bool
	// LastSeen is the time of the latest evidence of a node, on this node's clock. It is negative if that was before boot.
	LastSeen(protocols.Addr) (at time.Duration, exists bool)
	// TTLRemaining is 0 for a node that is overdue for verification or does not exist.
	TTLRemaining(protocols.Addr) time.Duration
	// EnumerateNodes lists the nodes that exist, by address.
	EnumerateNodes() []protocols.Addr
	NodeCount() int
	// Subscribe has a function called after each join and leave, which are also the only changes of NodeCount.
	Subscribe(func(node protocols.Addr, exists bool))
}

// TableOf returns the table of a protocol that [Definition] made, and nil for any other.
func TableOf(p protocols.Protocol) Table {
	if t, ok := p.(*tavrn); ok {
		return t.table
	}
	return nil
}
