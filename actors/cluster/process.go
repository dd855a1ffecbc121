package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/program/child"
)

// ChildFlag tells `emu worker` that a run started it: it stays quiet, leaves Ctrl-C to the run, and ends when its
// standard input does, which happens however the run dies.
const ChildFlag = "child"

// startProcess starts this program as a worker. The token goes by the environment, where other users can't read it.
func startProcess(number, of int, access Access, allowPrograms bool) (stop func(), err error) {
	program, err := os.Executable()
	if err != nil {
		return nil, fmt.Errorf("can't start a local worker: %w", err)
	}
	cmd := exec.Command(program, "worker", "--"+ChildFlag, "--name", fmt.Sprint("local-", number))
	cmd.Args = append(cmd.Args, "--memory", max(memory.Available().Usable()/memory.Bytes(of), memory.MB).String())
	if allowPrograms {
		cmd.Args = append(cmd.Args, "--"+child.Flag)
	}
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "NATS_") || strings.HasPrefix(v, "EMU_TOKEN")
	})
	cmd.Env = append(cmd.Env, "NATS_URL="+access.URL, "NATS_TOKEN="+access.Token)
	// Workers that share a machine share its cores. With more threads than that, they mostly wake each other.
	if os.Getenv("GOMAXPROCS") == "" {
		cmd.Env = append(cmd.Env, fmt.Sprint("GOMAXPROCS=", (runtime.GOMAXPROCS(0)+of-1)/of))
	}
	cmd.Stderr = os.Stderr
	input, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("can't start a local worker: %w", err)
	}
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // the run notices a worker's death by its silence, and says so
		close(ended)
	}()
	return func() {
		_ = input.Close()
		select {
		case <-ended:
		case <-time.After(time.Second):
			_ = cmd.Process.Kill() // it is frozen, or has just ended
			<-ended
		}
	}, nil
}
