package tavrn

import (
	"strconv"
	"time"

	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/internal/remedy"
)

// The auditor's figures.
const (
	falseLeaves     = "false_leaves"
	falseLeaveShare = "false_leave_share"
)

// announcedGone is the problem of LEAVEs about nodes that are up.
const announcedGone protocols.Problem = "Live nodes are announced as gone"

func remedies() map[protocols.Problem][]protocols.Remedy {
	table := remedy.Keys{Robust: true, Timer: "gtt_ttl", Queue: "max_queue_len", Hops: "net_diameter"}.Table()
	table[announcedGone] = []protocols.Remedy{remedy.Robust, {Key: "gtt_ttl", Change: "longer"}, {Advice: protocols.LessTraffic}}
	return table
}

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
	audit := protocols.Audit{Figures: figures}
	// One or two can be bad luck, which the nodes' JOINs soon put right.
	if a.wrong > 2 {
		audit.Problems = map[protocols.Problem]string{
			announcedGone: "there were " + withCommas(a.wrong) + " false LEAVEs, each of which takes a running node out of tables and routes",
		}
	}
	return audit
}

// withCommas writes a count as the rest of the summary does, such as 12,345.
func withCommas(count int) string {
	digits := strconv.Itoa(count)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
