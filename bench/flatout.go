//go:build unix

package main

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/meshemu/meshemu/telemetry"
)

// againstNS3 needs g++, and Debian's ns3 and libns3-dev.
func againstNS3(l *lab) {
	twin := filepath.Join(l.dir, "ns3-grid")
	args := []string{"-O2", "-std=c++17", "bench/ns3/ns3-grid.cc", "-o", twin}
	for module := range strings.FieldsSeq("aodv olsr dsdv wifi internet mobility propagation network core") {
		args = append(args, "-lns3-"+module)
	}
	measure("g++", args...)
	header("Scenario", "Protocol", "ns-3, CPU s", "emu, CPU s", "Ratio", "ns-3, MB", "emu, MB", "ns-3, delivered", "emu, delivered")
	for _, c := range []struct {
		name, ours, theirs string
		side, speed        int
	}{
		{"ns3-grid-10", "aodv", "aodv", 10, 0}, {"ns3-grid-10", "olsrv2", "olsr", 10, 0}, {"ns3-grid-20", "aodv", "aodv", 20, 0},
		{"ns3-moving-10", "aodv", "aodv", 10, 5},
	} {
		// The two programs draw different walks, so each run has its own seed, and delivery is a mean.
		var seed int
		var theirShare, ourShare float64
		theirs := median(*ns3Runs, func() cost {
			seed++
			run := measure(twin, "--proto="+c.theirs, fmt.Sprint("--n=", c.side), fmt.Sprint("--speed=", c.speed), fmt.Sprint("--seed=", seed),
				"--ns3::aodv::RoutingProtocol::ActiveRouteTimeout=10s")
			_, figure, _ := strings.Cut(string(run.output), "pdr=")
			var share float64
			_, err := fmt.Sscan(figure, &share)
			check(err)
			theirShare += share / float64(max(*ns3Runs, 1))
			return run
		})
		seed = 0
		ours := median(*runs, func() cost {
			seed++
			run, s := l.run(1, c.name, "--protocol", c.ours, "--speed", "max", "--seed", fmt.Sprint(seed))
			ourShare += *s.Messages.DeliveryRatio / float64(max(*runs, 1))
			return run
		})
		row("`%s` | %s | %.1f | %.2f | %.0f | %.0f | %.0f | %.1f%% | %.1f%%", c.name, c.ours, theirs.cpu, ours.cpu, theirs.cpu/ours.cpu,
			theirs.megabytes, ours.megabytes, 100*theirShare, 100*ourShare)
	}
}

func (l *lab) flood(times, columns, rows int, duration string) (cost, *telemetry.Summary) {
	return l.run(times, append(gridOf(columns, rows), "lora-scale", "--speed", "max", "--duration", duration)...)
}

func throughput(l *lab) {
	header("Nodes", "Emulated", "Outcomes", "Wall s", "CPU s", "Outcomes per wall second", "MB")
	c, s := l.flood(min(*runs, 3), 100, 100, "10m")
	row("%d | 10m | %.0f | %.2f | %.2f | %.0f | %.0f", s.Nodes, outcomes(s), c.wall, c.cpu, outcomes(s)/c.wall, c.megabytes)
}

func scaling(l *lab) {
	header("Nodes", "Emulated", "Wall s", "Times the row above", "MB")
	for _, pair := range [][2]struct {
		columns, rows int
		duration      string
	}{{{50, 40, "2m"}, {200, 100, "2m"}}, {{20, 20, "1h"}, {20, 20, "10h"}}} {
		small, s := l.flood(*runs, pair[0].columns, pair[0].rows, pair[0].duration)
		row("%d | %s | %.2f | | %.0f", s.Nodes, pair[0].duration, small.wall, small.megabytes)
		large, s := l.flood(min(*runs, 3), pair[1].columns, pair[1].rows, pair[1].duration)
		row("%d | %s | %.2f | %.1f | %.0f", s.Nodes, pair[1].duration, large.wall, large.wall/small.wall, large.megabytes)
	}
}

func startUp(l *lab) {
	c, _ := l.run(4**runs, "demo", "--speed", "max")
	header("Command", "Start to exit, ms")
	row("`emu run demo --speed max` | %.0f", 1000*c.wall)
}

func cores(l *lab) {
	wall := func(cores string) float64 {
		return median(min(*runs, 3), func() cost {
			return l.command("compare", "ns3-grid-10", "--protocols", "aodv,tavrn", "--seeds", "6", "--cores", cores)
		}).wall
	}
	one, two := wall("1"), wall("2")
	header("One run at a time, s", "Two at once, s", "Ratio")
	row("%.2f | %.2f | %.2f", one, two, one/two)
}

func imports(l *lab) {
	header("Input", "Nodes", "Wall s", "MB")
	for _, nodes := range []int{6_000, 60_000} {
		var links []string
		for i := 1; i < nodes; i++ {
			links = append(links, fmt.Sprintf(`{"source": %d, "target": %d, "source_tq": 0.9, "target_tq": 0.8}`, i, i/2))
		}
		file := l.write("map.json", `{"links": [`+strings.Join(links, ",\n")+"]}")
		imported := median(min(*runs, 3), func() cost { return measure(l.emu, "import", file) })
		row("meshnet-lab JSON | %d | %.2f | %.0f", nodes, imported.wall, imported.megabytes)
		saved := l.write("map.yaml", string(imported.output))
		loaded := median(min(*runs, 3), func() cost { return measure(l.emu, "check", saved, "--set", "traffic=[]") })
		row("the scenario made from it | %d | %.2f | %.0f", nodes, loaded.wall, loaded.megabytes)
	}
}
