package tune

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
)

func parameter(t testing.TB, text string) Parameter {
	t.Helper()
	key, values, _ := strings.Cut(text, "=")
	p, err := NewParameter(key, strings.Split(values, ","))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestValuesAreThoseThatAPersonWouldType(t *testing.T) {
	for text, want := range map[string][]string{
		"k=1s..100s":           {"1s", "3.2s", "10s", "32s", "100s"}, // the powers of √10
		"k=30s..2m":            {"30s", "52s", "75s", "98s", "120s"}, // too narrow for a logarithmic scale
		"k=125..375":           {"125", "190", "250", "310", "375"},
		"k=-10dBm..10dBm":      {"-10dBm", "-5dBm", "0dBm", "5dBm", "10dBm"},
		"k=868.1MHz..869.7MHz": {"868.1MHz", "868.5MHz", "868.9MHz", "869.3MHz", "869.7MHz"},
		"k=a,b,c":              {"a", "a", "b", "c", "c"},
		"k=1..4:x2":            {"1", "1", "2", "4", "4"},
	} {
		p := parameter(t, text)
		var got []string
		for _, position := range []float64{-0.1, 0.25, 0.5, 0.75, 1.1} {
			value, _ := p.at(position)
			got = append(got, value)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s gives %v, want %v", text, got, want)
		}
	}
}

func TestARequirementIsMetOnlyByAWholeInterval(t *testing.T) {
	for text, want := range map[string]bool{"x>=0.9": true, "x >= 90%": true, "x>0.92": false, "x<=0.95": true, "x<0.94": false} {
		r, err := ParseRequirement(text)
		if got := r.MetBy(experiment.Estimate{Mean: new(0.93), CI95: new(0.015)}); err != nil || got != want {
			t.Errorf("0.93 ± 0.015 meets %s: %v, %v", text, got, err)
		}
	}
}

// dial is a protocol whose figures are known functions of its settings, with noise:
//
//	cost    = 100 ÷ x + 5 × (y − 3)², within 3%
//	quality = 1 − x ÷ 200, within 0.02 that a seed's runs share, and 0.02 more
//
// So for a quality of 0.9 the best is x = 20 and y = 3, at a cost of 5. The setting z does nothing, and y above 4.5 is refused.
var dial = &protocols.Definition{
	Name: "dial", Figures: []string{"cost", "quality"},
	Settings: func([]protocols.Radio) protocols.Settings { return &dialSettings{X: 10, Y: 2} },
	Auditor: func(n protocols.Network) protocols.Auditor {
		return &dialAuditor{settings: n.Settings(1).(*dialSettings)}
	},
}

type dialSettings struct {
	X, Y float64
	Z    int
}

func (s *dialSettings) Prepare([]protocols.Radio) error {
	if s.Y > 4.5 {
		return protocols.BadSetting("y", "is too high")
	}
	return nil
}

func (*dialSettings) MaxPayload([]protocols.Radio) int { return 1 }

func (*dialSettings) New(node protocols.Node) protocols.Protocol { return dialNode{node: node} }

type dialNode struct {
	protocols.Protocol
	node protocols.Node
}

func (dialNode) Status() protocols.Status { return protocols.Status{} }
func (n dialNode) Start()                 { n.node.Record(strconv.FormatUint(n.node.Rand().Uint64(), 10)) }

type dialAuditor struct {
	settings *dialSettings
	luck     uint64
}

func (a *dialAuditor) Observe(o protocols.Observation) {
	if luck, err := strconv.ParseUint(o.Name, 10, 64); err == nil {
		a.luck = luck
	}
}

func (a *dialAuditor) Report(time.Duration) protocols.Audit {
	s := a.settings
	common := rand.New(rand.NewPCG(a.luck, 0))
	own := rand.New(rand.NewPCG(a.luck, math.Float64bits(s.X+1000*s.Y)))
	return protocols.Audit{Figures: map[string]float64{
		"cost":    (100/s.X + 5*(s.Y-3)*(s.Y-3)) * (1 + 0.03*own.NormFloat64()),
		"quality": 1 - s.X/200 + 0.02*common.NormFloat64() + 0.02*own.NormFloat64(),
	}}
}

func subject(yaml string, catalog scenario.Catalog) experiment.Subject {
	return experiment.Subject{Load: func(overrides ...scenario.Override) (*scenario.Scenario, error) {
		return scenario.Load(textfile.Text{Name: "test.yaml", Content: yaml}, catalog, overrides...)
	}}
}

func mustTune(t testing.TB, plan Plan, catalog scenario.Catalog, cores int) *Result {
	t.Helper()
	tuning, err := plan.Prepare()
	if err != nil {
		t.Fatal(err)
	}
	result, err := tuning.Run(t.Context(), &experiment.Runner{Catalog: catalog, Cores: cores})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func dialPlan(t testing.TB, runs int, quality float64) Plan {
	return Plan{
		Subject: subject("protocol: dial\nduration: 2s\ntopology: {line: {count: 2}}", scenario.Catalog{dial}),
		Parameters: []Parameter{
			parameter(t, "protocols.dial.x=2..150"), parameter(t, "protocols.dial.y=1..5"), parameter(t, "protocols.dial.z=1..9"),
		},
		Objective: "figures.cost", Requirements: []Requirement{{"figures.quality", ">=", quality}}, Runs: runs, Seed: 1,
	}
}

func TestTheWinnerIsNearTheKnownBest(t *testing.T) {
	for seed := range uint64(3) {
		plan := dialPlan(t, 300, 0.9)
		plan.Seed = seed
		r := mustTune(t, plan, scenario.Catalog{dial}, 0)
		if r.Best == nil {
			t.Fatalf("seed %d: %s", seed, run.JSON(r.Nearest))
		}
		// The search aims three standard errors inside the requirement: 3 × 0.028 ÷ √37 = 0.014, so at x = 17.2 and a cost of
		// 5.8. Its doubt about the quality is about 0.006, which is worth 1.2 in x. A safer second choice is one and a half
		// such doubts further in, and the model may be out by one more: x = 14.2, at a cost of 7.0.
		x, _ := strconv.ParseFloat(r.Best.Settings["protocols.dial.x"], 64)
		if cost := *r.Best.Figures["figures.cost"].Mean; x > 20 || cost > 7.5 {
			t.Errorf("seed %d: %s", seed, run.JSON(r.Best))
		}
		// The scenario's own x = 10 and y = 2 give a cost of 15, and a quality of 0.95.
		if own := r.Defaults.Figures; math.Abs(*own["figures.cost"].Mean-15) > 0.3 || math.Abs(*own["figures.quality"].Mean-0.95) > 0.015 {
			t.Errorf("seed %d: %s", seed, run.JSON(r.Defaults))
		}
		// Across its values, x moves the quality by 148 ÷ 200.
		moves := r.Importance["figures.quality"]
		if math.Abs(moves["protocols.dial.x"]-0.74) > 0.15 || moves["protocols.dial.z"] > 0.05 {
			t.Errorf("seed %d: %v", seed, moves)
		}
		if _, err := strconv.Atoi(r.Best.Settings["protocols.dial.z"]); err != nil || r.Runs > 300 || r.Refused == 0 || r.Seeds != 37 {
			t.Errorf("seed %d: %v; %d runs, %d refused, %d seeds", seed, err, r.Runs, r.Refused, r.Seeds)
		}
	}
}

func TestNothingWinsIfNothingMeetsTheRequirement(t *testing.T) {
	r := mustTune(t, dialPlan(t, 80, 1.1), scenario.Catalog{dial}, 0)
	if x, _ := strconv.ParseFloat(r.Winner().Settings["protocols.dial.x"], 64); r.Best != nil || x > 10 {
		t.Errorf("got %s", run.JSON(r.Winner()))
	}
}

func TestEverySettingKeepsTheScenariosOwnLargestComponent(t *testing.T) {
	// At SF7 only a and b hear each other. At SF12 all three do.
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "sites.csv"), []byte("id,x,y\na,0,0\nb,1000,0\nc,5000,0\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const yaml = "protocol: flood\ntopology: {file: sites.csv, largest_component: true}"
	source := scenario.Source{Text: textfile.Text{Name: "test.yaml", Content: yaml}, Dir: dir}
	sites := experiment.Subject{Load: func(overrides ...scenario.Override) (*scenario.Scenario, error) {
		return source.Load(builtin.Protocols(), overrides...)
	}}
	load, err := sites.Varied(nil, []scenario.Override{{Path: "radio.sf", Value: "12"}})
	if err != nil {
		t.Fatal(err)
	}
	sc, err := load(7)
	if err != nil {
		t.Fatal(err)
	}
	if len(sc.Nodes) != 2 {
		t.Errorf("got %d nodes, want 2", len(sc.Nodes))
	}
}

func TestTheResultDoesNotDependOnTheCores(t *testing.T) {
	describe := func(cores int) string {
		return string(run.JSON(mustTune(t, dialPlan(t, 60, 0.9), scenario.Catalog{dial}, cores)))
	}
	if one, three := describe(1), describe(3); one != three {
		t.Errorf("one core gives\n%s\nand three give\n%s", one, three)
	}
}

func TestTheWinnerIsMeasuredOnSeedsThatTheSearchNeverSaw(t *testing.T) {
	plan := dialPlan(t, 70, 0.9)
	load := plan.Subject.Load
	runsOnSeed := map[uint64]int{}
	plan.Subject.Load = func(overrides ...scenario.Override) (*scenario.Scenario, error) {
		sc, err := load(overrides...)
		if err == nil {
			runsOnSeed[sc.Seed]++
		}
		return sc, err
	}
	r := mustTune(t, plan, scenario.Catalog{dial}, 1)
	for seed := r.FirstSeed; seed < r.FirstSeed+r.Seeds; seed++ {
		if runs := runsOnSeed[uint64(seed)]; runs != 2 {
			t.Errorf("seed %d had %d runs, and not just the winner's and the scenario's own", seed, runs)
		}
	}
}

// BenchmarkAgainstRandom tunes three timers of DSDV on eight seeds, with the search and with a random one of the same cost.
// Both pick their winner with the model. It reports how many winners met the requirement, and their mean control traffic.
func BenchmarkAgainstRandom(b *testing.B) {
	const yaml = `
duration: 20m
warmup: 4m
topology: {grid: {columns: 3, rows: 3}}
churn: [{uptime: 20m, downtime: 1m, nodes: [n1, n3, n4, n5, n7]}]
traffic: [{from: n0, to: n8, size: 24, every: 15s, start: 2m}]`
	for _, blind := range []bool{false, true} {
		b.Run(fmt.Sprint("random=", blind), func(b *testing.B) {
			plan := Plan{
				Subject: subject(yaml, builtin.Protocols()), Objective: "frames.control_bytes", Runs: 500, blind: blind,
				Requirements: []Requirement{{"messages.delivery_ratio", ">=", 0.75}},
				Parameters: []Parameter{
					parameter(b, "protocols.dsdv.incremental_period=5s..2m"), parameter(b, "protocols.dsdv.full_update_period=30s..20m"),
					parameter(b, "protocols.dsdv.triggered_min_interval=1s..30s"),
				},
			}
			var met, bytes float64
			for b.Loop() {
				met, bytes = 0, 0
				for plan.Seed = 1; plan.Seed <= 8; plan.Seed++ {
					if best := mustTune(b, plan, builtin.Protocols(), 0).Best; best != nil {
						met++
						bytes += *best.Figures[plan.Objective].Mean
					}
				}
			}
			b.ReportMetric(met, "met")
			b.ReportMetric(bytes/max(met, 1)/1000, "control-kB")
		})
	}
}
