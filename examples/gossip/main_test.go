package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// With this variable set, the test program acts as the command, so that tests can see what a user would.
const actAsCommand = "GOSSIP_ACT_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(actAsCommand) != "" {
		main()
	}
	m.Run()
}

// inFolderWith writes a scenario to mesh.yaml in a new working folder.
func inFolderWith(t *testing.T, scenario string) {
	t.Helper()
	t.Chdir(t.TempDir())
	if err := os.WriteFile("mesh.yaml", []byte(scenario), 0o666); err != nil {
		t.Fatal(err)
	}
}

func wantOutput(t *testing.T, args, want string) {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(self, strings.Fields(args)...)
	cmd.Env = append(os.Environ(), actAsCommand+"=1")
	out, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(out), want) {
		t.Errorf("%s: %v; want %q in:\n%s", args, err, want, out)
	}
}

func TestAUserSeesTheRoleAndWhatItsLossesMean(t *testing.T) {
	inFolderWith(t, `
protocol: gossip
topology: {line: {count: 3}, nodes: [{id: n1, role: sink}]}
traffic: {from: n0, to: n2, at: 5s}`)
	const meaning = "it reached a sink, which relays nothing"
	wantOutput(t, "list gossip", "Takes its own messages, and relays none.")
	wantOutput(t, "schema", `"sink"`)
	wantOutput(t, "run mesh.yaml --speed max --out run", "1 at_sink: "+meaning)
	wantOutput(t, "trace run 1", "it got as far as n1, and "+meaning)
	wantOutput(t, "trace run --node n1", meaning)
	wantOutput(t, "report run", "report.html")
	page, err := os.ReadFile(filepath.Join("run", "report.html"))
	if err != nil || !strings.Contains(string(page), meaning) {
		t.Errorf("the report does not say what the loss means: %v", err)
	}
	// The same scenario runs under a protocol that has no such role.
	wantOutput(t, "run mesh.yaml --speed max --protocol flood", "1 sent, 1 delivered")
}

func TestACrowdedChannelSuggestsALowerChance(t *testing.T) {
	inFolderWith(t, `
duration: 2m
protocol: gossip
topology: {grid: {columns: 4, rows: 4}}
traffic: {from: random, to: all, every: 500ms, start: 5s}`)
	const remedy = "Try a lower protocols.gossip.chance, a longer `every` in the traffic"
	wantOutput(t, "check mesh.yaml", remedy)
	wantOutput(t, "run mesh.yaml --speed max", remedy)
}
