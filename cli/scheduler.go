package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/actors"
)

// schedulerFlags say how nodes get their turns.
type schedulerFlags struct {
	name        string
	callTimeout time.Duration
}

func addSchedulerFlags(cmd *cobra.Command) *schedulerFlags {
	f := new(schedulerFlags)
	cmd.Flags().StringVar(&f.name, "scheduler", "auto", "actors for a goroutine to each node, direct for plain calls, or auto; the result is the same")
	cmd.Flags().DurationVar(&f.callTimeout, "call-timeout", 0, "wall time after which a protocol's call counts as stuck (default: 10s)")
	complete(cmd, "scheduler", actors.SchedulerNames...)
	return f
}

func (f *schedulerFlags) values() (actors.Scheduler, time.Duration, error) {
	scheduler, err := actors.ParseScheduler(f.name)
	if err != nil {
		return 0, 0, fmt.Errorf("--scheduler: %w", err)
	}
	if f.callTimeout != 0 && f.callTimeout < 100*time.Millisecond {
		return 0, 0, errors.New("--call-timeout: write 100ms or more")
	}
	return scheduler, f.callTimeout, nil
}
