package actors

import (
	"fmt"
	"strings"
)

// Scheduler names a way for a worker to give its nodes their turns. It never changes a result.
type Scheduler uint8

// The schedulers.
const (
	// AutoScheduler leaves the choice to Choose.
	AutoScheduler Scheduler = iota
	// ActorScheduler makes each node an actor, with a mailbox and a goroutine of its own.
	ActorScheduler
	// DirectScheduler calls each node's host, with no actor in between.
	DirectScheduler
)

// SchedulerNames is indexed by Scheduler.
var SchedulerNames = []string{"auto", "actors", "direct"}

func (s Scheduler) String() string { return SchedulerNames[s] }

// ParseScheduler reads one of SchedulerNames.
func ParseScheduler(text string) (Scheduler, error) {
	for s, name := range SchedulerNames {
		if strings.EqualFold(text, name) {
			return Scheduler(s), nil
		}
	}
	return 0, fmt.Errorf("%q is not a scheduler; write actors, direct or auto", text)
}

// mostAutoActors is the most nodes in one process that get a goroutine each without being asked. With more, the garbage
// collector's scan of their stacks starts to show as lag.
const mostAutoActors = 10_000

// Choose settles AutoScheduler, for a run that has up to so many nodes in a process. Waking a goroutine takes longer than
// most turns do, so actors are for paced runs, which have the time to spare.
func (s Scheduler) Choose(paced bool, nodes int) Scheduler {
	switch {
	case s != AutoScheduler:
		return s
	case paced && nodes <= mostAutoActors:
		return ActorScheduler
	}
	return DirectScheduler
}

// scheduler gives nodes their turns.
type scheduler interface {
	// run returns once every node has had its turn, with the earliest panic among them. A panic ends only its own node's
	// turn, so that the results so far are the same whichever nodes share a worker.
	run(nodes []activeNode) *Panic
	// abandon makes run start no further turns. It is called from another goroutine, once a turn has got stuck.
	abandon()
	close()
}
