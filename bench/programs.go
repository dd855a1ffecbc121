//go:build unix

package main

import (
	"fmt"
	"path/filepath"
)

func example(name string) string {
	path, err := filepath.Abs(filepath.Join("examples/programs", name))
	check(err)
	return path
}

// programs runs real software in real time. It needs python3, babeld, and what tap nodes need.
func programs(l *lab) {
	header("Nodes", "Program", "Frames", "Delivered", "p99 lag, ms", "Worst, ms")
	for _, args := range [][]string{
		append(gridOf(20, 10), example("flood.yaml"), "--set", "traffic=[{from: random, to: random, size: 24, every: 2s, start: 2s}]"),
		append(gridOf(10, 5), example("babeld.yaml"), "--set", "events=[]", "--set", "traffic=[{from: random, to: random, every: 100ms, start: 40s}]"),
	} {
		_, s := l.run(1, append(args, "--allow-programs", "--duration", fmt.Sprint(2**seconds, "s"))...)
		row("%d | %s | %d | %d of %d | %s", s.Nodes, s.Protocol, s.Frames.Sent, s.Messages.Delivered, s.Messages.Sent, lags(s))
	}
}

// slowNode is the Python example, with a millisecond of work before each answer.
const slowNode = `
import sys, time
sys.dont_write_bytecode = True
sys.path.insert(0, %q)
import flood
plain = flood.do
def do(action, **fields):
    until = time.process_time() + 0.001
    while action == "done" and time.process_time() < until:
        pass
    plain(action, **fields)
flood.do = do
flood.main()
`

// programCores shows how well programs share the cores, flat out. Only those with a call in the same window can.
func programCores(l *lab) {
	node := l.write("slow.py", fmt.Sprintf(slowNode, example("")))
	header("Neighbours", "Receptions", "Wall s", "CPU s", "Cores busy")
	for _, c := range []struct{ neighbours, reach, every string }{{"4", "1.2km", "4s"}, {"20", "2.3km", "8s"}} {
		cost, s := l.run(1, append(gridOf(6, 6), example("flood.yaml"), "--allow-programs", "--speed", "max",
			"--set", fmt.Sprintf("programs.python.command=[python3, %q]", node),
			"--set", "radio.propagation.range="+c.reach, "--set", "traffic.0.every="+c.every)...)
		row("%s | %d | %.1f | %.1f | %.2f", c.neighbours, s.Frames.Received, cost.wall, cost.cpu, cost.cpu/cost.wall)
	}
}
