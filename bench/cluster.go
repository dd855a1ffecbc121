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

// windowless is wifi-500 without its window.
func (l *lab) windowless() string {
	text, err := os.ReadFile("topologies/wifi-500.yaml")
	check(err)
	return l.write("wifi-500.yaml", strings.Replace(string(text), "\nwindow:", "\n# window:", 1))
}

func steps(l *lab) {
	header("Link", "No window, s", "With a window of 2 ms, s")
	args := []string{l.windowless(), "--speed", "max", "--duration", "30s"}
	for _, link := range [][]string{{"direct"}, {"1 worker", "--workers", "1"}, {"3 workers", "--workers", "3"}} {
		args := append(link[1:], args...)
		now, _ := l.run(*runs, args...)
		wide, _ := l.run(*runs, append(args, "--window", "2ms")...)
		row("%s | %.2f | %.2f", link[0], now.wall, wide.wall)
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

func (l *lab) withDistantWorkers(count int, delay time.Duration, run func(flags ...string), workerFlags ...string) {
	broker, proxy := freeAddress(), listen()
	defer proxy.Close()
	go serveDelayed(proxy, broker, delay)
	for range count {
		defer background(l.emu, append([]string{"worker", "--nats", "nats://" + proxy.Addr().String()}, workerFlags...)...)()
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
