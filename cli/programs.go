package cli

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/program/port"
	"github.com/meshemu/meshemu/internal/scenario"
)

func (a *app) addProgramsFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&a.allowPrograms, child.Flag, false, "let scenarios start the programs that they name, with all your rights")
}

// policy are for a run that has a folder, or "" for one that has none.
func (a *app) policy(dir string) child.Policy {
	if dir != "" {
		dir = filepath.Join(dir, child.LogFolder)
	}
	return child.Policy{Allowed: a.allowPrograms, LogDir: dir}
}

// checkPrograms refuses, before anything starts, a run whose programs are not allowed or not there.
func (a *app) checkPrograms(sc *scenario.Scenario) error {
	if commands := sc.Commands(false); len(commands) > 0 && !a.allowPrograms {
		return fmt.Errorf("%s would start these programs, with all your rights and no sandbox:\n  %s\nIf you trust them, add --%s",
			child.Escape(sc.Name), strings.Join(commands, "\n  "), child.Flag)
	}
	if err := sc.FindExecutables(); err != nil {
		return err
	}
	return port.CheckRecording(sc)
}

// experimentLoader is loader for a command that does many runs.
func (a *app) experimentLoader(arg string) (func(...scenario.Override) (*scenario.Scenario, error), error) {
	load, err := a.loader(arg)
	return func(overrides ...scenario.Override) (*scenario.Scenario, error) {
		sc, err := load(overrides...)
		if err == nil {
			err = experiment.Repeatable(sc)
		}
		if err == nil {
			err = a.checkPrograms(sc)
		}
		return sc, err
	}, err
}

// figureCatalog adds the programs of a plan's scenarios to the catalog, for the names of their figures.
func (a *app) figureCatalog(plan *experiment.Plan) scenario.Catalog {
	catalog := a.catalog
	for _, subject := range plan.Subjects {
		// One that loads only with its row's overrides adds nothing.
		if sc, _ := subject.Load(plan.Fixed...); sc != nil {
			catalog = sc.Catalog(catalog)
		}
	}
	return catalog
}

// flagFor is what a command that we suggest needs in order to replay a scenario.
func flagFor(sc *scenario.Scenario) string {
	if sc.HasLockStep() {
		return " --" + child.Flag
	}
	return ""
}
