package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/actors/cluster"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/units"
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
	where.Programs = a.policy("")
	runner := &experiment.Runner{Catalog: a.catalog, AllowPrograms: a.allowPrograms, Cores: f.cores, Dir: dir, Log: a.console.log}
	// NATS_URL alone leaves the runs here.
	if f.workers > 0 || len(f.ssh) > 0 || f.URL != "" || f.listen != "" {
		workers, err := cluster.Open(ctx, where)
		if err != nil {
			return failed(err)
		}
		defer workers.Close()
		runner.Queue, err = workers.Queue()
		if err == nil {
			err = runner.Queue.AwaitWorkers(ctx)
		}
		if err != nil {
			return failed(err)
		}
	}
	found, began := 0, time.Now() // found is over all of the runner's batches
	runner.OnProgress = func(done, reused, total int) {
		workers := 0
		if runner.Queue != nil {
			workers = runner.Queue.Workers()
		}
		a.console.status(runsLine(done, reused, total, workers, time.Since(began)))
		if done == total {
			found += reused
			began = time.Now()
		}
	}
	err = use(runner)
	a.console.status("")
	if found > 0 {
		a.console.note("resumed: %d runs were finished already", found)
	}
	return failed(err)
}

// runsLine tells how a batch of runs is getting on. It expects those that are left to go at the pace of those done so far.
func runsLine(done, reused, total, workers int, elapsed time.Duration) string {
	line := fmt.Sprintf("%s %d of %d runs", bar(float64(done)/float64(total)), done, total)
	if workers > 0 {
		line += " on " + words.Count(workers, "worker")
	}
	if ran := done - reused; ran > 0 && done < total && elapsed >= time.Second {
		left := elapsed / time.Duration(ran) * time.Duration(total-done)
		line += ", about " + units.FormatDuration(max(time.Second, left.Round(time.Second))) + " left"
	}
	return line
}
