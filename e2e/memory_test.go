//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestARunStopsWithItsResultsBeforeMemoryRunsOut(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "run")
	limited := func(args string) *process {
		return start(t, "sh", "-c", `ulimit -d 500000; exec "$0" `+args+
			" wifi-500 --protocol dsdv --duration 20m --set topology.grid.columns=80 --set topology.grid.rows=80 --json", emu, dir)
	}
	if checked := limited("check").wait(0); !strings.Contains(checked, "of memory, more than") {
		t.Errorf("the check did not warn: %s", checked)
	}
	p := limited(`run --speed max --out "$1"`)
	s := p.summary(1)
	if s.Complete || s.Frames.Sent == 0 || !strings.Contains(s.Error, "out of memory") || !strings.Contains(p.log.String(), "warning: the run may need") {
		t.Errorf("%d frames, and the error %q, after %s", s.Frames.Sent, s.Error, &p.log)
	}
	if routes, err := os.Stat(filepath.Join(dir, "routes.csv")); err != nil || routes.Size() < 1e6 {
		t.Errorf("the routes so far are missing: %v", err)
	}
}

func TestARunsFolderOpensAtAnySize(t *testing.T) {
	const nodes, each = 2000, 130
	var b strings.Builder
	id := func(i int) string { return fmt.Sprintf("n%0120d", i%nodes) }
	b.WriteString("duration: 1s\nprotocol: flood\ntopology:\n  links:\n")
	for i := range nodes * each {
		fmt.Fprintf(&b, "    - {a: %s, b: %s, loss: 5%%}\n", id(i/each), id(i/each+1+i%each))
	}
	file := filepath.Join(t.TempDir(), "large.yaml")
	dir := filepath.Join(t.TempDir(), "run")
	if err := os.WriteFile(file, []byte(b.String()), 0o600); err != nil || b.Len() < 65<<20 {
		t.Fatal(b.Len(), err)
	}
	output(t, emu, "run", file, "--speed", "max", "--out", dir)
	if got := output(t, emu, "check", dir, "--json"); !strings.Contains(got, fmt.Sprint(`"links": `, nodes*each)) {
		t.Errorf("got %s", got)
	}
}
