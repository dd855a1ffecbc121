//go:build e2e

package e2e

import (
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// Workers are on another host than the comparison, and join with the command that it prints.
func TestWorkersJoinAndLeaveAComparison(t *testing.T) {
	const runs = 600
	l, dir := newLAN(t, "a"), t.TempDir()
	t.Setenv("EMU_TOKEN", token)
	args := []string{"compare", "demo", "--duration", "20m", "--set", "traffic.0.stop=20m", "--seeds", "600", "--json"}
	want, _ := digests(t, output(t, emu, args...))
	head := launch(t, l.command("head", slices.Concat([]string{emu}, args, []string{"--listen", "0.0.0.0:4222", "--workers", "3", "--worker-timeout", "3s", "--out", dir})...))
	url := head.await(`join with: emu worker --nats (\S+)`)
	if url != "nats://"+headAddress+":4222" {
		t.Fatal(url)
	}
	worker := func(name string) *process {
		return launch(t, l.command("a", emu, "worker", "--nats", url, "--name", name, "--cores", "1", "--exit-when-idle", "5s"))
	}
	finished := func() int {
		files, _ := os.ReadDir(dir + "/runs")
		return len(files)
	}
	first := worker("first")
	killed := worker("killed")
	stopped := worker("stopped")
	eventually(t, "the first runs", func() bool { return finished() >= runs/10 })
	killed.kill()
	stopped.signal(syscall.SIGTERM)
	stopped.wait(0)
	eventually(t, "half of the runs", func() bool { return finished() >= runs/2 })
	late := worker("late")
	got, workers := digests(t, head.wait(0))
	t.Log(workers, "\n", &head.log)
	total := 0
	for _, w := range workers {
		total += w.Runs
	}
	// An even share of the second half would be a quarter.
	if !slices.Equal(got, want) || total != runs || len(workers) != 4 || workers[2].Name != "late" || workers[2].Runs < runs/20 {
		t.Errorf("the digests differ, or the shares are wrong: %v", workers)
	}
	wantIn(t, head.log.String(), `"stopped" has left`, `"killed" has been silent`)
	first.wait(0)
	late.wait(0)
}

func TestARunThatFitsNoWorkerIsNamedAtTheStart(t *testing.T) {
	port, dir := freePort(t), t.TempDir()
	hire(t, port, 1, "--memory", "20MB")
	sweep := start(t, emu, append([]string{"compare"}, onWorkers(port, 1, "scale", "--vary", "topology.random.count=50,1000", "--out", dir)...)...)
	sweep.wait(1)
	log := sweep.log.String()
	if _, err := os.Stat(dir + "/runs"); err == nil || !strings.Contains(log, "dsdv topology.random.count=1000 needs at least") || strings.Contains(log, "count=50") {
		t.Errorf("a run was done, or the wrong one is named: %s", log)
	}
}
