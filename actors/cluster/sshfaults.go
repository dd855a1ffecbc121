package cluster

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
)

// hostLog takes what ssh and its host write to standard error. It keeps the last lines until the worker is ready, and
// from then on passes each on.
type hostLog struct {
	mu      sync.Mutex
	partial string
	lines   []string
	print   func(string)
}

func (h *hostLog) Write(p []byte) (int, error) {
	const keptLines, longestLine = 3, 4096
	h.mu.Lock()
	defer h.mu.Unlock()
	lines := strings.Split(h.partial+string(p), "\n")
	h.partial = lines[len(lines)-1]
	h.partial = h.partial[:min(len(h.partial), longestLine)]
	for _, line := range lines[:len(lines)-1] {
		line = strings.TrimSpace(line)
		switch {
		case line == "":
		case h.print != nil:
			h.print(line)
		default:
			h.lines = append(h.lines[max(0, len(h.lines)-keptLines+1):], line)
		}
	}
	return len(p), nil
}

func (h *hostLog) passOn(to func(string)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.print = to
}

func (h *hostLog) last() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return cmp.Or(strings.TrimSpace(strings.Join(h.lines, " ")+" "+h.partial), "it said nothing")
}

func mentions(text string, phrases ...string) bool {
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(text, phrase) })
}

// explainLogin says why no command ran on a host, and what to do. The sentence goes on from the host's name.
func explainLogin(host, said string) string {
	problem, remedy := "ran no command", "it needs a POSIX sh, so check that `ssh %s sh -c true` works"
	switch {
	case mentions(said, "Permission denied", "Too many authentication failures"):
		problem, remedy = "wants a password, or refused your key", "run `ssh-copy-id %s`, and give ssh-add any key that has a passphrase"
	case mentions(said, "Host key verification failed"):
		problem, remedy = "has a host key that is new or has changed", "check the key by running `ssh %s` once"
	case mentions(said, "Could not resolve"):
		problem, remedy = "is not a known name", "check its spelling, or add `Host %s` to ~/.ssh/config"
	case mentions(said, "Connection ", "No route to host", "unreachable", "timed out"):
		problem, remedy = "is down or out of reach", "check that it is up, and that `ssh %s` gets there"
	}
	return fmt.Sprintf("%s (%s); %s", problem, said, fmt.Sprintf(remedy, destination(host)))
}

// explainStart is the same for a host that we logged in to.
func explainStart(said string) string {
	if mentions(said, "GLIBC", "required file not found", "not found") {
		return fmt.Sprintf("can't run this emu (%s); if it lacks a library, build emu with CGO_ENABLED=0", said)
	}
	return fmt.Sprintf("can't keep or run emu in ~/.cache/meshemu (%s); "+
		"make room there, or set XDG_CACHE_HOME on that host to a folder in which you may write and run programs", said)
}

// goArchitectures has Go's names for the processors that uname calls something else.
var goArchitectures = map[string]string{
	"x86_64": "amd64", "aarch64": "arm64", "i386": "386", "i686": "386", "armv6l": "arm", "armv7l": "arm", "armv8l": "arm", "loongarch64": "loong64",
}

// otherSystem takes what `uname -sm` printed, and is "" if this executable is for that system and processor.
func otherSystem(uname string) string {
	system, processor, _ := strings.Cut(strings.ToLower(uname), " ")
	theirs, ours := system+"/"+cmp.Or(goArchitectures[processor], processor), runtime.GOOS+"/"+runtime.GOARCH
	if theirs == ours {
		return ""
	}
	return fmt.Sprintf("is %s, and this emu is for %s; leave it out, or give the command on a machine of its kind", theirs, ours)
}
