package cli

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/experiment/gate"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/view/compare"
	"github.com/meshemu/meshemu/telemetry/record"
)

type gateFlags struct {
	scenario *scenarioFlags
	runner   *runnerFlags
	gates    []string
	seeds    int
	out      string
}

func (a *app) gateCommand() *cobra.Command {
	var f gateFlags
	cmd := &cobra.Command{
		Use:   "gate SCENARIO",
		Short: "Run the four validation gates of the MeshCore backbone",
		Long: "Run the four validation gates of the MeshCore backbone on a scenario's topology, radio and traffic.\n" +
			"The exit status is 1 if a gate fails. To resume after an interrupt, give the same command again.",
		Example: "  emu gate meshcore-regions\n" +
			"  emu gate meshcore-regions --gates churn --set protocols.meshcore-backbone.feasibility=false",
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return a.gate(cmd.Context(), args[0], &f) },
	}
	f.scenario, f.runner = a.addScenarioFlags(cmd, "protocol", "seed"), addRunnerFlags(cmd)
	a.addProgramsFlag(cmd)
	flags := cmd.Flags()
	flags.StringSliceVar(&f.gates, "gates", gate.Names(), "the gates to run")
	flags.IntVar(&f.seeds, "seeds", 5, "run seeds 1 to `N`")
	flags.StringVar(&f.out, "out", "", "`DIR` for the results (default: a folder under runs/, named after the scenario)")
	complete(cmd, "gates", gate.Names()...)
	return cmd
}

func (a *app) gate(ctx context.Context, arg string, f *gateFlags) error {
	fixed, err := f.scenario.overrides()
	if err != nil {
		return err
	}
	load, err := a.experimentLoader(arg)
	if err != nil {
		return err
	}
	plan, err := gate.NewPlan(experiment.Subject{Argument: arg, Load: load}, fixed, f.gates, f.seeds)
	if err != nil {
		return err
	}
	dir, err := claimExperiment(f.out, "gate-"+run.FolderName(plan.Scenario()), plan.Commands())
	if err != nil {
		return err
	}
	var result *gate.Result
	err = a.withRunner(ctx, f.runner, filepath.Join(dir, "runs"), func(r *experiment.Runner) (err error) {
		result, err = plan.Run(ctx, r)
		return err
	})
	if errors.Is(err, context.Canceled) {
		a.console.log("the finished runs are kept in %s; the same command resumes", dir)
	}
	if err != nil {
		return err
	}
	report := filepath.Join(dir, run.ReportFile)
	err = errors.Join(record.WriteFile(filepath.Join(dir, "gates.json"), run.JSON(result)), compare.GatesPage(result).Write(report))
	if !result.Pass {
		err = errors.Join(err, fmt.Errorf("not passed: %s", strings.Join(result.Failed(), ", ")))
	}
	return failed(errors.Join(err, a.print(result, compare.GatesText(result, a.screen())+"\nThe report is "+report+".\n")))
}
