package child

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// grace is how long a program has to end by itself.
	grace = time.Second
	// drainWait bounds the wait for the end of a log, which a process that left its group could keep open.
	drainWait = 200 * time.Millisecond
)

// Detach keeps a command from our terminal, and so from Ctrl-C.
func Detach(cmd *exec.Cmd) { cmd.SysProcAttr = detached() }

// Process is a running program, with all that it has started.
type Process struct {
	// Stdin and Stdout are nil unless it talks.
	Stdin, Stdout *os.File
	Log           *Log
	// Silent is closed when nothing is left that could write to the log.
	Silent chan struct{}

	cmd      *exec.Cmd
	logPipe  *os.File
	watchdog *time.Timer
	late     atomic.Bool
	stopped  sync.Once
}

func start(cmd *exec.Cmd, log *Log, talks bool) (*Process, error) {
	p := &Process{cmd: cmd, Log: log, Silent: make(chan struct{})}
	var stdin, stdout, stderr *os.File
	var err, inErr, outErr error
	p.logPipe, stderr, err = os.Pipe()
	cmd.Stdout, cmd.Stderr = stderr, stderr
	if talks {
		stdin, p.Stdin, inErr = os.Pipe()
		p.Stdout, stdout, outErr = os.Pipe()
		cmd.Stdin, cmd.Stdout = stdin, stdout
	}
	defer closeAll(stdin, stdout, stderr)
	err = errors.Join(err, inErr, outErr)
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		closeAll(p.Stdin, p.Stdout, p.logPipe)
		return nil, err
	}
	janitor.trackGroup(cmd.Process.Pid)
	go func() {
		// The wrapper keeps io.Copy to our small buffer.
		_, _ = io.CopyBuffer(log, struct{ io.Reader }{p.logPipe}, make([]byte, 4096)) // any end of it will do
		close(p.Silent)
	}()
	return p, nil
}

func closeAll(files ...*os.File) {
	for _, f := range files {
		_ = f.Close() // it may be nil, or closed already
	}
}

// Guard kills the process unless Relax is called in time, which ends any wait on its pipes.
func (p *Process) Guard(timeout time.Duration) {
	if p.watchdog != nil {
		p.watchdog.Reset(timeout)
		return
	}
	p.watchdog = time.AfterFunc(timeout, func() {
		p.late.Store(true)
		p.Kill()
		closeAll(p.Stdin, p.Stdout)
	})
}

// Relax calls a Guard off.
func (p *Process) Relax() {
	if p.watchdog != nil {
		p.watchdog.Stop()
	}
}

// Late says whether a Guard has run out.
func (p *Process) Late() bool { return p.late.Load() }

// Kill ends the process and its group at once. Stop must still be called.
func (p *Process) Kill() { killGroup(p.cmd.Process) }

// Stop closes the program's input, gives it a moment to exit, and kills what is left. It says how the program ended.
func (p *Process) Stop() string {
	p.stopped.Do(func() {
		p.Relax()
		closeAll(p.Stdin)
		overdue := time.AfterFunc(grace, p.Kill)
		_ = p.cmd.Wait() // its state tells how it ended
		overdue.Stop()
		p.Kill()
		janitor.forgetGroup(p.cmd.Process.Pid)
		select {
		case <-p.Silent:
		case <-time.After(drainWait):
		}
		closeAll(p.Stdout, p.logPipe)
	})
	return p.cmd.ProcessState.String()
}
