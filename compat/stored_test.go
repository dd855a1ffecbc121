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
				file := filepath.Join(dir, run.ScenarioFile)
				speed := "max"
				if was.Ports != nil {
					speed = "100" // a live run was paced, and only a paced run's summary describes its worker
				}
				args := withPrograms(t, file, "run", dir, "--speed", speed, "--json", "--record", "frames,routes,traces,pcap", "--out", again)
				is := decode[telemetry.Summary](t, output(t, "", today, args...))
				wantSameInputs(t, was, is)
				wantFiles(t, dir, again)

				output(t, "", today, "report", dir)
				if !strings.Contains(read(t, dir, run.ReportFile), was.Digest[:12]) {
					t.Error("the report does not name the run's digest")
				}
				output(t, "", today, "trace", dir)
				if was.Messages.Sent == 0 {
					return
				}
				// A replay holds for one build, so a refusal that says so will do.
				first, _, _ := strings.Cut(strings.Split(read(t, dir, "messages.csv"), "\n")[1], ",")
				_, err := try("", today, withPrograms(t, file, "trace", dir, first)...)
				if err != nil && (is.Digest == was.Digest || !strings.Contains(err.Error(), "another build")) {
					t.Error(err)
				}
			})
		}
	})
}

// wantSameInputs compares the figures that follow from what was stored, whatever a later release corrects.
func wantSameInputs(t *testing.T, was, is telemetry.Summary) {
	t.Helper()
	if is.Protocol != was.Protocol || is.Nodes != was.Nodes || is.DurationS != was.DurationS ||
		is.Messages.Sent != was.Messages.Sent || is.Broadcasts.Sent != was.Broadcasts.Sent {
		t.Errorf("the run was %s\nand is now %s", run.JSON(was), run.JSON(is))
	}
	if was.Ports != nil && is.Frames.Sent != was.Frames.Sent {
		t.Errorf("the recording gave %d frames, and now gives %d", was.Frames.Sent, is.Frames.Sent)
	}
	if was.Counters["heard"] > 0 && is.Counters["heard"] == 0 {
		t.Error("the program hears no frame any more")
	}
}

func TestStoredScenariosRun(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		dir := r.stored(t)
		for _, file := range glob(t, dir, "*.yaml") {
			args := withPrograms(t, file, "run", file, "--speed", "max", "--json")
			if s := decode[telemetry.Summary](t, output(t, dir, today, args...)); !s.Complete || s.Nodes == 0 {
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

// A resumed run must end as an unbroken run of the same scenario does today.
func TestStoredUnfinishedRunsResume(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		if !r.has("unfinished") {
			t.Skip("this release could not resume a run")
		}
		dir := r.stored(t)
		output(t, dir, today, "report", "unfinished/interrupted")
		wantRefusal(t, dir, "emu run --resume", "report", "unfinished/killed")
		for folder, file := range map[string]string{"unfinished/killed": "features.yaml", "unfinished/interrupted": "terrain.yaml"} {
			unbroken := decode[telemetry.Summary](t, output(t, dir, today, "run", file, "--speed", "max", "--json"))
			resumed := decode[telemetry.Summary](t, output(t, dir, today, "run", "--resume", folder, "--speed", "max", "--json"))
			if !resumed.Complete || resumed.DurationS != unbroken.DurationS || resumed.Digest != unbroken.Digest {
				t.Errorf("%s resumes to %s\nbut %s gives %s", folder, run.JSON(resumed), file, run.JSON(unbroken))
			}
		}
		if frames := read(t, dir, "unfinished/killed/frames.csv"); strings.Count(frames, "\n") < 2 {
			t.Errorf("the resumed run forgot to record its frames: %q", frames)
		}
		wantRefusal(t, dir, "replay what it recorded", "run", "--resume", "unfinished/live")
		output(t, dir, today, "run", "unfinished/live", "--speed", "max")
	})
}

func wantRefusal(t *testing.T, dir, remedy string, args ...string) {
	t.Helper()
	if _, err := try(dir, today, args...); err == nil || !strings.Contains(err.Error(), remedy) {
		t.Errorf("%v should be refused with %q, but gives %v", args, remedy, err)
	}
}

func TestStoredSurveysRunAndAreMadeAgain(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		if !r.has("survey") {
			t.Skip("this release had no survey")
		}
		dir := r.stored(t)
		output(t, dir, today, "survey", "terrain.yaml", "--add", "1", "--candidates", "roofs.csv", "--out", "again")
		wantFiles(t, filepath.Join(dir, "survey"), filepath.Join(dir, "again"))

		// The survey's folder has its own copy of the ground.
		if err := os.RemoveAll(filepath.Join(dir, "tiles")); err != nil {
			t.Fatal(err)
		}
		s := decode[telemetry.Summary](t, output(t, dir, today, "run", "survey/scenario.yaml", "--speed", "max", "--json"))
		if !s.Complete || s.Nodes != 4 {
			t.Errorf("three nodes and the added site give %s", run.JSON(s))
		}
	})
}
