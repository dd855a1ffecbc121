package protocols

import "time"

// Auditor works out a protocol's own figures, such as clock error, that no single node can know. It runs beside the
// medium and sees true time and the true network. Nothing that it learns ever reaches a node.
type Auditor interface {
	// Observe is told, in time order, of every [Node.Record] by the protocol's nodes, and of their going up and down.
	Observe(Observation)
	// Report may be asked at any time, and more than once.
	Report(now time.Duration) Audit
}

// The names of the observations that the emulator itself makes.
const (
	WentUp   = "up"
	WentDown = "down"
)

// Observation is something that a node recorded.
type Observation struct {
	At     time.Duration
	Node   Addr
	Name   string
	Fields []Field
	// InWarmup is true during the scenario's warm-up, which the summary's counters leave out.
	InWarmup bool
}

// Network is the truth, as it is at the time of asking. Only the emulator implements it, so it may gain methods.
type Network interface {
	// Nodes lists the nodes that run the protocol.
	Nodes() []Addr
	ID(Addr) string
	Settings(Addr) Settings
	// Neighbours lists the live nodes that a live node both hears and is heard by.
	Neighbours(Addr) []Addr
}

// Audit is what an auditor adds to a run's results.
type Audit struct {
	// Figures go into the summary under `figures`, by the names in Definition.Figures. Leave out those that don't apply.
	Figures map[string]float64
	// Findings are sentences for the user, such as why a node never joined.
	Findings []string
	// Problems become warnings, with the remedies that the Definition lists. Each is a problem of the protocol's own,
	// with the figures that show it, such as "there were 12 false LEAVEs".
	Problems map[Problem]string
	// Schedule is one round of a slotted protocol, for the report's slot chart.
	Schedule []Slot
}

// Slot is a stretch of one node's schedule, timed from the start of the round.
type Slot struct {
	Node       Addr
	Start, End time.Duration
	// Kind says what the slot is for, such as "beacon". Time in no slot is sleep.
	Kind    string
	Sending bool
}
