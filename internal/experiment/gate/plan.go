// Package gate runs the four validation gates of the MeshCore backbone. docs/reference/protocols/meshcore.md defines them.
package gate

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/protocols/meshcore"
	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/units"
)

// A kind of gate lays out its runs, and returns what judges them once they are done.
type kind struct {
	name string
	plan func(*Plan) (judge func() Gate)
}

var kinds = []kind{{"convergence", planConvergence}, {"churn", planChurn}, {"mixed_firmware", planMixed}, {"control_budget", planBudget}}

// Names lists the gates in the order that they are run.
func Names() (names []string) {
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

// timeStep is that of the route checker's timeline. The gates' times are multiples of it.
const timeStep = 5 * time.Minute

// Plan is the runs behind some gates.
type Plan struct {
	subject experiment.Subject
	seeds   int
	// common applies to every run, and base is the scenario under it with every repeater on the backbone.
	common []scenario.Override
	base   *scenario.Scenario
	period time.Duration
	notes  []string

	series      []*series
	names       []string
	judges      []func() Gate
	fingerprint hash.Hash
	// err is the first series that did not load, or was not what its gate needs.
	err error
}

// series is one setup, over all seeds.
type series struct {
	label     string
	overrides []scenario.Override
	summaries []*telemetry.Summary
}

func set(path, value string) scenario.Override {
	return scenario.Override{Path: path, Value: value, Source: "emu gate's " + path + "=" + value}
}

func setTime(path string, d time.Duration) scenario.Override {
	return set(path, units.FormatDuration(d))
}

func setBackbone(key, value string) scenario.Override {
	return set("protocols."+meshcore.Backbone.Name+"."+key, value)
}

// NewPlan checks a scenario and lays out the runs, so that a mistake shows before any of them.
func NewPlan(subject experiment.Subject, fixed []scenario.Override, gates []string, seeds int) (*Plan, error) {
	const mostSeeds = 1000
	if seeds < 1 || seeds > mostSeeds {
		return nil, fmt.Errorf("--seeds: write 1 to %d", mostSeeds)
	}
	if len(gates) == 0 {
		return nil, errors.New("--gates: name at least one of " + strings.Join(Names(), ", "))
	}
	wanted := map[string]bool{}
	for _, name := range gates {
		if !slices.ContainsFunc(kinds, func(k kind) bool { return config.Fold(k.name) == config.Fold(name) }) {
			return nil, fmt.Errorf("--gates: unknown gate %q; %s", name, config.Suggest(name, Names()))
		}
		wanted[config.Fold(name)] = true
	}
	for _, o := range fixed {
		if key := config.Fold(o.Path); key == "protocol" || key == "mix" || key == "seed" {
			return nil, fmt.Errorf("%s: the gates choose `%s` themselves; leave this out", o.Source, key)
		}
	}
	p := &Plan{subject: subject, seeds: seeds, common: slices.Clone(fixed), fingerprint: sha256.New(), notes: []string{}}
	if err := p.fit(); err != nil {
		return nil, err
	}
	for _, k := range kinds {
		if wanted[config.Fold(k.name)] {
			p.names, p.judges = append(p.names, k.name), append(p.judges, k.plan(p))
		}
	}
	return p, p.err
}

// periods is a time of so many update periods, but no less than with periods of five minutes.
func (p *Plan) periods(count int) time.Duration {
	return roundUp(time.Duration(count) * max(p.period, timeStep))
}

func roundUp(d time.Duration) time.Duration { return (d + timeStep - 1).Truncate(timeStep) }

// add lays out a series. Its check sees each node of the first seed's scenario, and returns what is wrong or "".
func (p *Plan) add(label string, check func(*scenario.Node) string, overrides ...scenario.Override) *series {
	s := &series{label: label, overrides: slices.Clone(p.common)}
	for _, o := range overrides {
		s.overrides = append(slices.DeleteFunc(s.overrides, func(earlier scenario.Override) bool { return earlier.Path == o.Path }), o)
	}
	p.series = append(p.series, s)
	if p.err != nil {
		return s
	}
	sc, err := p.load(s, 1)
	p.err = err
	if err != nil {
		return s
	}
	p.fingerprint.Write([]byte(sc.YAML(sc.Duration)))
	for i := range sc.Nodes {
		if problem := check(&sc.Nodes[i]); problem != "" {
			p.err = fmt.Errorf("%s: node %q %s, which the gates must choose; remove it from the node", p.subject.Argument, sc.Nodes[i].ID, problem)
			break
		}
	}
	return s
}

const ownProtocol = "has its own `protocol`"

func onBackbone(n *scenario.Node) string {
	if n.Protocol != meshcore.Backbone {
		return ownProtocol
	}
	return ""
}

func (p *Plan) load(s *series, seed int) (*scenario.Scenario, error) {
	return p.subject.Load(slices.Concat(s.overrides, []scenario.Override{set("seed", strconv.Itoa(seed))})...)
}

// Scenario is the scenario's name.
func (p *Plan) Scenario() string { return p.base.Name }

// Commands lists what repeats each series, and changes with anything in their scenarios.
func (p *Plan) Commands() string {
	text := fmt.Sprintf("# scenarios %.4x\n", p.fingerprint.Sum(nil))
	for _, s := range p.series {
		text += p.subject.Command(s.overrides) + "\n"
	}
	return text
}

// Run does the runs and judges them. A run that fails is an error: a verdict on the others would mislead.
func (p *Plan) Run(ctx context.Context, runner *experiment.Runner) (*Result, error) {
	var jobs []experiment.Job
	for _, s := range p.series {
		for seed := 1; seed <= p.seeds; seed++ {
			jobs = append(jobs, func() (*scenario.Scenario, error) { return p.load(s, seed) })
		}
	}
	summaries, err := runner.Run(ctx, jobs)
	if err != nil {
		return nil, err
	}
	r := &Result{Format: telemetry.Format, Scenario: p.Scenario(), Seeds: p.seeds, Pass: true, Notes: p.notes}
	for i, s := range p.series {
		s.summaries = summaries[i*p.seeds : (i+1)*p.seeds]
		setup := Setup{Label: s.label, Command: p.subject.Command(s.overrides)}
		for seed, summary := range s.summaries {
			if !summary.Complete {
				return nil, fmt.Errorf("%s failed on seed %d: %s; seed 1 is %s", s.label, seed+1, summary.Error, setup.Command)
			}
			setup.Digests = append(setup.Digests, summary.Digest)
		}
		r.Setups = append(r.Setups, setup)
	}
	for i, judge := range p.judges {
		g := judge()
		g.Name = p.names[i]
		r.Gates = append(r.Gates, g)
		r.Pass = r.Pass && g.Pass
	}
	return r, nil
}
