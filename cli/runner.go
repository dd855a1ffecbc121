package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/actors/cluster"
	"github.com/meshemu/meshemu/internal/experiment"
)

// runnerFlags say where a command does its many runs.
type runnerFlags struct {
	*clusterFlags
	cores int
}

func addRunnerFlags(cmd *cobra.Command) *runnerFlags {
	f := &runnerFlags{clusterFlags: addClusterFlags(cmd)}
	cmd.Flags().IntVar(&f.cores, "cores", 0, "do `N` runs at once on this machine (default: one per core)")
	return f
}

// withRunner hands a function a runner that shows its progress, and keeps finished runs in a folder unless that is "".
func (a *app) withRunner(ctx context.Context, f *runnerFlags, dir string, use func(*experiment.Runner) error) error {
	where, _, err := f.options(a.console.log)
	if err != nil {
		return err
	}
	if f.cores < 0 {
		return errors.New("--cores: write 1 or more")
	}
	if f.workers == 0 && (f.URL != "" || f.listen != "") {
		return errors.New("say how many workers to wait for, with --workers N")
	}
	where.Programs = a.policy("")
	found := 0 // over all of the runner's batches
	runner := &experiment.Runner{Catalog: a.catalog, AllowPrograms: a.allowPrograms, Cores: f.cores, Dir: dir, OnProgress: func(done, reused, total int) {
		if done == total {
			found += reused
		}
		a.console.status(fmt.Sprintf("%s %d of %d runs", bar(float64(done)/float64(total)), done, total))
	}}
	if f.workers > 0 {
		runner.Cluster, err = cluster.Open(ctx, where)
		if err != nil {
			return failed(err)
		}
		defer runner.Cluster.Close()
	}
	err = use(runner)
	a.console.status("")
	if found > 0 {
		a.console.note("resumed: %d runs were finished already", found)
	}
	return failed(err)
}
