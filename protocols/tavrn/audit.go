package tavrn

import (
	"time"

	"github.com/meshemu/meshemu/protocols"
)

// The auditor's figures.
const (
	falseLeaves     = "false_leaves"
	falseLeaveShare = "false_leave_share"
)

// auditor checks each LEAVE against whether its subject was really down.
type auditor struct {
	up            map[protocols.Addr]bool
	leaves, wrong int
}

func newAuditor(protocols.Network) protocols.Auditor { return &auditor{up: map[protocols.Addr]bool{}} }

func (a *auditor) Observe(o protocols.Observation) {
	switch {
	case o.Name == protocols.WentUp, o.Name == protocols.WentDown:
		a.up[o.Node] = o.Name == protocols.WentUp
	case o.Name == leavesSent && !o.InWarmup:
		a.leaves++
		if a.up[protocols.Addr(o.Fields[0].Number)] {
			a.wrong++
		}
	}
}

func (a *auditor) Report(time.Duration) protocols.Audit {
	figures := map[string]float64{falseLeaves: float64(a.wrong)}
	if a.leaves > 0 {
		figures[falseLeaveShare] = float64(a.wrong) / float64(a.leaves)
	}
	return protocols.Audit{Figures: figures}
}
