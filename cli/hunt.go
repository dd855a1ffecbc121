package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/experiment/hunt"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/telemetry/record"
	"github.com/meshemu/meshemu/units"
)

const huntFile = "hunt.json"

type huntFlags struct {
	scenario        *scenarioFlags
	runner          *runnerFlags
	wall, heal, out string
	cases           int
	seed            uint64
	checks          []string
	keepTopology    bool
}

func (a *app) huntCommand() *cobra.Command {
	var f huntFlags
	cmd := &cobra.Command{
		Use:   "hunt [SCENARIO]",
		Short: "Search for small scenarios in which a protocol loops, fails to heal, or breaks another check",
		Long: "Search for small scenarios in which a protocol loops, fails to heal, or breaks another check.\n" +
			"The scenario gives the protocol, its settings and the radio. The exit status is 1 if something is found.",
		Example: "  emu hunt --protocol dsdv --checks loop_free\n  emu hunt mine.yaml --allow-programs --for 5m\n" +
			"  emu hunt town.yaml --keep-topology --cases 200",
		Args: arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return a.hunt(cmd, args, &f) },
	}
	f.scenario, f.runner = a.addScenarioFlags(cmd, "seed", "duration"), addRunnerFlags(cmd)
	a.addProgramsFlag(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.wall, "for", "", "hunt for this wall `TIME` (default: 1m, unless --cases is given)")
	flags.IntVar(&f.cases, "cases", 0, "try `N` cases; with the same --seed, they give the same findings anywhere")
	flags.Uint64Var(&f.seed, "seed", 1, "decides which cases are drawn")
	flags.StringVar(&f.heal, "heal-within", "", "`TIME` that a network may take to recover (default: worked out from the protocol)")
	flags.StringSliceVar(&f.checks, "checks", nil, "hunt for breaches of these checks (default: those that the protocol promises)")
	flags.BoolVar(&f.keepTopology, "keep-topology", false, "use the scenario's own network and traffic, and treat its expect lines as checks")
	flags.StringVar(&f.out, "out", "", "`DIR` for the findings (default: a new folder under runs/)")
	var names []string
	for _, check := range scenario.AllChecks {
		names = append(names, string(check))
	}
	complete(cmd, "checks", names...)
	return cmd
}

// positiveTime reads a flag that may be left out, which gives 0.
func positiveTime(flag, value string) (time.Duration, error) {
	if value == "" {
		return 0, nil
	}
	d, err := units.ParseDuration(value)
	if err != nil || d < time.Millisecond || d > 30*24*time.Hour {
		return 0, fmt.Errorf("--%s: write a time from 1ms to 30d, like 5m", flag)
	}
	return d, nil
}

func (f *huntFlags) options(cmd *cobra.Command) (o hunt.Options, err error) {
	o = hunt.Options{KeepTopology: f.keepTopology, Seed: f.seed, MostCases: f.cases, Parallel: max(0, f.runner.cores, 2*f.runner.workers, 4*len(f.runner.ssh))}
	if cmd.Flag("cases").Changed && f.cases < 1 {
		return o, errors.New("--cases: write 1 or more")
	}
	for _, name := range f.checks {
		check, err := scenario.FindCheck(strings.TrimSpace(name))
		if err != nil {
			return o, fmt.Errorf("--checks: %w", err)
		}
		o.Checks = append(o.Checks, check)
	}
	o.HealWithin, err = positiveTime("heal-within", f.heal)
	if err != nil {
		return o, err
	}
	o.For, err = positiveTime("for", f.wall)
	if o.For == 0 && o.MostCases == 0 {
		o.For = time.Minute
	}
	return o, err
}

// huntedScenario loads the scenario that is named or, with none, one that has only a protocol and the default radio.
func (a *app) huntedScenario(cmd *cobra.Command, args []string, f *huntFlags) (*scenario.Scenario, error) {
	overrides, err := f.scenario.overrides()
	switch {
	case err != nil:
		return nil, err
	case len(args) > 0:
		load, err := a.experimentLoader(args[0])
		if err != nil {
			return nil, err
		}
		return load(overrides...)
	case f.keepTopology:
		return nil, errors.New("--keep-topology needs a scenario whose network to keep; name one")
	case !cmd.Flag("protocol").Changed:
		return nil, errors.New("say what to hunt: name a scenario, or a protocol as in --protocol dsdv")
	}
	sc, err := scenario.Load(textfile.Text{Name: "hunt", Content: hunt.BareScenario}, a.catalog, overrides...)
	if err != nil {
		return nil, err
	}
	return sc, cmp.Or(experiment.Repeatable(sc), a.checkPrograms(sc))
}

