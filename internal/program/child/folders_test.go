package child

import (
	"os"
	"testing"
)

func TestASweepTakesOnlyTheFoldersOfRunsThatHaveGone(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	living := NewWorkspace(Policy{})
	killed := NewWorkspace(Policy{})
	defer living.Close()
	kept, _ := living.Dir(1)
	left, _ := killed.Dir(1)
	other, _ := os.MkdirTemp("", folderPrefix)
	_ = killed.folders.lock.Close() // as the system does at a kill
	sweep()
	for dir, want := range map[string]bool{kept: true, other: true, left: false} {
		if _, err := os.Stat(dir); dir == "" || (err == nil) != want {
			t.Errorf("%q: %v", dir, err)
		}
	}
}
