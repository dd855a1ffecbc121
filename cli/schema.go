package cli

import (
	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
)

func (a *app) schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "schema",
		Short:   "Print the JSON Schema of scenario files, for editors",
		Example: "  emu schema > scenario.schema.json",
		Args:    arguments(0, 0),
		RunE: func(*cobra.Command, []string) error {
			schema := scenario.Schema(a.catalog)
			return a.print(schema, string(run.JSON(schema)))
		},
	}
}
