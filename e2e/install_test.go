//go:build e2e

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func inDir(t *testing.T, dir string, env []string, program string, args ...string) string {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	return launch(t, cmd).wait(0)
}

func expectDemo(t *testing.T, program string) {
	t.Helper()
	if got := output(t, program, "run", "demo", "--speed", "50"); !strings.Contains(got, flatOut(t, "demo").Digest) {
		t.Errorf("%s printed:\n%s", program, got)
	}
}

func TestInstallFromAGitURL(t *testing.T) {
	clone := filepath.Join(t.TempDir(), "meshemu")
	bin := t.TempDir()
	output(t, "git", "clone", "--quiet", "file://"+root, clone)
	inDir(t, clone, []string{"GOBIN=" + bin}, "go", "install", "./cmd/emu")
	expectDemo(t, filepath.Join(bin, "emu"))
}

func TestReleaseArchives(t *testing.T) {
	dist := t.TempDir()
	here := runtime.GOOS + "/" + runtime.GOARCH
	archives := strings.Fields(inDir(t, root, []string{"PLATFORMS=" + here + " darwin/arm64 windows/amd64"}, "tools/release", dist))
	if len(archives) != 3 || !strings.Contains(output(t, "tar", "-tzf", archives[2]), "/emu.exe") {
		t.Fatalf("got %v", archives)
	}
	output(t, "tar", "-xzf", archives[0], "-C", dist, "--strip-components=1")
	expectDemo(t, filepath.Join(dist, "emu"))
}

func TestAProtocolInAnotherModule(t *testing.T) {
	module := filepath.Join(root, "examples/gossip")
	program := filepath.Join(t.TempDir(), "gossip")
	inDir(t, module, nil, "go", "test", "./...")
	inDir(t, module, nil, "go", "build", "-o", program, ".")
	dir := t.TempDir()
	alone := start(t, program, "run", "demo", "--protocol", "gossip", "--speed", "max", "--json", "--out", dir).summary(0)
	spread := start(t, program, "run", dir, "--speed", "max", "--json", "--workers", "2").summary(0)
	if alone.Digest != spread.Digest || alone.Messages.Delivered == 0 {
		t.Errorf("alone: %+v; on workers: %s", alone, spread.Digest)
	}
	if got := output(t, program, "trace", dir, "1", "--full"); !strings.Contains(got, "source=farm") {
		t.Errorf("its trace is:\n%s", got)
	}
	if got := output(t, program, "compare", "demo", "--protocols", "flood,gossip", "--workers", "2"); !strings.Contains(got, "gossip − flood") {
		t.Errorf("its comparison is:\n%s", got)
	}

	// That program is another build than emu, so emu's run refuses it as a worker.
	run := start(t, emu, "run", "demo", "--listen", "127.0.0.1:0", "--workers", "1", "--wait", "5s")
	start(t, program, "worker", "--name", "stranger", "--nats", run.await(`--nats (\S+)`))
	run.wait(1)
	if !strings.Contains(run.log.String(), `refused worker "stranger"`) {
		t.Errorf("got %s", &run.log)
	}
}
