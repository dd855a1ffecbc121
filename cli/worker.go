package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/actors/cluster"
	"github.com/meshemu/meshemu/internal/base/listen"
	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/base/version"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/scenario"
)

// tidyUp is how long a worker that has lost its ssh connection may take to end, which a stuck protocol would hold up.
const tidyUp = 2500 * time.Millisecond

type workerFlags struct {
	access               *accessFlags
	name, memory, health string
	cores                int
	idle                 time.Duration
	child, stdio, check  bool
}

func (a *app) workerCommand() *cobra.Command {
	var f workerFlags
	cmd := &cobra.Command{
		Use:     "worker --nats URL",
		Short:   "Host node actors, and do the runs of comparisons, for any run on a NATS broker",
		Example: "  EMU_TOKEN=secret emu worker --nats nats://head:4222\n  emu worker --nats nats://head:4222 --cores 8 --exit-when-idle 5m",
		Args:    arguments(0, 0),
	}
	f.access = addAccessFlags(cmd, "how long to wait for the broker at the start")
	flags := cmd.Flags()
	flags.StringVar(&f.name, "name", "", "what to call this worker in results (default: host and process id)")
	flags.IntVar(&f.cores, "cores", 0, "use `N` cores, and so do at most that many runs at once (default: all)")
	flags.StringVar(&f.memory, "memory", "", "take only as many runs at once as fit this `SIZE`, such as 8GB (default: four fifths of what is free)")
	flags.DurationVar(&f.idle, "exit-when-idle", 0, "exit once there has been no work for this `TIME` (default: never)")
	flags.StringVar(&f.health, "health", "", "serve /healthz and /readyz at `ADDR`, such as :8080; off loopback it needs a token")
	flags.BoolVar(&f.check, "check", false, "only check that the broker lets us in, and exit")
	flags.BoolVar(&f.child, cluster.ChildFlag, false, "")
	flags.BoolVar(&f.stdio, cluster.StreamFlag, false, "")
	cobra.CheckErr(errors.Join(flags.MarkHidden(cluster.ChildFlag), flags.MarkHidden(cluster.StreamFlag)))
	a.addProgramsFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		service, err := a.service(cmd, &f)
		if err != nil {
			return err
		}
		if f.stdio {
			return a.workOverSSH(cmd.Context(), service)
		}
		return a.work(cmd.Context(), service, &f)
	}
	return cmd
}

func (a *app) service(cmd *cobra.Command, f *workerFlags) (service cluster.Service, err error) {
	switch {
	case cmd.Flag("cores").Changed && (f.cores < 1 || f.cores > cluster.MaxCores):
		return service, fmt.Errorf("--cores: write a number from 1 to %d", cluster.MaxCores)
	case cmd.Flag("exit-when-idle").Changed && f.idle <= 0:
		return service, errors.New("--exit-when-idle must be more than zero; write it like 5m")
	}
	host, _ := os.Hostname() // the process id will do alone
	policy := a.policy("")
	policy.Print = a.console.log
	service = cluster.Service{
		Name: cmp.Or(f.name, fmt.Sprintf("%s-%d", host, os.Getpid())), Catalog: a.catalog, Log: a.console.log, Programs: policy,
		Cores: f.cores, ExitWhenIdle: f.idle,
		RunJob: func(ctx context.Context, sc *scenario.Scenario) ([]byte, error) {
			return experiment.Summarise(ctx, a.catalog, sc, policy)
		},
	}
	if f.child || f.stdio {
		service.Log = func(string, ...any) {}
	}
	if f.cores > 0 && f.cores < runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(f.cores)
	}
	if cmd.Flag("memory").Changed {
		service.Memory, err = memory.Parse(f.memory)
		if err != nil {
			return service, fmt.Errorf("--memory: %w", err)
		}
	}
	return service, nil
}

func (a *app) work(ctx context.Context, service cluster.Service, f *workerFlags) error {
	access, err := f.access.resolve()
	if err != nil {
		return err
	}
	if access.URL == "" {
		return errors.New("a worker needs a broker; give --nats URL, or set NATS_URL")
	}
	health := new(cluster.Health)
	if f.health != "" {
		at, err := listen.Parse(f.health, access.Token)
		if err == nil {
			health, err = cluster.ServeHealth(at)
		}
		if err != nil {
			return fmt.Errorf("--health: %w", err)
		}
		defer health.Close()
		service.Log("health is at %s/healthz and /readyz", health.URL)
	}
	if f.child {
		ctx = untilParentEnds()
	} else {
		avoidHugePages() // a child inherits its run's choice
	}
	go version.Build() // it may have to hash this executable, which can go on while we wait for the broker
	conn, err := cluster.Dial(ctx, access, f.access.wait, service.Log)
	if err == nil {
		defer conn.Close()
		if a.allowPrograms {
			if err := conn.MayRunPrograms(); err != nil {
				return err
			}
		}
		if err := conn.MayServe(); err != nil || f.check {
			return failed(err)
		}
		health.Watch(conn)
		service.Log("worker %s is ready at %s", service.Name, access)
		err = cluster.Serve(ctx, conn, service)
	}
	if f.child && ctx.Err() != nil {
		return nil
	}
	return failed(err)
}

// workOverSSH serves the emu that started this one, until the connection to it ends.
func (a *app) workOverSSH(ctx context.Context, service cluster.Service) error {
	avoidHugePages()
	stream, err := cluster.OpenStream(os.Stdin, a.stdout)
	if err != nil {
		return err
	}
	defer stream.Close()
	context.AfterFunc(stream.Ended, func() { time.AfterFunc(tidyUp, func() { os.Exit(0) }) })
	service.Name, service.OwnInterpreters = stream.Name, true
	if err := cluster.Serve(ctx, stream.Conn, service); stream.Ended.Err() == nil {
		return failed(err)
	}
	return nil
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
