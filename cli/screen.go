package cli

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/view/text"
)

// screenOf describes where a writer leads, as it is now: a window may be resized during a run.
func screenOf(w io.Writer) text.Screen {
	f, isFile := w.(*os.File)
	if !isFile || !term.IsTerminal(int(f.Fd())) {
		return text.Screen{}
	}
	const usual, narrowest = 80, 30
	width, _, err := term.GetSize(int(f.Fd()))
	if err != nil || width <= 0 {
		width = usual
	}
	return text.Screen{Width: max(width, narrowest), Program: ownName()}
}

// screen is that of the command's result, which with --json is for a script wherever it goes.
func (a *app) screen() text.Screen {
	if a.json {
		return text.Screen{}
	}
	return screenOf(a.stdout)
}

// ownName is how to call this program again, which may be a user's own build.
func ownName() string {
	called := os.Args[0]
	if info, ok := debug.ReadBuildInfo(); ok && strings.Contains(called, "go-build") {
		if dir := "." + strings.TrimPrefix(info.Path, info.Main.Path); isFolder(dir) && fileExists("go.mod") {
			return "go run " + dir
		}
		return "go run " + info.Path
	}
	if found, err := exec.LookPath(filepath.Base(called)); err == nil && found == called {
		called = filepath.Base(called)
	}
	return words.Shell(called)
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func fileExists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// program is how commands that we suggest begin. For a terminal, Screen.Fit then puts in the program's own name.
func (a *app) program() string {
	if !a.screen().Terminal() && strings.Contains(os.Args[0], "go-build") && isFolder("cmd/emu") {
		return "go run ./cmd/emu"
	}
	return "emu"
}

// fitHelp passes the help texts through the screen.
func (a *app) fitHelp(root *cobra.Command) {
	plain := root.HelpFunc()
	root.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		var text strings.Builder
		cmd.SetOut(&text)
		plain(cmd, args)
		cmd.SetOut(a.stdout)
		_, _ = io.WriteString(a.stdout, screenOf(a.stdout).Fit(text.String())) // as cobra, which ignores it too
	})
}
