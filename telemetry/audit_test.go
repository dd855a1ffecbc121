package telemetry_test

import (
	"math"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/telemetrytest"
)

// fixedAuditor keeps what it is shown, and reports what the test gave it.
type fixedAuditor struct {
	audit      protocols.Audit
	network    protocols.Network
	seen       []protocols.Observation
	reportedAt time.Duration
}

func (a *fixedAuditor) Observe(o protocols.Observation) { a.seen = append(a.seen, o) }

func (a *fixedAuditor) Report(now time.Duration) protocols.Audit {
	a.reportedAt = now
	return a.audit
}

func (a *fixedAuditor) protocol(name string, figures ...string) *protocols.Definition {
	d := telemetrytest.Protocol(name, protocols.NoRoutes)
	d.Figures = figures
	d.Auditor = func(network protocols.Network) protocols.Auditor {
		a.network = network
		return a
	}
	return d
}

func TestAuditorsReportsGoIntoTheSummary(t *testing.T) {
	slots := []protocols.Slot{{Node: 1, End: time.Second}, {Node: 2, End: 2 * time.Second}}
	first := &fixedAuditor{audit: protocols.Audit{
		Figures:  map[string]float64{"drift_ms": 2.5, "undefined": math.NaN(), "endless": math.Inf(-1)},
		Findings: []string{"a never joined"}, Schedule: slots[:1],
	}}
	second := &fixedAuditor{audit: protocols.Audit{Figures: map[string]float64{"rounds": 3}, Findings: []string{"b is late"}, Schedule: slots[1:]}}
	s := newStream(t, "protocol: first\ntopology: {nodes: [{id: a}, {id: b, protocol: second}], links: [{a: a, b: b}]}",
		first.protocol("first", "drift_ms", "undefined", "endless", "unreported"), second.protocol("second", "rounds"))
	s.Check(10, figures{
		"figures":  map[string]*float64{"drift_ms": new(2.5), "rounds": new(3.0), "undefined": nil, "endless": nil, "unreported": nil},
		"findings": []string{"a never joined", "b is late"},
	})
	checkEqual(t, "the schedule", s.Summary(10).Schedule, slots)
	checkEqual(t, "the time of the report", first.reportedAt, 10*time.Second)
}

func TestAnAuditorSeesItsOwnNodesAndTheirTrueNeighbours(t *testing.T) {
	auditor := new(fixedAuditor)
	s := newStream(t, `protocol: audited
warmup: 5s
topology:
  nodes: [{id: a}, {id: b, protocol: flooding}, {id: c}, {id: d, protocol: flooding}]
  links: [{a: a, b: b}, {a: a, b: c}, {a: a, b: d, oneway: true}]`, auditor.protocol("audited"))
	fields := []protocols.Field{protocols.Int("slot", 4)}
	s.Add(5, "a", event.Event{Kind: event.Recorded, Name: "joined", Fields: fields})
	s.Add(6, "b", event.Event{Kind: event.Recorded, Name: "joined"})
	s.Down(7, "c")
	s.Finish(10)
	checkEqual(t, "observations", auditor.seen, []protocols.Observation{
		{Node: 1, Name: protocols.WentUp, InWarmup: true},
		{Node: 3, Name: protocols.WentUp, InWarmup: true},
		{At: seconds(5), Node: 1, Name: "joined", Fields: fields},
		{At: seconds(7), Node: 3, Name: protocols.WentDown},
	})
	checkEqual(t, "nodes", auditor.network.Nodes(), []protocols.Addr{1, 3})
	checkEqual(t, "the third id", auditor.network.ID(3), "c")
	checkEqual(t, "a's neighbours", auditor.network.Neighbours(1), []protocols.Addr{2}) // c is down, and a does not hear d
	checkEqual(t, "the neighbours of no node", auditor.network.Neighbours(9), nil)
}