func (a *app) hunt(cmd *cobra.Command, args []string, f *huntFlags) error {
	options, err := f.options(cmd)
	if err != nil {
		return err
	}
	options.Scenario, err = a.huntedScenario(cmd, args, f)
	if err != nil {
		return err
	}
	options.OnProgress = a.huntProgress(options)
	prepared, err := hunt.Prepare(a.catalog, options)
	if err != nil {
		return err
	}
	if err := checkFolder(f.out, huntFile, "1.yaml"); err != nil {
		return err
	}
	var result *hunt.Result
	a.console.status("finding how long " + options.Scenario.Protocol.Name + " takes to heal")
	huntErr := a.withRunner(cmd.Context(), f.runner, "", func(r *experiment.Runner) (err error) {
		r.OnProgress = nil // a hunt makes many batches of runs, and has its own progress
		result, err = prepared.Run(cmd.Context(), r)
		return err
	})
	if result == nil || huntErr != nil && result.Cases == 0 {
		return huntErr
	}
	err = cmp.Or(saveHunt(f.out, result), a.print(result, a.describeHunt(result, options.Scenario)))
	if err == nil && !errors.Is(huntErr, context.Canceled) && len(result.Findings) > 0 {
		err = errors.New(result.Protocol + " has " + words.Count(len(result.Findings), "finding"))
	}
	return failed(errors.Join(huntErr, err))
}

func (a *app) huntProgress(o hunt.Options) func(*hunt.Result, protocols.Check) {
	began := time.Now()
	return func(r *hunt.Result, shrinking protocols.Check) {
		var done float64
		if o.For > 0 {
			done = float64(time.Since(began)) / float64(o.For)
		}
		if o.MostCases > 0 {
			done = max(done, float64(r.Cases)/float64(o.MostCases))
		}
		line := fmt.Sprintf("%s %s, %s", bar(min(done, 1)), words.Count(r.Cases, "case"), words.Count(len(r.Findings), "finding"))
		if shrinking != "" {
			line += "; shrinking a case that fails " + string(shrinking)
		}
		a.console.status(line)
	}
}

// checkFolder makes the folder that --out names, if it does, and refuses one that has any of some files.
func checkFolder(dir string, names ...string) error {
	if dir == "" {
		return nil
	}
	for _, name := range names {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%s already has a %s, and results are never overwritten; name a new folder with --out", dir, name)
		}
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return fmt.Errorf("can't use %s: %w; name another folder with --out", dir, err)
	}
	return nil
}

// saveHunt writes each finding as a scenario. A hunt that found nothing leaves no folder, unless one was asked for.
func saveHunt(dir string, result *hunt.Result) (err error) {
	if dir == "" && len(result.Findings) == 0 {
		return nil
	}
	if dir == "" {
		dir, err = run.NewFolder("hunt-" + result.Protocol)
		if err != nil {
			return err
		}
	}
	for i, finding := range result.Findings {
		finding.Scenario = filepath.Join(dir, fmt.Sprint(i+1, ".yaml"))
		err = errors.Join(err, record.WriteFile(finding.Scenario, []byte(finding.YAML)))
	}
	return errors.Join(err, record.WriteFile(filepath.Join(dir, huntFile), run.JSON(result)))
}

func (a *app) describeHunt(r *hunt.Result, sc *scenario.Scenario) string {
	var out strings.Builder
	for _, f := range r.Findings {
		fmt.Fprintf(&out, "FAIL  %s: %s\n", f.Check, f.Text)
		fmt.Fprintf(&out, "      %s and %s, shrunk from %d and %d (case %d); %s failed like it\n",
			words.Count(f.Nodes, "node"), words.Count(f.Events, "event"), f.FromNodes, f.FromEvents, f.Case, words.Count(f.Cases, "case"))
		fmt.Fprintf(&out, "      %s view %s%s\n", a.program(), words.Shell(f.Scenario), flagFor(sc))
	}
	emulated := fmt.Sprintf("%.1f emulated hours", r.EmulatedS/3600)
	if days := r.EmulatedS / 86400; days >= 2 {
		emulated = words.Number(int(days)) + " emulated days"
	}
	fmt.Fprintf(&out, "%s, %s; %s\n", words.Count(r.Cases, "case"), emulated, words.Count(len(r.Findings), "finding"))
	var names []string
	for _, check := range r.Required {
		names = append(names, string(check))
	}
	fmt.Fprintf(&out, "\nThe checks were %s.\n", strings.Join(names, ", "))
	for _, note := range r.Notes {
		out.WriteString(note + "\n")
	}
	return out.String()
}
