//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/telemetry"
	"github.com/meshemu/meshemu/telemetry/export"
)

// standIn makes an image of some of this machine's programs, with the libraries that they need.
const standIn = `
set -euo pipefail
image=$1 root=$(mktemp -d); trap 'rm -rf "$root"' EXIT
mkdir -p "$root"/{bin,etc/ssl/certs} && mkdir -m 1777 "$root/tmp" && chmod 755 "$root"
add() {
  cp "$1" "$root/bin/"
  for library in $(ldd "$1" 2>/dev/null | grep -o '/[^ ]*' || true); do cp --parents -L "$library" "$root"; done
}
add "$(command -v busybox)"
for applet in sh wget chmod sleep; do ln -s busybox "$root/bin/$applet"; done
changes=(-c 'ENV PATH=/bin:/go/bin')
if [ "$2" = go ]; then
  cp -rL "$(go env GOROOT)" "$root/go"
  cp /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"
  # The build has no network, so it gets its modules from a copy of what this machine has fetched.
  cache=$(go env GOMODCACHE)/cache/download && mkdir "$root/modules"
  scratch=$(mktemp -d) && cp go.mod go.sum "$scratch"
  (cd "$scratch" && go mod download && go list -m all >/dev/null
   go mod download -json $(go mod edit -json | grep '"Path"' | tail -n +2 | cut -d'"' -f4)) |
    grep '"Zip"' | cut -d'"' -f4 | sed "s|^$cache/||" >"$scratch/files"
  (cd "$cache" && { cat "$scratch/files"; find . -name '*.mod' -o -name '*.info'; } | tar -cf - -T - | tar -xf - -C "$root/modules")
  rm -rf "$scratch"
  # It gets the compiled dependencies too, since compiling them again would take minutes. Go checks each one's inputs.
  cache=$(go env GOCACHE) && mkdir "$root/tmp/gocache"
  { CGO_ENABLED=0 go list -trimpath -deps -export -f '{{if not .Module}}{{.Export}}{{else if not .Module.Main}}{{.Export}}{{end}}' ./cmd/emu
    find "$cache" -name '*-a' -o -name '*-d' -size 0; } | sed -n "s|^$cache/||p" | tar -C "$cache" -cf - -T - | tar -xf - -C "$root/tmp/gocache"
  changes+=(-c 'ENV GOPROXY=file:///modules GOSUMDB=off GOPATH=/tmp/gopath GOCACHE=/tmp/gocache')
else
  add "$2"
  changes+=(-c "ENTRYPOINT [\"/bin/$(basename "$2")\"]")
fi
tar -C "$root" -cf - . | docker import "${changes[@]}" - "$image"
`

// stack is the real compose file, on stand-in images.
type stack struct {
	t                       *testing.T
	name, results, jaegerAt string
	env                     []string
}

func (s *stack) in(program string, args ...string) *process {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = root, append(os.Environ(), s.env...)
	return launch(s.t, cmd)
}

func (s *stack) compose(args ...string) *process {
	return s.in(tool("compose"), append([]string{"--project-name", s.name}, args...)...)
}

func newStack(t *testing.T) *stack {
	t.Helper()
	port := freePort(t)
	s := &stack{t: t, name: fmt.Sprint("meshemu", os.Getpid()), results: filepath.Join(t.TempDir(), "runs"), jaegerAt: "http://127.0.0.1:" + port}
	s.env = []string{"RESULTS=" + s.results, "JAEGER_PORT=" + port, "OTLP_PORT=" + freePort(t), "EMU_IMAGE=" + s.name + "-emu", "SCENARIO=campus"}
	images := []string{s.name + "-emu"}
	t.Cleanup(func() {
		down := exec.Command(tool("compose"), "--project-name", s.name, "down", "--timeout", "1")
		down.Dir = root
		_ = down.Run()
		_ = exec.Command("docker", append([]string{"rmi", "--force"}, images...)...).Run()
		_ = exec.Command("docker", "image", "prune", "--force", "--filter", "label=meshemu.stage=build").Run()
	})
	for variable, from := range map[string]string{"GO_IMAGE": "go", "NATS_IMAGE": tool("nats-server"), "JAEGER_IMAGE": tool("jaeger")} {
		image := s.name + "-" + filepath.Base(from)
		images = append(images, image)
		s.env = append(s.env, variable+"="+image)
		s.in("bash", "-c", standIn, "-", image, from).wait(0)
	}
	return s
}

