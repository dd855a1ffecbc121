//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/meshemu/meshemu/telemetry"
)

// lab is a scratch folder, and the program under test.
type lab struct{ dir, emu string }

// cost is what a process took. Its CPU time includes its children's, and its memory is the most that any one had.
type cost struct {
	wall, cpu, megabytes float64
	output               []byte
}

func measure(program string, args ...string) cost {
	var out, log bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Stdout, cmd.Stderr = &out, &log
	// On Linux a child's peak memory starts from its parent's, so make that small. Elsewhere there is no such file.
	debug.FreeOSMemory()
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0)
	start := time.Now()
	if err := cmd.Run(); err != nil {
		panic(fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, &log))
	}
	c := cost{wall: time.Since(start).Seconds(), cpu: (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), output: out.Bytes()}
	if usage, ok := cmd.ProcessState.SysUsage().(*syscall.Rusage); ok {
		c.megabytes = float64(usage.Maxrss) / 1e6
		if runtime.GOOS != "darwin" {
			c.megabytes *= 1024
		}
	}
	return c
}

// median takes each figure's own median.
func median(n int, try func() cost) (middle cost) {
	var walls, cpus, sizes []float64
	for range max(n, 1) {
		middle = try()
		walls = append(walls, middle.wall)
		cpus = append(cpus, middle.cpu)
		sizes = append(sizes, middle.megabytes)
	}
	of := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	middle.wall = of(walls)
	middle.cpu = of(cpus)
	middle.megabytes = of(sizes)
	return middle
}

// command runs one of emu's commands that write a folder, and throws the folder away.
func (l *lab) command(args ...string) cost {
	out := filepath.Join(l.dir, "out")
	defer os.RemoveAll(out)
	return measure(l.emu, append(args, "--json", "--quiet", "--out", out)...)
}

func (l *lab) run(times int, args ...string) (cost, *telemetry.Summary) {
	c := median(times, func() cost { return l.command(append([]string{"run"}, args...)...) })
	s := new(telemetry.Summary)
	check(json.Unmarshal(c.output, s))
	return c, s
}

func (l *lab) write(name, content string) string {
	path := filepath.Join(l.dir, name)
	check(os.WriteFile(path, []byte(content), 0o600))
	return path
}

func background(program string, args ...string) (stop func()) {
	cmd := exec.Command(program, args...)
	check(cmd.Start())
	return func() {
		_ = cmd.Process.Kill() // it may have ended already
		_ = cmd.Wait()
	}
}

func listen() net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	return l
}

func freeAddress() string {
	l := listen()
	defer l.Close()
	return l.Addr().String()
}

func outcomes(s *telemetry.Summary) float64 {
	n := s.Frames.Received
	for _, lost := range s.Frames.Lost {
		n += lost
	}
	return float64(n)
}

func gridOf(columns, rows int) []string {
	return []string{"--set", fmt.Sprint("topology.grid.columns=", columns), "--set", fmt.Sprint("topology.grid.rows=", rows)}
}
