//go:build e2e

package e2e

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/meshemu/meshemu/internal/run"
)

func wantIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

func TestBabeldRoutesRoundARelayAndReplays(t *testing.T) {
	j, saved := startJaeger(t), run.Saved{Dir: t.TempDir()}
	// The example, with HELLOs eight times as often.
	s := startRun(t, example("babeld.yaml"), allow, "--out", saved.Dir, "--otlp", j.http, "--duration", "36s",
		"--set", `programs.babel.command=[babeld, -c, /dev/null, -I, "", -S, babel-state, -h, "0.5", -w, mesh0]`,
		"--set", "traffic=[{from: n0, to: n2, size: 100, every: 500ms, start: 12s, stop: 15s}, {from: n0, to: n2, size: 101, every: 500ms, start: 32s, stop: 35s}]",
		"--set", `events=[{at: 12s, exec: {node: n0, command: [ping, -n, -c, "2", "{ip:n8}"]}}, {at: 16s, down: n1}, `+
			`{at: 32s, exec: {node: n0, command: [ping, -n, -c, "3", "{ip:n2}"]}}]`).summary(0)
	wantIn(t, read(t, saved.Dir, "programs/1.log"), "2 packets transmitted, 2 received", "3 packets transmitted, 3 received")
	hops, ping := map[string]string{}, ""
	if err := saved.EachRow("messages.csv", func(cell run.Row) {
		if hops[cell("size")] += cell("hops"); ping == "" && cell("size") == "84" {
			ping = cell("trace_id")
		}
	}); err != nil {
		t.Fatal(err)
	}
	if hops["100"] != "222222" || hops["101"] != "444444" {
		t.Errorf("the messages took these hops, by size: %v", hops)
	}
	wantIn(t, read(t, saved.Dir, "routes.csv"), "\nn0,n2,n3,")
	trace := j.traces("traces/%s", ping)[0]
	if arrivals := trace.named("in the kernel"); len(arrivals) != 3 || !strings.HasPrefix(trace.services("tx IPV4"), "n0 ") ||
		!strings.HasSuffix(trace.services("rx IPV4"), " n8") || trace.named("tx IPV4")[0].tag("babel.icmp") != "echo request" {
		t.Errorf("Jaeger has %+v", trace)
	}
	if replay := flatOut(t, saved.Dir); replay.Digest != s.Digest || *replay.Routing.Reachability != *s.Routing.Reachability {
		t.Errorf("the replay gives %s, want %s", replay.Digest, s.Digest)
	}
	wantIn(t, output(t, emu, "trace", saved.Dir, ping), "Delivered to n8", "in 4 hops")
}

func TestBIRDCarriesPingAndIperfThroughARebootAndALostWorker(t *testing.T) {
	conf := write(t, filepath.Join(t.TempDir(), "bird.conf"), strings.Replace(read(t, example("bird.conf")), "type wireless;", "type wireless; hello interval 500 ms;", 1))
	port, dir := freePort(t), t.TempDir()
	workers := hire(t, port, 2) // ports are in the run's process, so these need no flag
	live := startRun(t, onWorkers(port, 2, example("bird.yaml"), allow, "--out", dir, "--duration", "26s", "--set", "topology.grid.rows=1",
		"--set", "programs.bird.command.3="+conf, "--set", "traffic=[{from: n0, to: n2, at: 2s}]", "--set", `events=[{at: 3s, up: n1},
{at: 20s, exec: {node: n0, command: [ping, -n, -c, "2", "fd00::3"]}}, {at: 20s, exec: {node: n2, command: [iperf3, -s, "-1"]}},
{at: 22s, exec: {node: n0, command: [iperf3, -c, "{ip:n2}", -t, "2", -b, 300K]}}, {at: 22s, exec: {node: n1, command: ["false"]}}]`)...)
	live.await("message 1 ")
	workers[0].kill()
	s := live.summary(0)
	wantIn(t, read(t, dir, "programs/1.log"), "2 packets transmitted, 2 received", "iperf Done")
	wantIn(t, strings.Join(s.Findings, "\n"), "On n1, the command false failed (exit status 1)", "behind the wall clock")
	if boots := strings.Count(read(t, dir, "programs/2.log"), "Started"); boots != 2 || s.Cluster.Recoveries != 1 || *s.Routing.Reachability != 1 || flatOut(t, dir).Digest != s.Digest {
		t.Errorf("%d boots, %d recoveries and a reachability of %v; or the replay differs", boots, s.Cluster.Recoveries, *s.Routing.Reachability)
	}
}

func TestATapCommandThatExitsEndsTheRun(t *testing.T) {
	dir := t.TempDir()
	live := startRun(t, example("babeld.yaml"), allow, "--out", dir, "--set", "topology.grid.rows=1", "--set", "events=[]",
		"--set", `programs.babel.command=[sh, -c, "sleep 1; test {id} != n1 && exec sleep 600; echo goodbye; exit 4"]`)
	s := live.summary(1)
	wantIn(t, live.log.String(), "node n1 (babel) failed at ", "exited (exit status 4)", "goodbye")
	if s.Complete || s.Frames.Sent == 0 || flatOut(t, dir).Digest != s.Digest {
		t.Errorf("%+v", s)
	}
}

func TestKissutilClientsExchangePacketsAndCollide(t *testing.T) {
	for _, place := range []string{"port: 0", "pty: true"} {
		dir := t.TempDir()
		live := startRun(t, example("kiss.yaml"), "--out", dir, "--set", "programs.tnc={kind: kiss, "+place+"}", "--set", "boot_spread=0s", "--set", "radio.sf=11")
		clients, keyboards := map[string]*process{}, map[string]io.Writer{}
		for _, id := range []string{"west", "middle", "east"} {
			cmd := exec.Command("stdbuf", "-oL", "kissutil", "-h", "127.0.0.1", "-p", live.await(id+`: KISS at (?:127.0.0.1:)?(\S+)`))
			keyboards[id], _ = cmd.StdinPipe()
			clients[id] = launch(t, cmd)
		}
		say := func(id, text string) { fmt.Fprintf(keyboards[id], "N0CALL>APRS:%s\n", text) }
		hears := func(id, text string) bool { return strings.Contains(clients[id].out.String(), "N0CALL>APRS:"+text) }
		time.Sleep(time.Second) // kissutil says nothing once it has connected
		say("west", "hello")
		eventually(t, "west's packet", func() bool { return hears("middle", "hello") })
		say("middle", "welcome")
		eventually(t, "the answer", func() bool { return hears("west", "welcome") && hears("east", "welcome") })
		// Each takes 2 s on the air.
		say("west", "lost"+strings.Repeat(".", 70))
		say("east", "lost"+strings.Repeat(",", 70))
		time.Sleep(3500 * time.Millisecond)
		live.signal(os.Interrupt)
		if s := live.summary(130); s.Frames.Sent != 4 || s.Frames.Received != 3 || hears("middle", "lost") || hears("east", "hello") || flatOut(t, dir).Digest != s.Digest {
			t.Errorf("%s: %+v", place, s.Frames)
		}
	}
}
