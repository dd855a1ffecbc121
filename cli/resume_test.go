//go:build unix

package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/run"
)

// At speed 20 this lasts half a minute, which is longer than any test lets it.
const resumable = `
name: resumable
duration: 10m
warmup: 25s
protocol: aodv
topology: {grid: {columns: 3, rows: 3}}
traffic: [{from: random, to: random, every: 5s, arrivals: poisson}, {from: n0, to: all, every: 1m}]
churn: {uptime: 3m, downtime: 10s}
mobility: {random_waypoint: {speed: 20m/s, nodes: [n4]}}
`

// job is a process of emu's that a test started.
type job struct {
	*exec.Cmd
	t        *testing.T
	dir, log string
}

func startJob(t *testing.T, dir string, command ...string) *job {
	log, err := os.CreateTemp(t.TempDir(), "log")
	if err != nil {
		panic(err)
	}
	defer log.Close()
	j := &job{exec.Command(command[0], command[1:]...), t, dir, log.Name()}
	j.Stderr = log
	j.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := j.Start(); err != nil {
		panic(err)
	}
	t.Cleanup(func() { _ = j.Process.Kill() })
	return j
}

func startResumable(t *testing.T, before []string, flags ...string) *job {
	file := filepath.Join(t.TempDir(), "mesh.yaml")
	dir := filepath.Join(t.TempDir(), "run")
	if err := os.WriteFile(file, []byte(resumable), 0o666); err != nil {
		panic(err)
	}
	j := startJob(t, dir, slices.Concat(before, []string{"emu", "run", file, "--record", "frames,routes,traces,pcap", "--trace", "50%", "--out", dir}, flags)...)
	j.await(filepath.Join(dir, run.ScenarioFile), "duration")
	return j
}

func (j *job) resume(flags ...string) *job {
	return startJob(j.t, j.dir, append([]string{"emu", "run", "--resume", j.dir}, flags...)...)
}

// await returns the last group of a pattern, once a file has it.
func (j *job) await(path, pattern string) string {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		text, _ := os.ReadFile(path) // it may not be there yet
		if match := regexp.MustCompile(pattern).FindSubmatch(text); match != nil {
			return string(match[len(match)-1])
		}
	}
	j.t.Errorf("%s never had %s", path, pattern)
	return ""
}

func (j *job) awaitProgress() { j.await(filepath.Join(j.dir, "progress.json"), `"reached_ns": [1-9]`) }

// signal goes to the whole group, as a terminal's do.
func (j *job) signal(s syscall.Signal) *job {
	_ = syscall.Kill(-j.Process.Pid, s) // it may have ended
	return j
}

func (j *job) want(status int, says string) {
	j.t.Helper()
	_ = j.Wait()
	if log, _ := os.ReadFile(j.log); j.ProcessState.ExitCode() != status || !bytes.Contains(log, []byte(says)) {
		j.t.Errorf("%v: %v, want status %d and %q\n%s", j.Args, j.ProcessState, status, says, log)
	}
}

// results is a folder's files, less what depends on the wall clock and on where the nodes ran.
func results(t *testing.T, dir string) map[string]string {
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Error(err)
	}
	files := map[string]string{}
	for _, entry := range entries {
		raw, _ := os.ReadFile(filepath.Join(dir, entry.Name()))
		switch entry.Name() {
		case "traces.jsonl":
			raw = nil // the summary counts its spans
		case run.SummaryFile:
			var summary map[string]any
			if err := json.Unmarshal(raw, &summary); err != nil {
				t.Error(err)
			}
			summary["clock"], summary["cluster"] = nil, nil
			raw = run.JSON(summary)
		}
		files[entry.Name()] = string(raw)
	}
	return files
}

func (j *job) wantResults(want map[string]string) {
	j.t.Helper()
	got := results(j.t, j.dir)
	for name := range got {
		if text, wanted := want[name]; !wanted || got[name] != text {
			j.t.Errorf("after %v, %s differs from an unbroken run's", j.Args, name)
		}
	}
	if len(got) != len(want) {
		j.t.Errorf("after %v, there are %d files, and an unbroken run has %d", j.Args, len(got), len(want))
	}
}

