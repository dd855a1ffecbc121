//go:build e2e

package e2e

import (
	"path/filepath"
	"testing"

	"github.com/meshemu/meshemu/internal/experiment"
)

// The quick cases of this kind are in protocols/tavrn.
func TestRobustHoldsUpOnSlowRadiosAndLossyLinks(t *testing.T) {
	const delivery = "messages.delivery_ratio"
	file := func(name string) string { return filepath.Join(shared, "cases/protocols", name+".yaml") }
	for _, c := range []struct {
		scenario, protocol, figure string
		least                      float64
	}{
		{file("tavrn-still-802154"), "tavrn", delivery, 0.88},
		{file("tavrn-cold-100"), "tavrn", "membership.accuracy", 0.99},
		{file("aodv-802154"), "aodv", delivery, 0.88},
		{file("olsr-lossy"), "olsrv2", delivery, 0.90},
		// Long holds must not keep broken links.
		{"node-failure", "olsrv2", delivery, 0.94},
		{file("tavrn-mobile"), "olsrv2", delivery, 0.61},
	} {
		rows := decode[experiment.Comparison](t, output(t, emu, "compare", c.scenario, "--json", "--seeds", "5",
			"--protocols", c.protocol, "--set", "protocols."+c.protocol+".robust=true")).Rows
		if got := *rows[0].Metrics[c.figure].Mean; got < c.least {
			t.Errorf("%s on %s: %s is %v, want %v or more", c.protocol, c.scenario, c.figure, got, c.least)
		}
	}
}
