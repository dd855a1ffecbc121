package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/check"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/scenario/importer"
)

func (a *app) importCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Turn another tool's map or movement file into a scenario, on standard output",
		Long: "Turn another tool's map or movement file into a scenario, on standard output. The format is recognised by content:\n" +
			importer.Known + ".",
		Example: "  emu import leipzig.json --link-types wifi --largest-component > leipzig.yaml",
		Args:    arguments(1, 1),
	}
	flags := a.addScenarioFlags(cmd)
	cmd.ValidArgsFunction = nil
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		overrides, err := flags.overrides()
		if err != nil {
			return err
		}
		text, err := textfile.Read(args[0])
		if err != nil {
			return err
		}
		sc, err := a.checked(scenario.Source{Text: text, Dir: ".", Direct: true, Progress: a.terrainProgress()}, overrides)
		if err != nil {
			if _, scenarioErr := scenario.Load(text, a.catalog); scenarioErr == nil && !importer.Recognises(text.Content) {
				return fmt.Errorf("%s is a scenario already; run it with `emu run`", text.Name)
			}
			return err
		}
		sc.Notes = append(sc.Notes, check.Assumptions(sc)...)
		a.showNotes(sc)
		var header strings.Builder
		for _, note := range sc.Notes {
			fmt.Fprintf(&header, "# %s\n", strings.Join(strings.Fields(strings.TrimPrefix(note, text.Name+": ")), " "))
		}
		yaml := header.String() + sc.PlainYAML()
		return a.print(struct {
			Scenario string   `json:"scenario"`
			Notes    []string `json:"notes"`
		}{yaml, sc.Notes}, yaml)
	}
	return cmd
}
