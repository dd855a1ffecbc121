package duty_test

import (
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/protocols/aodv"
	"github.com/meshemu/meshemu/protocols/legacy"
	"github.com/meshemu/meshemu/protocols/olsrv2"
	"github.com/meshemu/meshemu/protocols/tavrn"
)

func TestDefaultsKeepWithinTheLimit(t *testing.T) {
	for _, d := range []*protocols.Definition{aodv.Definition, tavrn.Definition, olsrv2.Definition, legacy.Definition} {
		for _, limit := range []string{"1%", "0.1%"} {
			m := harness.New(t, `
duration: 8h
radio: {kind: lora, sf: 7, duty_cycle: `+limit+`, propagation: {model: disc, range: 120m}}
topology: {grid: {columns: 4, rows: 3, spacing: 100m}}
traffic:
  - {from: n0, to: n11, size: 32, every: 20m, start: 1h}
  - {from: n3, to: n8, size: 32, every: 20m, start: 65m}
`, d)
			m.Run(8 * time.Hour)
			s := m.Summary()
			t.Logf("%s under %s: delivery %.3f, busiest node %.3f%%", d.Name, limit, *s.Messages.DeliveryRatio, 100*s.Frames.DutyCycleMax)
			if refused := s.Frames.Failed[protocols.DutyCycle]; refused > 0 || *s.Messages.DeliveryRatio < 0.9 {
				t.Errorf("%s under %s: %d frames refused, and messages lost to %v", d.Name, limit, refused, s.Messages.Lost)
			}
		}
	}
}
