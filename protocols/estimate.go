package protocols

import "time"

// Estimator may be implemented by [Settings], to say how a node will behave without running it. `emu check` uses this
// to foresee a run's channel load and memory. No estimate changes what happens in a run.
type Estimator interface {
	// Estimate is called after Prepare, any number of times. It must change nothing.
	Estimate(EstimateInput) Estimate
}

// EstimateInput describes one node. It may gain fields.
type EstimateInput struct {
	Radios []Radio
	// Role is the node's `role` in the scenario, or "".
	Role string
	// Nodes is the size of the node's connected part of the network, and Neighbours is how many nodes hear it. Only
	// ControlShare may depend on them: a caller that has no use for it describes a node that is alone.
	Nodes, Neighbours int
}

// Estimate is what a protocol expects of one node. A field that is left zero means what its comment says, and that is
// also what is assumed of a protocol with no [Estimator]. It may gain fields.
type Estimate struct {
	// Hops is the most links that a message from the node crosses. Zero means that there is no limit.
	Hops int
	// CancelAfter is how many copies of a flood the node must hear to give up relaying it. So 1 is for a node that
	// never relays, and 2 for one that gives way to any other relay. Zero means that it always relays.
	CancelAfter int
	// ControlShare is the least share of its time, from 0 to 1, that the node spends sending periodic frames.
	ControlShare float64
	// MaxUnicast is the largest message to a single node, in bytes. Larger traffic is refused. Zero means MaxPayload.
	MaxUnicast int
	// LongestHold is the longest that one of the node's own timers can keep it from a working route, as when it ignores a
	// neighbour that it takes for one-way. `emu hunt` gives a network at least twice this to heal. Zero means none.
	LongestHold time.Duration

	// BytesPerPair is the memory that a run takes for each other node that this one learns of. It counts only under a
	// [Proactive] protocol, or one with Membership. Nil means 120.
	BytesPerPair *int
	// BytesPerFlood is the memory that the node takes for each flood that it remembers, and FloodsKept is the most that
	// it remembers. Zero means 40 bytes, and 4,096 floods.
	BytesPerFlood, FloodsKept int
	// FloodRadius is how many links a flood usually spreads, which decides how many nodes remember it. Zero means Hops.
	FloodRadius int
}
