package child

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/gofrs/flock"
)

const (
	folderPrefix = "meshemu-nodes-"
	// A workspace holds the lock on lockFile for as long as it lives, and makes lockedFile once it has it.
	lockFile, lockedFile = "lock", "locked"
)

// folders is the temporary folder that holds those of a workspace's nodes.
type folders struct {
	root string
	lock *flock.Flock
}

func newFolders() (*folders, error) {
	Sweep()
	root, err := os.MkdirTemp("", folderPrefix)
	if err == nil {
		root, err = filepath.Abs(root)
	}
	if err != nil {
		return nil, err
	}
	f := &folders{root, flock.New(filepath.Join(root, lockFile))}
	// Where the file system has no locks, the folder is never swept.
	if f.lock.Lock() == nil {
		_ = os.WriteFile(filepath.Join(root, lockedFile), nil, 0o600)
	}
	return f, nil
}

func (f *folders) remove() {
	_ = f.lock.Close() // Windows removes no open file
	removeAll(f.root)
	janitor.forgetFolder(f.root)
}

// removeAll copes with folders that a program has made read-only. What it can't remove stays for a later sweep.
func removeAll(root string) {
	if os.RemoveAll(root) == nil {
		return
	}
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, _ error) error {
		if entry != nil && entry.IsDir() {
			_ = os.Chmod(path, 0o700)
		}
		return nil
	})
	_ = os.RemoveAll(root)
}

// Sweep removes the folders of runs that were killed. It does so once in a process.
var Sweep = sync.OnceFunc(sweep)

func sweep() {
	entries, _ := os.ReadDir(os.TempDir()) // if it can't be read, there is nothing to do
	for _, entry := range entries {
		if !entry.IsDir() || !strings.HasPrefix(entry.Name(), folderPrefix) {
			continue
		}
		root := filepath.Join(os.TempDir(), entry.Name())
		if _, err := os.Lstat(filepath.Join(root, lockedFile)); err != nil {
			continue
		}
		lock := flock.New(filepath.Join(root, lockFile), flock.SetFlag(os.O_RDONLY))
		if free, _ := lock.TryLock(); free {
			_ = lock.Close()
			removeAll(root)
		}
	}
}
