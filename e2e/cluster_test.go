//go:build e2e

package e2e

import (
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/builtin"
)

const tenSeconds = `
duration: 10s
protocol: aodv
radio: {kind: ieee802154}
topology: {grid: {columns: 5, rows: 4}}
traffic: [{from: n0, to: n19, every: 500ms}, {from: random, to: random, every: 1s}]
events: [{at: 5s, down: n7}]
`

func TestRealTimeAndAFreeze(t *testing.T) {
	scenario := scenarioFile(t, tenSeconds)
	want := flatOut(t, scenario).Digest
	run := startRun(t, scenario, "--metrics", "127.0.0.1:0")
	url := run.await(`metrics are at (\S+)`)
	for _, series := range []string{`lag_seconds{stat="p99"} `, `frames_sent_total{type="RREQ"} [1-9]`, "messages_delivered_total [1-9]"} {
		eventually(t, series+" in the metrics", func() bool { return regexp.MustCompile("(?m)^meshemu_" + series).MatchString(get("%s", url)) })
	}
	run.signal(syscall.SIGSTOP)
	time.Sleep(2 * time.Second)
	run.signal(syscall.SIGCONT)
	if s := run.summary(0); s.Digest != want || s.Clock.WallS < 10 || *s.Clock.LagMS.Max < 1400 {
		t.Errorf("digest %s, want %s; %v s, with a lag of at most %v ms", s.Digest, want, s.Clock.WallS, *s.Clock.LagMS.Max)
	}
}

func TestCtrlCKeepsTheResultsAndLeavesNoProcess(t *testing.T) {
	dir := t.TempDir()
	cmd := exec.Command(emu, "run", scenarioFile(t, tenSeconds), "--json", "--workers", "2", "--out", dir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	run := launch(t, cmd)
	run.await("message 3 ")
	if err := syscall.Kill(-run.Process.Pid, syscall.SIGINT); err != nil { // a terminal signals the whole group
		t.Fatal(err)
	}
	s := run.summary(130)
	if s.Complete || s.Messages.Sent == 0 || flatOut(t, dir).Digest != s.Digest || !strings.Contains(read(t, dir, "nodes.csv"), ",aodv,up,") {
		t.Errorf("%+v", s)
	}
	if syscall.Kill(-run.Process.Pid, 0) == nil {
		t.Error("a worker is left")
	}
}

func TestEveryProtocolGivesOneDigestOnAnyNumberOfWorkers(t *testing.T) {
	scenario := scenarioFile(t, `
duration: 15m
topology: {grid: {columns: 4, rows: 3}, nodes: [{id: n5, role: manager, drift: 20ppm}]}
traffic: [{from: random, to: random, size: 16, every: 30s}, {from: n0, to: all, size: 16, every: 4m}]
events: [{at: 8m, down: n6}, {at: 11m, up: n6}]`)
	for _, d := range builtin.Protocols() {
		want := flatOut(t, scenario, "--protocol", d.Name)
		for _, workers := range []int{1, 2, 5} {
			got := flatOut(t, scenario, "--protocol", d.Name, "--workers", strconv.Itoa(workers))
			if got.Digest != want.Digest || len(got.Cluster.PerWorker) != workers || got.Frames.Sent == 0 {
				t.Errorf("%s on %d workers: digest %s, want %s", d.Name, workers, got.Digest, want.Digest)
			}
		}
	}
}

// site is a broker with a token, and three worker processes that were started before it.
type site struct {
	t       *testing.T
	port    string
	broker  *process
	workers []*process
}

const token = "open-sesame"

func newSite(t *testing.T) *site {
	t.Helper()
	s := &site{t: t, port: freePort(t)}
	for i := range 3 {
		s.workers = append(s.workers, s.emu(token, "worker", "--name", "w"+strconv.Itoa(i)))
	}
	s.startBroker()
	return s
}

func (s *site) startBroker() {
	s.broker = start(s.t, tool("nats-server"), "--addr", "127.0.0.1", "--port", s.port, "--auth", token)
	s.broker.await("Server is ready")
}

func (s *site) emu(token string, args ...string) *process {
	cmd := exec.Command(emu, append(args, "--nats", "nats://127.0.0.1:"+s.port)...)
	cmd.Env = append(os.Environ(), "NATS_TOKEN="+token)
	return launch(s.t, cmd)
}

func TestARunSurvivesFaults(t *testing.T) {
	scenario := scenarioFile(t, tenSeconds)
	wantDir := t.TempDir()
	want := flatOut(t, scenario, "--out", wantDir, "--record", "frames,routes,traces", "--trace-detail", "both")
	for name, c := range map[string]struct {
		fault      func(*site, *process)
		recoveries int
	}{
		"a killed worker": {func(s *site, _ *process) { s.workers[1].kill() }, 1},
		"a worker frozen and thawed": {func(s *site, run *process) {
			s.workers[1].signal(syscall.SIGSTOP)
			run.await(`"w1" has been silent`)
			s.workers[1].signal(syscall.SIGCONT)
		}, 1},
		"a restart of the broker": {func(s *site, _ *process) {
			s.broker.kill()
			time.Sleep(2 * time.Second)
			s.startBroker()
		}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, dir := newSite(t), t.TempDir()
			run := s.emu(token, "run", scenario, "--json", "--workers", "3", "--out", dir, "--record", "frames,routes,traces", "--trace-detail", "both")
			run.await("message 5 ")
			c.fault(s, run)
			got := run.summary(0)
			if got.Digest != want.Digest || got.Cluster.Recoveries != c.recoveries || got.Traces != want.Traces {
				t.Errorf("digest %s, want %s; %+v; %+v, want %+v", got.Digest, want.Digest, got.Cluster, got.Traces, want.Traces)
			}
			for _, file := range []string{"frames.csv", "route_changes.csv", "messages.csv", "searches.csv", "nodes.csv"} {
				if read(t, dir, file) != read(t, wantDir, file) {
					t.Errorf("%s differs", file)
				}
			}
			if strings.Contains(run.log.String()+s.workers[0].log.String()+read(t, dir, "summary.json")+read(t, dir, "traces.jsonl"), token) {
				t.Error("the token got out")
			}
		})
	}
}

