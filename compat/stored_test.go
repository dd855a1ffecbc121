package compat

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/telemetry"
)

func TestStoredRunsOpenWhole(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		for _, dir := range glob(t, "testdata", r.commit, "runs", "*") {
			saved, err := run.Open(dir)
			if err != nil {
				t.Fatal(err)
			}
			if saved.Summary.Format != r.format {
				t.Errorf("%s is of format %d, but releases.txt says %d", dir, saved.Summary.Format, r.format)
			}
			kept := fields(t, string(run.JSON(saved.Summary)), false)
			for path, value := range fields(t, read(t, dir, run.SummaryFile), false) {
				switch value.(type) {
				case string, float64, bool:
					if kept[path] != value {
						t.Errorf("%s: %s is %v, but opens as %v", dir, path, value, kept[path])
					}
				}
			}
			sc, err := saved.Scenario(builtin.Protocols())
			if err != nil {
				t.Fatal(err)
			}
			if _, err := saved.Messages(sc); err != nil {
				t.Error(err)
			}
		}
	})
}

func TestStoredRunsReportAndRunAgain(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		for _, dir := range glob(t, r.stored(t), "runs", "*") {
			t.Run(filepath.Base(dir), func(t *testing.T) {
				was := decode[telemetry.Summary](t, read(t, dir, run.SummaryFile))
				again := filepath.Join(t.TempDir(), "again")
				is := decode[telemetry.Summary](t, output(t, "", today,
					"run", dir, "--speed", "max", "--json", "--record", "frames,routes,traces,pcap", "--out", again))
				// Results may be corrected, but the network and its traffic follow from the scenario alone.
				if is.Protocol != was.Protocol || is.Nodes != was.Nodes || is.DurationS != was.DurationS ||
					is.Messages.Sent != was.Messages.Sent || is.Broadcasts.Sent != was.Broadcasts.Sent {
					t.Errorf("the run was %s\nand is now %s", run.JSON(was), run.JSON(is))
				}
				wantFiles(t, dir, again)

				if output(t, "", today, "report", dir); !strings.Contains(read(t, dir, run.ReportFile), was.Digest[:12]) {
					t.Error("the report does not name the run's digest")
				}
				if output(t, "", today, "trace", dir); was.Messages.Sent == 0 {
					return
				}
				// A replay holds for one build, so a refusal that says so will do.
				first, _, _ := strings.Cut(strings.Split(read(t, dir, "messages.csv"), "\n")[1], ",")
				if _, err := try("", today, "trace", dir, first); err != nil && (is.Digest == was.Digest || !strings.Contains(err.Error(), "another build")) {
					t.Error(err)
				}
			})
		}
	})
}

func TestStoredScenariosRun(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		dir := r.stored(t)
		for _, file := range glob(t, dir, "*.yaml") {
			if s := decode[telemetry.Summary](t, output(t, dir, today, "run", file, "--speed", "max", "--json")); !s.Complete || s.Nodes == 0 {
				t.Errorf("%s gives %s", file, run.JSON(s))
			}
		}
	})
}

// A comparison resumes by giving its command again, and its folder refuses any other.
func TestStoredExperimentsTakeTheirCommandsAgain(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		dir := r.stored(t)
		for line := range strings.Lines(read(t, dir, "experiments.txt")) {
			args := strings.Fields(line)
			out := args[len(args)-1]
			for _, result := range glob(t, dir, out, "*.json") {
				if err := os.Remove(result); err != nil {
					t.Fatal(err)
				}
			}
			output(t, dir, today, args...)
			wantFiles(t, filepath.Join("testdata", r.commit, out), filepath.Join(dir, out))
		}
	})
}
