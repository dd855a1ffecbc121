package cli

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/view/report"
)

func (a *app) reportCommand() *cobra.Command {
	var jaeger string
	cmd := &cobra.Command{
		Use:   "report DIR",
		Short: "Write report.html, one file that works offline, for a finished run",
		Args:  arguments(1, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			saved, err := run.Open(args[0])
			if err != nil {
				return err
			}
			sc, err := saved.Scenario(a.catalog)
			if err != nil {
				return err
			}
			page, err := report.Build(saved, sc, jaeger)
			if err != nil {
				return err
			}
			path := filepath.Join(saved.Dir, run.ReportFile)
			if err := page.Write(path); err != nil {
				return failed(err)
			}
			return a.print(map[string]string{"report": path}, path+"\n")
		},
	}
	cmd.Flags().StringVar(&jaeger, "jaeger", "", "`URL` of Jaeger's web page, for links to traces (default: that of the run)")
	return cmd
}
