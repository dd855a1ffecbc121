package experiment_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/compare"
	"github.com/meshemu/meshemu/internal/view/text"
	"github.com/meshemu/meshemu/protocols"
)

func pointers(values ...float64) (list []*float64) {
	for _, v := range values {
		list = append(list, &v)
	}
	return list
}

// Student's own example (Biometrika, 1908): the extra hours that ten patients slept on each of two drugs.
func TestIntervalsMatchAWorkedExample(t *testing.T) {
	first := pointers(0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2)
	second := pointers(1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4)
	if e := experiment.Mean(first); math.Abs(*e.Mean-0.75) > 1e-9 || math.Abs(*e.CI95-1.27978) > 1e-5 {
		t.Errorf("got %v ± %v", *e.Mean, *e.CI95)
	}
	if d := experiment.Paired(second, first); math.Abs(*d.Mean-1.58) > 1e-9 || math.Abs(*d.CI95-0.879886) > 1e-5 || d.WithinNoise || d.Text(1) != "+1.58 ± 0.88" {
		t.Errorf("got %s", d.Text(1))
	}
	if d := experiment.Paired(second[:3], append(pointers(2, 0), nil)); !d.WithinNoise || d.N != 2 || !strings.HasSuffix(d.Text(1), "~") {
		t.Errorf("got %s", d.Text(1))
	}
	if e := experiment.Mean(first[:1]); e.CI95 != nil {
		t.Errorf("one value has an interval of %v", *e.CI95)
	}
}

func TestRowsShareTheirPositionsAndTheirCommandsRepeatThem(t *testing.T) {
	c := plan(t, builtin.Protocols(), "flood")
	catalog := builtin.Protocols()
	if err := c.Run(context.Background(), &experiment.Runner{Catalog: catalog}); err != nil {
		t.Fatal(err)
	}
	plain, err := scenario.Load(randomMesh, catalog)
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range c.Rows {
		overrides := []scenario.Override{{Path: "protocol", Value: "flood"}}
		for word := range strings.FieldsSeq(row.Command) {
			if key, value, found := strings.Cut(word, "="); found {
				overrides = append(overrides, scenario.Override{Path: key, Value: value})
			}
		}
		sc, err := scenario.Load(randomMesh, catalog, overrides...)
		if err != nil {
			t.Fatal(err)
		}
		for i := range sc.Nodes {
			if sc.Nodes[i].At != plain.Nodes[i].At {
				t.Fatalf("%s moves %s", row.Command, sc.Nodes[i].ID)
			}
		}
		if result, err := run.Run(context.Background(), sc, run.Options{Speed: actors.Max}); err != nil || result.Digest != row.Digests[0] {
			t.Errorf("%s does not repeat its row: %v", row.Command, err)
		}
	}
}

var randomMesh = textfile.Text{Name: "mesh.yaml", Content: "duration: 3m\ntopology: {random: {count: 8}}\ntraffic: {from: random, to: random, every: 5s}"}

func plan(t *testing.T, catalog scenario.Catalog, names ...string) *experiment.Comparison {
	t.Helper()
	p := experiment.Plan{Seeds: 4, Axes: []experiment.Axis{{Key: "radio.sf", Values: []string{"7", "8"}}}, Subjects: []experiment.Subject{{
		Argument: "mesh.yaml", Load: func(o ...scenario.Override) (*scenario.Scenario, error) {
			return scenario.Load(randomMesh, catalog, o...)
		},
	}}}
	for _, name := range names {
		p.Contenders = append(p.Contenders, experiment.Contender{Name: name, Overrides: []scenario.Override{{Path: "protocol", Value: name}}})
	}
	c, err := p.Prepare()
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestAnInterruptedComparisonResumes(t *testing.T) {
	whole := plan(t, builtin.Protocols(), "flood", "dsdv")
	if err := whole.Run(context.Background(), &experiment.Runner{}); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	runner := &experiment.Runner{Dir: t.TempDir(), Cores: 1, OnProgress: func(done, _, _ int) {
		if done == 5 {
			cancel()
		}
	}}
	if err := plan(t, builtin.Protocols(), "flood", "dsdv").Run(ctx, runner); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	resumed := plan(t, builtin.Protocols(), "flood", "dsdv")
	found := 0
	runner.Cores = 2
	runner.OnProgress = func(_, reused, _ int) { found = reused }
	if err := resumed.Run(context.Background(), runner); err != nil || found != 5 || string(run.JSON(resumed)) != string(run.JSON(whole)) {
		t.Errorf("%v; %d runs reused; got %s", err, found, run.JSON(resumed))
	}
	if d := whole.Rows[3].Differences["messages.sent"]; whole.Rows[3].Baseline != "flood radio.sf=8" || *d.Mean != 0 || *d.CI95 != 0 {
		t.Errorf("the seeds are not paired: %+v", whole.Rows[3])
	}
}

func TestAFailedRunIsNeverAveragedAway(t *testing.T) {
	flaky := harnesstest.Puppet{Start: func(n protocols.Node) {
		if n.Addr() == 1 && n.Rand().IntN(2) == 0 {
			panic("unlucky")
		}
	}}.Definition()
	c := plan(t, append(builtin.Protocols(), flaky), "flood", "puppet")
	if err := c.Run(context.Background(), &experiment.Runner{}); err != nil {
		t.Fatal(err)
	}
	row := c.Rows[1]
	out := compare.Text(c, compare.Columns(c, nil), text.Screen{})
	if row.Runs == 0 || len(row.Failures) == 0 || len(row.Metrics) > 0 || !strings.Contains(out, "FAILED") || !strings.Contains(out, "unlucky") {
		t.Errorf("%+v\n%s", row, out)
	}
}
