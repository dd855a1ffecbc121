package protocols

// Role is a part that a scenario can give a node, with `role: NAME`. The protocol reads it from [Node.Role].
//
// A scenario may use any role that some protocol declares, so that one scenario can be run under many protocols.
// A protocol should therefore ignore a role that it does not know.
type Role struct {
	// Name is in lower case, with underscores, such as "sink".
	Name string
	// Meaning is one sentence, for `emu list NAME`.
	Meaning string
	// Relays says whether a node with the role carries other nodes' messages.
	Relays bool
	// Warning, if set, is shown once for a scenario that gives the role to a node of this protocol. It is for a role
	// that users are likely to misread.
	Warning string
}

// Problem is the cause that a warning starts with. A warning reads "Problem: the figures that show it. Try remedies."
//
// The emulator finds the problems below. A protocol may define its own, and report them in [Audit.Problems]. The
// warnings of many runs are grouped by their problem, so it must hold no figure and no colon.
type Problem string

// The problems that the emulator finds, and for which a protocol can offer remedies.
const (
	ControlLoad    Problem = "Control traffic fills the channel"
	DataLoad       Problem = "Messages crowd the channel"
	DutyCycleSpent Problem = "The duty cycle refuses frames"
	MissingRoutes  Problem = "Routes are missing between connected nodes"
	OutOfHops      Problem = "Messages run out of hops"
	// FailedHops is reported only if a protocol has a remedy for it that is left to try.
	FailedHops Problem = "Messages are given up when a hop fails"
	// FullQueues takes a [Remedy] with a Change only if the queues are the protocol's own, and not the radios'.
	FullQueues Problem = "Queues overflow"
)

// Remedy is something that a warning suggests. It takes one of three forms:
//
//	Remedy{Key: "robust", Value: "true"}      --set protocols.NAME.robust=true
//	Remedy{Key: "period", Change: "longer"}   a longer protocols.NAME.period
//	Remedy{Advice: "fewer sinks"}             fewer sinks
type Remedy struct {
	// Key is one of the protocol's settings.
	Key string
	// Value is written as `emu list NAME` would show it. The remedy is left out if the setting has that value already.
	Value string
	// Change says which way to move the setting, such as "higher" or "shorter".
	Change string
	// Advice is for a remedy that is not a setting. Its words follow "Try".
	Advice string
}

// LessTraffic is a [Remedy]'s Advice. It is left out of the warning if the scenario has no traffic.
const LessTraffic = "a longer `every` in the traffic"