func (s *stack) container(service string) string {
	return strings.Fields(s.compose("ps", "--all", "--quiet", service).wait(0))[0]
}

// finish waits for the run's container, and returns what it printed and its summary.
func (s *stack) finish() (string, *telemetry.Summary) {
	id := s.container("run")
	status := s.in("docker", "wait", id).wait(0)
	logs := s.in("docker", "logs", id)
	printed := logs.wait(0)
	folder := regexp.MustCompile(`Results +runs/(\S+)`).FindStringSubmatch(printed)
	if strings.TrimSpace(status) != "0" || folder == nil {
		s.t.Fatalf("the run ended with status %s\n%s%s", status, printed, &logs.log)
	}
	return printed, decode[*telemetry.Summary](s.t, read(s.t, s.results, folder[1], "summary.json"))
}

func TestCompose(t *testing.T) {
	s := newStack(t)
	want := flatOut(t, "campus").Digest
	if config := s.compose("config").wait(0); strings.Count(config, " build:") != 1 {
		t.Errorf("the image must be built just once:\n%s", config)
	}
	s.compose("up", "--detach").wait(0)
	printed, summary := s.finish()
	if summary.Digest != want || summary.Nodes != 500 || summary.Clock.Speed != "1" || len(summary.Cluster.PerWorker) != 3 || summary.Traces.Dropped != 0 {
		t.Fatalf("want digest %s:\n%s", want, printed)
	}
	t.Logf("\n%s", printed)
	if user := s.in("docker", "inspect", "--format", "{{.Config.User}}", s.container("worker")).wait(0); !strings.HasPrefix(user, "65532") {
		t.Errorf("workers run as %q", user)
	}

	j := jaeger{t: t, query: s.jaegerAt}
	link := regexp.MustCompile(`a found search: http://localhost:\d+/trace/(\w+)`).FindStringSubmatch(printed)
	list := regexp.MustCompile(`all searches: http://localhost:\d+/search\?(\S+)`).FindStringSubmatch(printed)
	if link == nil || list == nil {
		t.Fatalf("want links to the searches:\n%s", printed)
	}
	eventually(t, "every search in the list", func() bool {
		count := 0
		for _, tr := range j.traces("traces?%s", list[1]) {
			count += len(tr.named("route search"))
		}
		return int64(count) == summary.Searches.Started
	})
	workers := map[string]bool{}
	eventually(t, "a search that spans the workers", func() bool {
		for _, span := range j.traces("traces/%s", export.Twin(link[1]))[0].named("tx RREQ") {
			workers[span.tag("meshemu.worker")] = true
		}
		return len(workers) > 1
	})
	// Jaeger searches by service, so a trace turns up once for each node in it.
	eventually(t, "every span in Jaeger", func() bool {
		counts, total := map[string]int{}, 0
		services := []string{"meshemu"}
		for node := range summary.Nodes {
			services = append(services, fmt.Sprint("n", node))
		}
		for _, service := range services {
			for _, tr := range j.traces("traces?service=%s&limit=100000", service) {
				counts[tr.TraceID] = len(tr.Spans)
			}
		}
		for _, n := range counts {
			total += n
		}
		t.Logf("Jaeger has %d spans of %d", total, summary.Traces.Spans)
		return int64(total) == summary.Traces.Spans
	})

	s.env = append(s.env, "EMU_FLAGS=--trace off")
	s.compose("up", "--detach", "--scale", "worker=4").wait(0)
	eventually(t, "the run under way", func() bool {
		logs := s.in("docker", "logs", s.container("run"))
		logs.wait(0)
		return strings.Contains(logs.log.String(), "delivered")
	})
	s.in("docker", "network", "disconnect", s.name+"_default", s.container("worker")).wait(0)
	printed, summary = s.finish()
	if summary.Digest != want || summary.Cluster.Recoveries != 1 || len(summary.Cluster.PerWorker) != 4 {
		t.Errorf("with a worker cut from the network, want digest %s:\n%s", want, printed)
	}
}
