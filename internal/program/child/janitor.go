package child

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"time"
)

// janitorName is the name under which this executable is the janitor: a process that outlives ours, however ours ends,
// to kill the process groups and remove the folders that we did not.
const janitorName = "emu-janitor"

// The hook is here and not in main, so that it serves every executable that can start programs.
func init() {
	if len(os.Args) == 1 && os.Args[0] == janitorName {
		cleanUpAfter(os.Stdin)
		os.Exit(0)
	}
}

// Each order is a line: one of these, and then a quoted process id or path.
const trackGroup, forgetGroup, trackFolder, forgetFolder = 'G', 'g', 'F', 'f'

type janitorLink struct {
	mu      sync.Mutex
	started bool
	orders  io.Writer
}

var janitor janitorLink

func (j *janitorLink) trackGroup(pid int)      { j.order(trackGroup, strconv.Itoa(pid)) }
func (j *janitorLink) forgetGroup(pid int)     { j.order(forgetGroup, strconv.Itoa(pid)) }
func (j *janitorLink) trackFolder(dir string)  { j.order(trackFolder, dir) }
func (j *janitorLink) forgetFolder(dir string) { j.order(forgetFolder, dir) }

// order does without a janitor that can't be started: programs still end when their input does.
func (j *janitorLink) order(verb rune, object string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.started && verb == trackGroup {
		j.started = true
		cmd := &exec.Cmd{Path: Self(), Args: []string{janitorName}, Env: []string{"GOMAXPROCS=1"}, Dir: os.TempDir(), SysProcAttr: detached()}
		if orders, err := cmd.StdinPipe(); err == nil && cmd.Start() == nil {
			j.orders = orders
		}
	}
	if j.orders != nil {
		_, _ = fmt.Fprintf(j.orders, "%c%q\n", verb, object)
	}
}

func cleanUpAfter(orders io.Reader) {
	groups := map[string]bool{}
	dirs := map[string]bool{}
	for lines := bufio.NewScanner(orders); lines.Scan() && len(lines.Bytes()) > 0; {
		object, _ := strconv.Unquote(lines.Text()[1:]) // we wrote it
		switch lines.Text()[0] {
		case trackGroup:
			groups[object] = true
		case forgetGroup:
			delete(groups, object)
		case trackFolder:
			dirs[object] = true
		case forgetFolder:
			delete(dirs, object)
		}
	}
	for group := range groups {
		if pid, err := strconv.Atoi(group); err == nil && pid > 1 {
			if p, err := os.FindProcess(pid); err == nil {
				killGroup(p)
			}
		}
	}
	for dir := range dirs {
		time.Sleep(drainWait / 4) // for the killed to stop writing
		removeAll(dir)
	}
}
