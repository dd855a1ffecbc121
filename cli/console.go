package cli

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/meshemu/meshemu/internal/view/text"
)

// plainStatusEvery is how often a status is logged where it can't be redrawn.
const plainStatusEvery = 10 * time.Second

// console is standard error: lines of log above one line of status. Nothing can be done about a failure to write it.
type console struct {
	w     io.Writer
	quiet bool
	// width is that of the terminal, or nil if the cursor must not be moved.
	width func() int

	mu     sync.Mutex
	line   string
	logged time.Time
}

func newConsole(w io.Writer) *console {
	c := &console{w: w, logged: time.Now()}
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" {
		c.width = func() int {
			if width, _, err := term.GetSize(int(f.Fd())); err == nil && width > 0 {
				return width
			}
			return 80
		}
	}
	return c
}

const eraseLine = "\r\x1b[K"

// log writes a line that stays.
func (c *console) log(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	out := screenOf(c.w).Fit(text.Printable(fmt.Sprintf(format, args...))) + "\n"
	if c.line != "" {
		out = eraseLine + out + c.line
	}
	_, _ = io.WriteString(c.w, out)
}

// note is log, for progress.
func (c *console) note(format string, args ...any) {
	if !c.quiet {
		c.log(format, args...)
	}
}

// status replaces the status line; "" removes it.
func (c *console) status(out string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.quiet || out == c.line:
	case c.width != nil:
		letters := []rune(text.Printable(out))
		c.line = string(letters[:min(len(letters), c.width()-1)])
		_, _ = io.WriteString(c.w, eraseLine+c.line)
	case time.Since(c.logged) >= plainStatusEvery:
		c.logged = time.Now()
		_, _ = io.WriteString(c.w, text.Printable(out)+"\n")
	}
}
