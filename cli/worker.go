package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/actors/cluster"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/scenario"
)

func (a *app) workerCommand() *cobra.Command {
	var name string
	var child, check bool
	cmd := &cobra.Command{
		Use:     "worker --nats URL",
		Short:   "Host node actors, and do the runs of comparisons, for any run on a NATS broker",
		Example: "  EMU_TOKEN=secret emu worker --nats nats://head:4222",
		Args:    arguments(0, 0),
	}
	flags := addAccessFlags(cmd, "how long to wait for the broker at the start")
	cmd.Flags().StringVar(&name, "name", "", "what to call this worker in results (default: host and process id)")
	cmd.Flags().BoolVar(&check, "check", false, "only check that the broker lets us in, and exit")
	cmd.Flags().BoolVar(&child, cluster.ChildFlag, false, "")
	cobra.CheckErr(cmd.Flags().MarkHidden(cluster.ChildFlag))
	a.addProgramsFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		access, err := flags.resolve()
		if err != nil {
			return err
		}
		if access.URL == "" {
			return errors.New("a worker needs a broker; give --nats URL, or set NATS_URL")
		}
		if name == "" {
			host, _ := os.Hostname() // the process id will do alone
			name = fmt.Sprintf("%s-%d", host, os.Getpid())
		}
		ctx, log := cmd.Context(), a.console.log
		if child {
			ctx = untilParentEnds()
			log = func(string, ...any) {}
		} else {
			avoidHugePages() // a child inherits its run's choice
		}
		conn, err := cluster.Dial(ctx, access, flags.wait, log)
		if err == nil {
			defer conn.Close()
			policy := a.policy("")
			policy.Print = a.console.log
			if policy.Allowed {
				if err := conn.MayRunPrograms(); err != nil {
					return err
				}
			}
			if err := conn.MayServe(); err != nil || check {
				return failed(err)
			}
			log("worker %s is ready at %s", name, access)
			err = cluster.Serve(ctx, conn, cluster.Service{
				Name: name, Catalog: a.catalog, Log: log, Programs: policy,
				RunJob: func(ctx context.Context, sc *scenario.Scenario) ([]byte, error) {
					return experiment.Summarise(ctx, a.catalog, sc, policy)
				},
			})
		}
		if child && ctx.Err() != nil {
			return nil
		}
		return failed(err)
	}
	return cmd
}

// untilParentEnds ignores Ctrl-C and the like, which reach the whole process group: the run still needs its workers to finish.
func untilParentEnds() context.Context {
	signal.Ignore(os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // any end of it will do
		cancel()
	}()
	return ctx
}
