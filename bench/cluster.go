//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/telemetry"
)

// release builds the latest released commit, to measure beside today's code.
func (l *lab) release() *lab {
	old := &lab{dir: l.dir, emu: filepath.Join(l.dir, "emu-release")}
	if _, err := os.Stat(old.emu); err == nil {
		return old
	}
	list, err := os.ReadFile("compat/releases.txt")
	check(err)
	lines := strings.Split(strings.TrimSpace(string(list)), "\n")
	commit := strings.Fields(lines[len(lines)-1])[0]
	source := filepath.Join(l.dir, "release")
	measure("git", "clone", "--quiet", "--no-checkout", ".", source)
	measure("git", "-C", source, "checkout", "--quiet", commit)
	measure("go", "build", "-C", source, "-o", old.emu, "./cmd/emu")
	return old
}

// windowless is wifi-500 as a release that knows no window can read it.
func (l *lab) windowless() string {
	text, err := os.ReadFile("topologies/wifi-500.yaml")
	check(err)
	return l.write("wifi-500.yaml", strings.Replace(string(text), "\nwindow:", "\n# window:", 1))
}

func steps(l *lab) {
	header("Link", "Release, s", "Now, s", "Ratio", "Now with a window of 2 ms, s")
	args := []string{l.windowless(), "--speed", "max", "--duration", "30s"}
	for _, link := range [][]string{{"direct"}, {"1 worker", "--workers", "1"}, {"3 workers", "--workers", "3"}} {
		args := append(link[1:], args...)
		old, _ := l.release().run(*runs, args...)
		now, _ := l.run(*runs, args...)
		wide, _ := l.run(*runs, append(args, "--window", "2ms")...)
		row("%s | %.2f | %.2f | %.2f | %.2f", link[0], old.wall, now.wall, now.wall/old.wall, wide.wall)
	}
}

// windows shows what a window does to results, as means over five seeds.
func windows(l *lab) {
	const seeds = 5
	header("Protocol", "Window", "Delivered", "Median latency, ms", "Hops", "Frames")
	for _, protocol := range []string{"flood", "aodv", "olsrv2"} {
		for _, window := range []string{"0s", "2ms", "10ms", "20ms"} {
			var delivered, latency, hops, frames float64
			for seed := range seeds {
				_, s := l.run(1, "wifi-500", "--speed", "max", "--protocol", protocol, "--window", window, "--seed", fmt.Sprint(seed+1),
					"--duration", "2m", "--set", "warmup=1m")
				m := s.Messages
				delivered += *m.DeliveryRatio
				latency += *m.LatencyMS.P50
				hops += *m.HopsMean
				frames += float64(s.Frames.Sent)
			}
			row("%s | %s | %.1f%% | %.0f | %.1f | %.0f", protocol, window, 100*delivered/seeds, latency/seeds, hops/seeds, frames/seeds)
		}
	}
}

// distant runs wifi-500, traced, on three workers behind a delay, and again with any window that the run suggests.
func distant(l *lab) {
	jaeger := l.jaeger()
	header("Added round trip, ms", "Window, ms", "Round trip, ms", "Dropped", "p99 lag, ms", "Worst, ms")
	for _, delay := range []time.Duration{time.Millisecond, 5 * time.Millisecond} {
		for window := 2.0; window > 0; {
			var s *telemetry.Summary
			l.withDistantWorkers(3, delay, func(flags ...string) {
				s = l.runWithJaeger(jaeger, append(flags, "wifi-500", "--window", fmt.Sprint(window, "ms"))...)
			})
			row("%d | %g | %.2f | %d | %s", delay.Milliseconds(), window, *s.Cluster.RoundTripMS.P50, s.Traces.Dropped, lags(s))
			window = s.Clock.SuggestedWindowMS
		}
	}
}

func (l *lab) withDistantWorkers(count int, delay time.Duration, run func(flags ...string)) {
	broker, proxy := freeAddress(), listen()
	defer proxy.Close()
	go serveDelayed(proxy, broker, delay)
	for range count {
		defer background(l.emu, "worker", "--nats", "nats://"+proxy.Addr().String())()
	}
	run("--listen", broker, "--workers", fmt.Sprint(count))
}

// recovery kills a worker ten minutes into a run.
func recovery(l *lab) {
	file := l.windowless()
	out := filepath.Join(l.dir, "out")
	broker := freeAddress()
	var workers []func()
	for range 3 {
		stop := background(l.emu, "worker", "--nats", "nats://"+broker)
		defer stop()
		workers = append(workers, stop)
	}
	var progress run.Progress
	killed := make(chan struct{})
	go func() {
		defer close(killed)
		for progress.Reached < 10*time.Minute {
			time.Sleep(10 * time.Millisecond)
			raw, _ := os.ReadFile(filepath.Join(out, "progress.json")) // it is not there at first
			_ = json.Unmarshal(raw, &progress)
		}
		workers[0]()
	}()
	_, s := l.run(1, file, "--speed", "max", "--duration", "12m", "--listen", broker, "--workers", "3", "--worker-timeout", "1s")
	<-killed
	_, direct := l.run(*runs, file, "--speed", "max", "--duration", progress.Reached.String())
	header("Lost at", "Recoveries", "Caught up in, s", "Direct link, s", "Ratio")
	row("%v | %d | %.2f | %.2f | %.1f", progress.Reached.Round(time.Second), s.Cluster.Recoveries, s.Cluster.CatchUpS, direct.Clock.WallS,
		s.Cluster.CatchUpS/direct.Clock.WallS)
}