func TestARunThatCannotGoOnSaysWhy(t *testing.T) {
	s := newSite(t)
	scenario := scenarioFile(t, tenSeconds)
	fails := func(p *process, want string) {
		t.Helper()
		p.wait(1)
		if !strings.Contains(p.log.String(), want) {
			t.Errorf("got %s, want %q", &p.log, want)
		}
	}
	fails(s.emu("wrong", "run", scenario, "--workers", "3"), "refused the token")
	fails(s.emu("wrong", "worker"), "refused the token")
	fails(s.emu(token, "run", scenario, "--workers", "4", "--wait", "3s"), "only 3 of 4 workers answered within 3s")

	run := s.emu(token, "run", scenario, "--json", "--workers", "3", "--wait", "2s", "--worker-timeout", "2s")
	run.await("message 5 ")
	for _, w := range s.workers {
		w.kill()
	}
	if got := run.summary(1); got.Complete || got.Messages.Sent == 0 {
		t.Errorf("with no worker left: %+v", got)
	}
	s.broker.kill()
	fails(s.emu(token, "run", scenario), "no NATS broker answered")
}

func TestAComparisonResumesAfterCtrlC(t *testing.T) {
	args := []string{"compare", "medium", "--duration", "100s", "--protocols", "aodv,dsdv", "--seeds", "12", "--json", "--out"}
	want := output(t, emu, append(args, t.TempDir())...)
	dir := t.TempDir()
	first := start(t, emu, append(args, dir)...)
	eventually(t, "a few finished runs", func() bool {
		files, _ := os.ReadDir(dir + "/runs")
		return len(files) >= 3
	})
	first.signal(syscall.SIGINT)
	first.wait(130)
	second := start(t, emu, append(args, dir, "--workers", "2")...)
	// Only the list of workers may differ.
	workers := regexp.MustCompile(`"workers": \[[^\]]*\]`)
	if workers.ReplaceAllString(second.wait(0), "") != workers.ReplaceAllString(want, "") || !strings.Contains(second.log.String(), "resumed") {
		t.Errorf("the numbers differ, or nothing was reused: %s", &second.log)
	}
}
