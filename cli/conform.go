package cli

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/harness"
	software "github.com/meshemu/meshemu/internal/program"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario"
)

func (a *app) conformCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "conform SCENARIO",
		Short: "Check that a scenario's programs repeat, and do what every protocol must",
		Long: "Check that a scenario repeats. Then put each of its programs of kind process, with its radios and settings, on five nodes,\n" +
			"and check that it repeats, survives garbage and reboots, releases what it holds, and ignores unknown calls.\n" +
			"The exit status is 1 if a check fails.",
		Example: "  emu conform mesh.yaml --allow-programs",
		Args:    arguments(1, 1),
	}
	flags := a.addScenarioFlags(cmd)
	a.addProgramsFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		sc, err := a.load(args[0], flags)
		if err != nil {
			return err
		} else if err := experiment.Repeatable(sc); err != nil {
			return err
		} else if !sc.HasLockStep() {
			return fmt.Errorf("no node of %s runs a program of kind process or meshcore; name one with --protocol", sc.Name)
		} else if err := a.checkPrograms(sc); err != nil {
			return err
		}
		return a.conform(cmd.Context(), args[0], sc)
	}
	return cmd
}

// trial is one check. It is the harness's T.
type trial struct {
	Subject string `json:"subject"`
	Check   string `json:"check"`
	Passed  bool   `json:"passed"`
	Problem string `json:"problem,omitempty"`

	do       func(harness.T)
	policy   child.Policy
	cleanups []func()
}

func (*trial) Helper()                {}
func (t *trial) Policy() child.Policy { return t.policy }
func (t *trial) Cleanup(f func())     { t.cleanups = append(t.cleanups, f) }

func (t *trial) Fatalf(format string, args ...any) {
	t.Problem = fmt.Sprintf(format, args...)
	runtime.Goexit()
}

func (t *trial) run(done chan<- struct{}) {
	defer func() {
		for _, cleanup := range slices.Backward(t.cleanups) {
			cleanup()
		}
		close(done)
	}()
	t.do(t)
	t.Passed = true
}

func trialsOf(sc *scenario.Scenario) []*trial {
	trials := []*trial{{Subject: sc.Name, Check: "repeatable", do: func(t harness.T) { harness.Repeats(t, sc, actors.WorkerOptions{}) }}}
	for _, p := range sc.InUse {
		for _, check := range append(slices.Clip(harness.Conformance), harness.LaterCalls) {
			if p.Is(software.Process) {
				trials = append(trials, &trial{Subject: p.Key, Check: check.Name, do: func(t harness.T) { check.Run(t, p.Definition, sc.Setup(p.Definition)) }})
			}
		}
	}
	return trials
}

func (a *app) conform(ctx context.Context, arg string, sc *scenario.Scenario) (err error) {
	trials, failures := trialsOf(sc), 0
	var text strings.Builder
	for i, t := range trials {
		a.console.status(fmt.Sprintf("%s %s: %s", bar(float64(i)/float64(len(trials))), t.Subject, t.Check))
		done := make(chan struct{})
		t.policy = a.policy("")
		go t.run(done)
		select {
		case <-ctx.Done():
			return ctx.Err() // the programs end with this process
		case <-done:
		}
		if t.Passed {
			fmt.Fprintf(&text, "ok      %s: %s\n", t.Subject, t.Check)
		} else {
			failures++
			fmt.Fprintf(&text, "FAILED  %s: %s\n        %s\n", t.Subject, t.Check, strings.ReplaceAll(t.Problem, "\n", "\n        "))
		}
	}
	a.console.status("")
	if failures == 0 {
		fmt.Fprintf(&text, "\nThese checks try one network. A short hunt tries hundreds, for loops and for faults that never heal:\n  %s hunt %s --for 30s%s\n",
			a.program(), words.Shell(arg), flagFor(sc))
	}
	err = a.print(map[string][]*trial{"checks": trials}, text.String())
	if err == nil && failures > 0 {
		err = failed(fmt.Errorf("%s failed", words.Count(failures, "check")))
	}
	return err
}