func unbroken(t *testing.T) map[string]string {
	j := startResumable(t, nil, "--speed", "max")
	j.want(0, "")
	return results(t, j.dir)
}

func TestAKilledRunResumesToTheFilesOfAnUnbrokenOne(t *testing.T) {
	t.Parallel()
	want := unbroken(t)
	random := rand.New(rand.NewPCG(1, 2))
	var all sync.WaitGroup
	for i := range 20 {
		moment := time.Duration(random.Int64N(int64(3 * time.Second)))
		again := time.Duration(random.Int64N(int64(200 * time.Millisecond)))
		all.Go(func() {
			j := startResumable(t, nil, "--speed", "20")
			time.Sleep(moment)
			j.signal(syscall.SIGKILL).want(-1, "")
			if i%4 == 1 {
				j = j.resume()
				time.Sleep(again)
				j.signal(syscall.SIGKILL).want(-1, "")
			}
			j = j.resume("--speed", "max")
			j.want(0, "")
			j.wantResults(want)
		})
	}
	all.Wait()
}

func TestASignalEndsARunThatCanBeResumed(t *testing.T) {
	t.Parallel()
	want := unbroken(t)
	// If the tests run under nohup, children would inherit its deafness. A caught signal is not inherited.
	caught := make(chan os.Signal, 1)
	signal.Notify(caught, syscall.SIGHUP)
	t.Cleanup(func() { signal.Stop(caught) })
	for _, s := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		t.Run(s.String(), func(t *testing.T) {
			t.Parallel()
			j := startResumable(t, nil, "--speed", "20", "--workers", "1")
			j.awaitProgress()
			j.resume().want(2, "is still going")
			j.signal(s)
			if s == syscall.SIGHUP {
				j.signal(s) // the shell passes on what the terminal has sent already
			}
			j.want(130, "emu run --resume "+j.dir)
			if saved, err := run.Open(j.dir); err != nil || saved.Summary.Error != "interrupted" || saved.Summary.Cluster.Recoveries > 0 {
				t.Fatalf("%+v, %v", saved, err)
			}
			before := results(t, j.dir)
			j.resume("--resume", "").want(2, "name the run's folder")
			j.resume("--seed", "2").want(2, "--seed: a resumed run keeps its scenario")
			j.resume("--listen", "127.0.0.1:0", "--workers", "1", "--wait", "1ms").want(1, "only 0 of 1 workers")
			j.wantResults(before)

			j = j.resume("--speed", "max", "--workers", "2")
			j.want(0, "catching up")
			j.wantResults(want)
			j.resume().want(2, "has finished")
			j.wantResults(want)
		})
	}
}

func TestUnderNohupARunOutlivesItsTerminal(t *testing.T) {
	t.Parallel()
	j := startResumable(t, []string{"sh", "-c", `trap "" HUP; exec "$@"`, "-"}, "--speed", "400")
	j.signal(syscall.SIGHUP).want(0, "")
}

func TestALiveActionOutlivesAKill(t *testing.T) {
	t.Parallel()
	j := startResumable(t, nil, "--speed", "20", "--ui")
	page := j.await(j.log, `the live view is at (http://[^/\s]+)`)
	j.awaitProgress()
	response, err := http.Post(page+"/api/action", "application/json", strings.NewReader(`{"do": "cut", "node": "n0", "other": "n1"}`))
	if err != nil || response.Body.Close() != nil || response.StatusCode/100 != 2 {
		t.Fatal(fmt.Sprint(response, err))
	}
	j.signal(syscall.SIGKILL).want(-1, "")
	startJob(t, j.dir, "emu", "report", j.dir).want(2, "emu run --resume")
	j = j.resume("--speed", "max")
	j.want(0, "")
	got := results(t, j.dir)
	if !strings.Contains(got[run.ScenarioFile], "cut: [n0, n1]") || got["frames.csv"] == unbroken(t)["frames.csv"] {
		t.Errorf("the cut was lost:\n%s", got[run.ScenarioFile])
	}
}
