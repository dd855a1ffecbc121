package tavrn

import (
	"testing"

	"github.com/meshemu/meshemu/internal/harness"
)

func TestLeavesAboutLiveNodesAreToldApart(t *testing.T) {
	for warmup, want := range map[string]struct{ wrong, share float64 }{"0s": {1, 0.5}, "25s": {0, 0}} {
		m := start(t, "warmup: "+warmup+"\n"+wifi(mute)+harness.Links("a b c d"))
		m.Run(20 * second)
		if f := m.Summary().Figures; *f[falseLeaves] != 0 || f[falseLeaveShare] != nil {
			t.Errorf("before any LEAVE, the figures are %v", f)
		}
		m.Cut("a", "b")
		m.Send("b", "a", 16)
		m.Run(10 * second)
		m.Down("d")
		m.Send("c", "d", 16)
		m.Run(10 * second)
		f := m.Summary().Figures
		if warmup == "0s" && m.counter(leavesSent) != 2 || *f[falseLeaves] != want.wrong || *f[falseLeaveShare] != want.share {
			t.Errorf("after a warm-up of %s: %d LEAVEs, %v false, a share of %v; want %+v",
				warmup, m.counter(leavesSent), *f[falseLeaves], *f[falseLeaveShare], want)
		}
	}
}
