package child

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"github.com/meshemu/meshemu/internal/base/folder"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/protocols"
)

const (
	logLimit, tailSize = 1_000_000, 2048
	cutNote            = "\n[the log is cut off at 1 MB]\n"
)

// Log takes all that a node's programs print, through all its boots. Writing to it never fails.
type Log struct {
	policy Policy
	path   string
	id     string

	mu      sync.Mutex
	file    *os.File
	written int
	// line is the start of one that is yet to be printed.
	line, tail []byte
}

func newLog(policy Policy, node protocols.Addr, id string) *Log {
	return &Log{policy: policy, path: filepath.Join(policy.LogDir, fmt.Sprint(node, ".log")), id: id}
}

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tail = append(l.tail, p...)
	l.tail = l.tail[:copy(l.tail, l.tail[max(0, len(l.tail)-tailSize):])]
	if room := logLimit - len(cutNote) - l.written; room >= len(p) {
		l.keep(p)
	} else if room >= 0 {
		l.keep(append(p[:room:room], cutNote...))
	}
	return len(p), nil
}

func (l *Log) keep(p []byte) {
	switch {
	case len(p) == 0:
	case l.policy.LogDir != "":
		if l.written == 0 {
			// A log is not worth ending the run for; a full disk will show in the results.
			if folder.MakeInner(l.policy.LogDir) == nil {
				l.file, _ = folder.Create(l.path)
			}
		}
		_, _ = l.file.Write(p)
	case l.policy.Print != nil:
		for line := range bytes.Lines(p) {
			l.line = append(l.line, line...)
			if line[len(line)-1] == '\n' {
				l.print()
			}
		}
	}
	l.written += len(p)
}

func (l *Log) print() {
	l.policy.Print("%s: %s", l.id, Escape(strings.TrimRight(string(l.line), "\r\n")))
	l.line = l.line[:0]
}

func (l *Log) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	closeAll(l.file)
	if len(l.line) > 0 {
		l.print()
	}
}

// Ending quotes the end of the log, to follow the first line of an error. It is "" if there is no log.
func (l *Log) Ending() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	var b strings.Builder
	for line := range strings.Lines(strings.TrimSpace(string(l.tail))) {
		b.WriteString("\n  " + Escape(strings.TrimRight(line, "\r\n")))
	}
	if b.Len() == 0 {
		return ""
	}
	return "\nThe end of its log:" + b.String()
}

// Escape makes a program's text safe for a terminal, on one line.
func Escape(text string) string {
	var b strings.Builder
	for _, r := range strings.ToValidUTF8(text, "\uFFFD") {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// Quote shows a command so that each of its words, and all that is in them, can be seen.
func Quote(args ...string) string {
	shown := make([]string, len(args))
	for i, arg := range args {
		shown[i] = Escape(words.Shell(arg))
	}
	return strings.Join(shown, " ")
}
