//go:build unix

package main

import (
	"fmt"
	"io"
	"net"
	"time"

	"github.com/meshemu/meshemu/telemetry"
)

func length() string { return fmt.Sprint(*seconds, "s") }

func lags(s *telemetry.Summary) string {
	return fmt.Sprintf("%.1f | %.1f", *s.Clock.LagMS.P99, *s.Clock.LagMS.Max)
}

func realTime(l *lab) {
	header("Nodes", "Workers", "Wall s", "CPU s", "p99 lag, ms", "Worst, ms", "MB")
	for _, c := range []struct{ side, workers int }{{100, 0}, {100, 3}, {200, 0}, {200, 3}, {254, 0}} {
		args := append(gridOf(c.side, c.side), "lora-scale", "--duration", length())
		where := "in process"
		if c.workers > 0 {
			args = append(args, "--workers", fmt.Sprint(c.workers))
			where = fmt.Sprint(c.workers)
		}
		cost, s := l.run(1, args...)
		row("%d | %s | %.2f | %.1f | %s | %.0f", s.Nodes, where, s.Clock.WallS, cost.cpu, lags(s), cost.megabytes)
	}
}

// workers shows what share of a flat-out run the workers do, and so how much more of them could take away.
func workers(l *lab) {
	header("Scenario", "Workers", "Wall s", "Workers busy, s")
	for _, name := range []string{"lora-scale", "campus"} {
		for _, count := range []int{0, 1, 3} {
			args := []string{name, "--speed", "max"}
			where := "direct link"
			if count > 0 {
				args = append(args, "--workers", fmt.Sprint(count))
				where = fmt.Sprint(count)
			}
			_, s := l.run(1, args...)
			var busy float64
			for _, w := range s.Cluster.PerWorker {
				busy += w.BusyS
			}
			shown := fmt.Sprintf("%.2f", busy)
			if count == 0 {
				shown = "–"
			}
			row("`%s` | %s | %.2f | %s", name, where, s.Clock.WallS, shown)
		}
	}
}

// roundTrips puts a worker behind a proxy that holds back what it is sent.
func roundTrips(l *lab) {
	header("Scenario", "Added round trip, ms", "Wall s for 10 s", "p99 lag, ms", "Worst, ms")
	for _, c := range []struct {
		scenario string
		delays   []time.Duration
	}{
		{"lora-scale", []time.Duration{time.Millisecond, 3 * time.Millisecond}},
		{"ns3-grid-10", []time.Duration{time.Millisecond, 5 * time.Millisecond}},
		{"demo", []time.Duration{5 * time.Millisecond, 50 * time.Millisecond}},
	} {
		for _, delay := range c.delays {
			l.withDistantWorkers(1, delay, func(flags ...string) {
				_, s := l.run(1, append(flags, c.scenario, "--duration", "10s")...)
				row("`%s` | %v | %.1f | %s", c.scenario, delay.Milliseconds(), s.Clock.WallS, lags(s))
			})
		}
	}
}

func serveDelayed(proxy net.Listener, broker string, delay time.Duration) {
	for {
		worker, err := proxy.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("tcp", broker)
		if err != nil {
			_ = worker.Close() // it tries again
			continue
		}
		go func() {
			_, _ = io.Copy(server, worker)
			_ = server.Close()
		}()
		go copyDelayed(worker, server, delay)
	}
}

func copyDelayed(to io.WriteCloser, from io.Reader, delay time.Duration) {
	type chunk struct {
		due  time.Time
		data []byte
	}
	chunks := make(chan chunk, 1024)
	go func() {
		defer close(chunks)
		for buf := make([]byte, 64<<10); ; {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			chunks <- chunk{time.Now().Add(delay), append([]byte{}, buf[:n]...)}
		}
	}()
	for c := range chunks {
		time.Sleep(time.Until(c.due))
		_, _ = to.Write(c.data)
	}
	_ = to.Close()
}
