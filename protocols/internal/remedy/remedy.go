// Package remedy builds the table of remedies for a protocol whose settings are of the usual kinds.
package remedy

import "github.com/meshemu/meshemu/protocols"

// Robust turns on a protocol's remedies for the faults of its specification.
var Robust = protocols.Remedy{Key: "robust", Value: "true"}

// Keys names a protocol's settings by what they do. Leave out those that it lacks.
type Keys struct {
	// Robust says that the protocol has the setting `robust`.
	Robust bool
	// Timer is the period that most decides how much control traffic there is.
	Timer string
	// Queue is the size of the protocol's own queue of messages.
	Queue string
	// Hops is the limit on how far a message travels.
	Hops string
}

// Table lists each setting under the problems that it helps with.
func (k Keys) Table() map[protocols.Problem][]protocols.Remedy {
	table := map[protocols.Problem][]protocols.Remedy{}
	add := func(remedy protocols.Remedy, problems ...protocols.Problem) {
		for _, problem := range problems {
			if remedy.Key != "" {
				table[problem] = append(table[problem], remedy)
			}
		}
	}
	if k.Robust {
		add(Robust, protocols.ControlLoad, protocols.DutyCycleSpent, protocols.MissingRoutes, protocols.FailedHops, protocols.FullQueues)
	}
	add(protocols.Remedy{Key: k.Timer, Change: "longer"}, protocols.ControlLoad, protocols.DutyCycleSpent)
	add(protocols.Remedy{Key: k.Queue, Change: "larger"}, protocols.FullQueues)
	add(protocols.Remedy{Key: k.Hops, Change: "higher"}, protocols.OutOfHops)
	return table
}
