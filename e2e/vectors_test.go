//go:build e2e

package e2e

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/experiment/gate"
)

func TestDistanceVectorProtocolsHoldUp(t *testing.T) {
	const late = " --duration 3h --set warmup=2h --set traffic.0.start=2h --set traffic.0.stop=179m"
	for _, c := range []struct {
		args, figure string
		least, most  float64
	}{
		{"dsdv-collapse --set protocols.dsdv.robust=true" + late, "messages.delivery_ratio", 0.95, 1},
		{"dsdv-reboot", "routing.loops_seen", 0, 0},
		{"loramesher-line-loss --set protocols.loramesher.robust=true", "messages.delivered", 30, math.Inf(1)},
		{"loramesher-line-loss --set protocols.loramesher.robust=true --set topology.nodes.0.id=n0", "messages.delivered", 15, math.Inf(1)},
		{"meshcore-location-storm", "frames.airtime_s", 1, 450},
		{"meshcore-path-retry", "frames.by_type.ACK", 1, 420},
		{"meshcore-hub --set protocols.meshcore-backbone.robust=true", "routing.reachability", 0.99, 1},
	} {
		args := strings.Fields(c.args)
		args[0] = filepath.Join(shared, "cases/protocols", args[0]+".yaml")
		row := decode[experiment.Comparison](t, output(t, emu, append([]string{"compare", "--json", "--seeds", "5"}, args...)...)).Rows[0]
		if e := row.Metrics[c.figure]; e.N != 5 || *e.Mean < c.least || *e.Mean > c.most {
			t.Errorf("%s: %s is %s, want %v to %v", c.args, c.figure, e.Text(1), c.least, c.most)
		}
	}
}

func TestDSDVsCollapseIsWarnedOf(t *testing.T) {
	s := flatOut(t, filepath.Join(shared, "cases/protocols/dsdv-collapse.yaml"))
	if warnings := strings.Join(s.Warnings, "\n"); !strings.Contains(warnings, "protocols.dsdv.robust") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestTheRobustBackboneRecoversFromChurnWithinAnHour(t *testing.T) {
	result := decode[struct {
		Gates []struct{ Figures gate.ChurnFigures }
	}](t, output(t, emu, "gate", "meshcore-regions", "--gates", "churn", "--set", "protocols.meshcore-backbone.robust=true", "--json"))
	if e := result.Gates[0].Figures.RecoveredS; e.N != 5 || *e.Mean > 3600 {
		t.Errorf("%d seeds recovered, after %s s", e.N, e.Text(1))
	}
}
