package run

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOpeningAScenarioAsARunSaysToRunItFirst(t *testing.T) {
	path := filepath.Join(t.TempDir(), "1.yaml")
	if err := os.WriteFile(path, []byte("protocol: flood\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), "run it first with `emu run ") {
		t.Errorf("got %v", err)
	}
}
