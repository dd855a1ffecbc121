// Package child starts other people's programs, keeps their logs and folders, and sees that nothing of them is left.
package child

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/meshemu/meshemu/protocols"
)

// Flag is the only way to allow programs.
const Flag = "allow-programs"

// LogFolder is where a run's folder has the logs.
const LogFolder = "programs"

// Policy say whether programs may run, and where their logs go. The zero value allows none.
type Policy struct {
	Allowed bool
	// LogDir gets a file for each node. Without one, Print gets each line. Without either, only errors quote the logs.
	LogDir string
	Print  func(format string, args ...any)
}

// Workspace is where some nodes of one run have their programs. It is safe for concurrent use.
type Workspace struct {
	policy Policy
	// Stalled is set once a program has run out of time. The run is then ending, and need not wait for others to do so.
	Stalled atomic.Bool

	mu      sync.Mutex
	folders *folders
	logs    map[protocols.Addr]*Log
}

// NewWorkspace touches nothing until it is used. Close it once its processes have been stopped.
func NewWorkspace(policy Policy) *Workspace {
	return &Workspace{policy: policy, logs: map[protocols.Addr]*Log{}}
}

// Dir is a node's temporary folder.
func (s *Workspace) Dir(node protocols.Addr) (dir string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.folders == nil {
		s.folders, err = newFolders()
	}
	if err == nil {
		dir = filepath.Join(s.folders.root, fmt.Sprint(node))
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return "", fmt.Errorf("can't make the node's folder: %w; set TMPDIR to a folder with room", err)
	}
	return dir, nil
}

// Close removes the folders, and closes the logs.
func (s *Workspace) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, log := range s.logs {
		log.close()
	}
	if s.folders != nil {
		s.folders.remove()
		s.folders = nil
	}
}

// Launch is a program to start for a node.
type Launch struct {
	Node protocols.Addr
	ID   string
	Args []string
	Env  map[string]string
	// Talks gives the process pipes for its standard input and output. Otherwise both its outputs go to the log.
	Talks bool
	// Adjust, if set, has the last word on the command.
	Adjust func(*exec.Cmd)
}

// Start is the one place where a scenario's programs start.
func (s *Workspace) Start(l Launch) (*Process, error) {
	if !s.policy.Allowed {
		return nil, errors.New("programs are not allowed; if you trust the scenario, give --" + Flag)
	}
	path, err := Find(l.Args[0])
	if err != nil {
		return nil, err
	}
	dir, err := s.Dir(l.Node)
	if err != nil {
		return nil, err
	}
	cmd := &exec.Cmd{Path: path, Args: l.Args, Dir: dir, Env: Environment(dir, l.Env), SysProcAttr: ownGroup()}
	if l.Adjust != nil {
		l.Adjust(cmd)
	}
	s.mu.Lock()
	if s.logs[l.Node] == nil {
		s.logs[l.Node] = newLog(s.policy, l.Node, l.ID)
	}
	log := s.logs[l.Node]
	s.mu.Unlock()
	p, err := start(cmd, log, l.Talks)
	if err != nil {
		return nil, fmt.Errorf("can't start %s: %w", Quote(l.Args[0]), err)
	}
	janitor.trackFolder(filepath.Dir(dir))
	return p, nil
}

// Environment is all that a program inherits, which leaves out any token.
func Environment(home string, own map[string]string) (env []string) {
	all := map[string]string{"HOME": home, "PYTHONHASHSEED": "0"}
	for _, name := range []string{"PATH", "LANG"} {
		if value, set := os.LookupEnv(name); set {
			all[name] = value
		}
	}
	maps.Copy(all, own)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		env = append(env, name+"="+all[name])
	}
	return env
}

// Find looks for an executable on the PATH, and then where daemons are, since a user's PATH often leaves that out.
func Find(name string) (string, error) {
	path, err := exec.LookPath(name)
	if err != nil && !strings.ContainsAny(name, `/\`) {
		for _, dir := range []string{"/usr/local/sbin", "/usr/sbin", "/sbin"} {
			if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
				return path, nil
			}
		}
	}
	switch {
	case errors.Is(err, os.ErrPermission):
		return "", fmt.Errorf("%s is not executable; run chmod +x on it, or put its interpreter first in the command", Quote(name))
	case err != nil:
		return "", fmt.Errorf("can't find the program %s; install it, or give its path, as in \"{here}/NAME\"", Quote(name))
	}
	return path, nil
}
