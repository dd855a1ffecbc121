//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	emucheck "github.com/meshemu/meshemu/internal/check"
)

// eachProtocol runs every protocol on both kinds of radio.
func eachProtocol(l *lab) {
	header("Network", "Protocol", "Frames", "CPU s", "µs a frame", "MB")
	for _, c := range []struct {
		name      string
		args      []string
		protocols []string
	}{
		{"Wi-Fi, 60 s", []string{l.windowless()}, []string{"flood", "legacy", "aodv", "dsdv", "olsrv2", "tavrn"}},
		{"LoRa, 10 min", []string{l.write("lora.yaml", loraGrid)}, protocolNames()},
	} {
		for _, protocol := range c.protocols {
			args := append([]string{"--speed", "max", "--protocol", protocol}, c.args...)
			now, s := l.run(min(*runs, 3), args...)
			row("%s | %s | %d | %.2f | %.1f | %.0f", c.name, protocol, s.Frames.Sent, now.cpu, 1e6*now.cpu/float64(s.Frames.Sent), now.megabytes)
		}
	}
}

func movement(l *lab) {
	header("Network", "Still, CPU s", "Moving, CPU s", "Ratio")
	for _, c := range []struct{ name, still, mobility string }{
		{"One walker among 5,000 LoRa nodes", `
duration: 5m
topology: {grid: {columns: 100, rows: 50}}
protocol: flood
protocols: {flood: {hop_limit: 4}}
traffic: [{from: random, to: all, size: 24, every: 1s}]
`, "{random_waypoint: {speed: 5m/s, nodes: n2550}}"},
		{"1,000 Wi-Fi nodes, all moving", `
duration: 2m
radio: {kind: wifi, propagation: {model: disc, range: 120m}}
topology: {random: {count: 1000, width: 2km, height: 2km}}
protocol: aodv
traffic: [{from: random, to: random, size: 64, every: 2s}]
`, "{update: 100ms, random_waypoint: {speed: 5m/s}}"},
	} {
		still, _ := l.run(*runs, l.write("still.yaml", c.still), "--speed", "max")
		moving, _ := l.run(*runs, l.write("moving.yaml", c.still+"mobility: "+c.mobility), "--speed", "max")
		row("%s | %.2f | %.2f | %.2f", c.name, still.cpu, moving.cpu, moving.cpu/still.cpu)
	}
}

// loading checks the folder of a run on a large map.
func loading(l *lab) {
	const nodes, each = 50_000, 15
	random := rand.New(rand.NewPCG(1, 1))
	var b strings.Builder
	b.WriteString("duration: 1s\nprotocol: flood\ntopology:\n  nodes:\n")
	for i := range nodes {
		fmt.Fprintf(&b, "    - {id: node%d, x: %d, y: %d}\n", i, i%250*100, i/250*100)
	}
	b.WriteString("  links:\n")
	for i := range nodes * each {
		step := 1 + i%each
		fmt.Fprintf(&b, "    - {a: node%d, b: node%d, loss: %.4f%%, snr: %.2fdB, loss_back: %.2f%%}\n",
			i/each, (i/each+step*step)%nodes, 30*random.Float64(), 20*random.Float64(), 30*random.Float64())
	}
	folder := filepath.Join(l.dir, "large")
	defer os.RemoveAll(folder)
	measure(l.emu, "run", l.write("large.yaml", b.String()), "--speed", "max", "--out", folder)
	c := median(min(*runs, 3), func() cost { return measure(l.emu, "check", folder) })
	header("Nodes", "Links", "File, MB", "Wall s", "MB")
	row("%d | %d | %d | %.1f | %.0f", nodes, nodes*each, b.Len()/1e6, c.wall, c.megabytes)
}

// peaks sets the peak memory of some large runs beside the estimate.
func peaks(l *lab) {
	header("Run", "Estimate, MB", "Peak, MB")
	wifi := func(protocol string, columns, rows int, duration string) []string {
		return append(gridOf(columns, rows), l.windowless(), "--protocol", protocol, "--duration", duration)
	}
	messages := l.write("messages.yaml", "{duration: 20000s, radio: {kind: wifi}, protocol: dsdv, topology: {line: {count: 2}}, "+
		"traffic: {from: n0, to: n1, size: 8, every: 10ms}}")
	for _, c := range []struct {
		name string
		args []string
	}{
		{"dsdv on 3,000 Wi-Fi nodes, 10 min", wifi("dsdv", 60, 50, "10m")},
		{"olsrv2 on 1,200 Wi-Fi nodes, 1 min", wifi("olsrv2", 40, 30, "1m")},
		{"tavrn on 500 Wi-Fi nodes, 2 min", wifi("tavrn", 25, 20, "2m")},
		{"flood on 10,000 LoRa nodes, 10 min", []string{"lora-scale", "--duration", "10m"}},
		{"2 million messages", []string{messages}},
	} {
		var s emucheck.Report
		check(json.Unmarshal(measure(l.emu, append([]string{"check", "--json"}, c.args...)...).output, &s))
		peak, _ := l.run(1, append(c.args, "--speed", "max")...)
		row("%s | %d | %.0f", c.name, s.MemoryMB, peak.megabytes)
	}
}
