package telemetry

import (
	"math"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/truth"
)

// audit connects one protocol's auditor to the run. It passes on the records of that protocol's nodes, and it is the
// protocols.Network through which the auditor sees the true graph.
type audit struct {
	sc       *scenario.Scenario
	graph    *truth.Graph
	protocol *protocols.Definition
	auditor  protocols.Auditor
	// problems are those of the latest report, kept for the summary's warnings.
	problems map[protocols.Problem]string
}

func newAudits(sc *scenario.Scenario, graph *truth.Graph) (audits []*audit) {
	for _, d := range sc.Protocols() {
		if d.Auditor != nil {
			a := &audit{sc: sc, graph: graph, protocol: d}
			a.auditor = d.Auditor(a)
			audits = append(audits, a)
		}
	}
	return audits
}

func (a *audit) consume(e *event.Event) {
	if a.sc.Nodes[e.Node].Protocol != a.protocol {
		return
	}
	o := protocols.Observation{At: e.Time, Node: e.Node.Addr(), Name: e.Name, Fields: e.Fields, InWarmup: e.Time < a.sc.Warmup}
	if e.Kind == event.Power {
		o.Name = protocols.WentDown
		if e.On {
			o.Name = protocols.WentUp
		}
	}
	a.auditor.Observe(o)
}

func (a *audit) Nodes() (list []protocols.Addr) {
	for i := range a.sc.Nodes {
		if a.sc.Nodes[i].Protocol == a.protocol {
			list = append(list, event.Node(i).Addr())
		}
	}
	return list
}

func (a *audit) ID(node protocols.Addr) string { return AddrText(a.sc, node) }

func (a *audit) Settings(node protocols.Addr) protocols.Settings {
	return a.sc.Nodes[event.NodeAt(node)].Settings
}

func (a *audit) Neighbours(of protocols.Addr) (list []protocols.Addr) {
	if node := event.NodeAt(of); a.graph.Has(node) {
		for _, other := range a.graph.Hearers(node) {
			if a.graph.Works(other, node) {
				list = append(list, other.Addr())
			}
		}
	}
	return list
}

func (c *Collector) addAudits(s *Summary, at time.Duration) {
	s.Figures = map[string]*float64{}
	s.Findings = []string{}
	for _, a := range c.audits {
		report := a.auditor.Report(at)
		a.problems = report.Problems
		for _, name := range a.protocol.Figures {
			s.Figures[name] = nil
		}
		for name, value := range report.Figures {
			if !math.IsNaN(value) && !math.IsInf(value, 0) {
				s.Figures[name] = &value
			}
		}
		s.Findings = append(s.Findings, report.Findings...)
		s.Schedule = append(s.Schedule, report.Schedule...)
	}
}
