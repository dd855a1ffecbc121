//go:build unix

package main

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"time"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry"
)

const soakScenario = `
duration: 24h
topology: {grid: {columns: 5, rows: 5}}
traffic: [{from: random, to: random, size: 24, every: 30s, arrivals: poisson}]
# Half the nodes never reboot, since a reboot would hide a leak.
churn: {uptime: 2h, downtime: 5m, share: 50%}
protocol: `

// soak runs in this process, so as to see the live heap. It leaves out the record that each message is meant to keep.
func soak(*lab) {
	header("Protocol", "Live heap, kB, at 6, 12, 18 and 24 h", "Routes held", "In flight at the end")
	_, first, _ := startSoak("flood") // the first run also makes the actor system, which all share
	first.Close()
	for _, d := range builtin.Protocols() {
		base := liveHeap()
		sc, engine, collector := startSoak(d.Name)
		var heaps, routes []string
		for at := 6 * time.Hour; at <= sc.Duration; at += 6 * time.Hour {
			check(engine.RunUntil(context.Background(), at))
			held := 0
			for node := range event.Node(len(sc.Nodes)) {
				held += len(collector.Routes(node))
			}
			records := collector.Messages().Size()
			heaps = append(heaps, fmt.Sprint((liveHeap()-base-records)/1000))
			routes = append(routes, fmt.Sprint(held))
		}
		row("%s | %s | %s | %d", d.Name, strings.Join(heaps, ", "), strings.Join(routes, ", "), collector.Summary(sc.Duration, nil).Messages.InFlight)
		engine.Close()
	}
}

func startSoak(protocol string) (*scenario.Scenario, *actors.Engine, *telemetry.Collector) {
	sc, err := scenario.Load(textfile.Text{Name: "soak", Content: soakScenario + protocol}, builtin.Protocols())
	check(err)
	collector := telemetry.NewCollector(sc)
	link := actors.Direct(sc, actors.WorkerOptions{OneCore: true})
	engine, err := actors.Start(context.Background(), sc, actors.Options{Speed: actors.Max, Link: link, Sink: collector})
	check(err)
	return sc, engine, collector
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}
