package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// onTerminal runs a command with its output on a terminal of 80 columns.
func onTerminal(t *testing.T, args ...string) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip("this machine has no terminals:", err)
	}
	defer master.Close()
	must(unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	must(unix.IoctlSetWinsize(int(master.Fd()), unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 80}))
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	must(err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(err)
	go func() {
		defer terminal.Close()
		execute(context.Background(), append(args, "--quiet"), terminal, terminal)
	}()
	text, _ := io.ReadAll(master) // a terminal ends in an error
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func piped(args ...string) string {
	var out strings.Builder
	execute(context.Background(), args, &out, io.Discard)
	return out.String()
}

func TestOnlyATerminalGetsFittedText(t *testing.T) {
	t.Chdir(t.TempDir())
	defer func(name string) { os.Args[0] = name }(os.Args[0])
	os.Args[0] = "./mymesh"
	const compare = "compare dsdv-break --protocols dsdv,aodv --seeds 2 --vary radio.sf=7,8 --out compared"
	for command, want := range map[string]string{
		"list": "(./mymesh run NAME)", "list tavrn": "SETTING", "check campus": "Nodes", "compare --help": "  ./mymesh compare mesh.yaml",
		"run demo --speed max --out demo": "Look at     ./mymesh trace demo", "run nothing": "`./mymesh list`", compare: "  ./mymesh run dsdv-break",
	} {
		text := onTerminal(t, strings.Fields(command)...)
		for line := range strings.Lines(text) {
			if utf8.RuneCountInString(line) > 81 {
				t.Errorf("%s prints %q", command, line)
			}
		}
		if !strings.Contains(text, want) {
			t.Errorf("%s lacks %q:\n%s", command, want, text)
		}
	}
	stored, _ := os.ReadFile("compared/commands.txt")
	for _, text := range []string{string(stored), piped(strings.Fields(compare)...), onTerminal(t, strings.Fields(compare+" --json")...)} {
		if !strings.Contains(text, "emu run dsdv-break --set radio.sf=8 --protocol aodv --speed max --seed 1") || strings.Contains(text, "mymesh") {
			t.Errorf("a script gets:\n%s", text)
		}
	}
}

func TestOnlyATerminalGetsAFoldedTrace(t *testing.T) {
	t.Chdir(t.TempDir())
	piped("run", "ns3-grid-10", "--duration", "62s", "--speed", "max", "--out", "grid")
	whole := piped("trace", "grid", "2")
	folded := onTerminal(t, "trace", "grid", "2")
	// n37 and n11 are eight hops apart. The path holds one way out for the request, the reply's way back, and the data.
	replies := strings.Count(folded, " tx RREP → ")
	data := strings.Count(folded, " tx DATA → ")
	if replies == 0 || replies > 8 || data < 8 || !strings.Contains(folded, "n37 route found") || !strings.Contains(folded, "n11 delivered") {
		t.Errorf("the path is not whole:\n%s", folded)
	}
	if strings.Count(folded, "\n") > strings.Count(whole, "\n")/2 || !strings.Contains(folded, " other frames from ") || strings.Contains(whole, "other frames") {
		t.Errorf("the trace has %d lines, and folds to:\n%s", strings.Count(whole, "\n"), folded)
	}
	if all := onTerminal(t, "trace", "grid", "2", "--all"); strings.Count(all, " tx ") != strings.Count(whole, " tx ") {
		t.Errorf("--all gives:\n%s", all)
	}
}
