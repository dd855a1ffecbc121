//go:build e2e

// Package e2e checks the built program against real peers: Jaeger, NATS, Docker, tshark and Chromium. The checks fail
// where one is missing; .ci/run installs them all.
package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/meshemu/meshemu/telemetry"
)

var (
	root, _ = filepath.Abs("..")
	shared  = filepath.Join(root, "../shared")
	emu     string
)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "emu-e2e")
	if err != nil {
		panic(err)
	}
	emu = filepath.Join(dir, "emu")
	if out, err := exec.Command("go", "build", "-o", emu, "../cmd/emu").CombinedOutput(); err != nil {
		panic(string(out))
	}
	status := m.Run()
	_ = os.RemoveAll(dir)
	os.Exit(status)
}

// transcript is output that may be read while it is written.
type transcript struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.buf.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.buf.String()
}

// process is a program that the test started, and ends.
type process struct {
	*exec.Cmd
	t        *testing.T
	out, log transcript
	ended    chan struct{}
}

func launch(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{Cmd: cmd, t: t, ended: make(chan struct{})}
	cmd.Stdout = &p.out
	cmd.Stderr = &p.log
	cmd.WaitDelay = 5 * time.Second
	if cmd.Dir == "" {
		cmd.Dir = t.TempDir()
	}
	if err := cmd.Start(); err != nil {
		t.Fatalf("%v; .ci/run installs what these checks need", err)
	}
	go func() {
		_ = cmd.Wait()
		close(p.ended)
	}()
	t.Cleanup(p.kill)
	return p
}

func start(t *testing.T, program string, args ...string) *process {
	t.Helper()
	return launch(t, exec.Command(program, args...))
}

func (p *process) kill() {
	_ = p.Process.Kill()
	<-p.ended
}

func (p *process) signal(s os.Signal) {
	if err := p.Process.Signal(s); err != nil {
		p.t.Fatal(err)
	}
}

// wait wants an exit status, and returns standard output.
func (p *process) wait(status int) string {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(20 * time.Minute):
		p.t.Fatalf("%v hangs:\n%s", p.Args, &p.log)
	}
	if got := p.ProcessState.ExitCode(); got != status {
		p.t.Fatalf("%v: exit status %d, want %d\n%s\n%s", p.Args, got, status, &p.out, &p.log)
	}
	return p.out.String()
}

// await returns the last group of the first match in the log.
func (p *process) await(pattern string) string {
	p.t.Helper()
	var match []string
	eventually(p.t, pattern, func() bool {
		match = regexp.MustCompile(pattern).FindStringSubmatch(p.log.String())
		return match != nil
	})
	return match[len(match)-1]
}

func (p *process) summary(status int) *telemetry.Summary {
	p.t.Helper()
	return decode[*telemetry.Summary](p.t, p.wait(status))
}

func decode[T any](t *testing.T, text string) (v T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &v); err != nil {
		t.Fatalf("%v in %.500s", err, text)
	}
	return v
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never saw %s", what)
		}
	}
}

func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	return start(t, program, args...).wait(0)
}

func startRun(t *testing.T, args ...string) *process {
	t.Helper()
	return start(t, emu, append([]string{"run", "--json"}, args...)...)
}

func flatOut(t *testing.T, args ...string) *telemetry.Summary {
	t.Helper()
	return startRun(t, append(args, "--speed", "max")...).summary(0)
}

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func scenarioFile(t *testing.T, yaml string) string {
	t.Helper()
	return write(t, filepath.Join(t.TempDir(), "mesh.yaml"), yaml)
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	raw, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(raw)
}

func freePort(t *testing.T) string {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	_, port, _ := net.SplitHostPort(l.Addr().String())
	return port
}

// get gives "" for anything but a good answer.
func get(format string, args ...any) string {
	response, err := http.Get(fmt.Sprintf(format, args...))
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return ""
	}
	return string(body)
}

func tool(name string) string { return filepath.Join(root, "tools/bin", name) }
