package cluster

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/program"
	"github.com/meshemu/meshemu/internal/program/child"
	"github.com/meshemu/meshemu/internal/scenario"
)

const (
	pieceSize = 512 << 10
	// keptBytes is how much of earlier runs' files an idle worker keeps.
	keptBytes = 1000 * memory.MB
)

func hashOf(content []byte) string { return fmt.Sprintf("%x", sha256.Sum256(content)) }

// fileSource has the programs' files that workers may fetch. It reads each program's once, so all runs get the same.
type fileSource struct {
	mu sync.Mutex
	// folders is by what was asked for, and contents by hash.
	folders  map[string]*wire.Folder
	contents map[string][]byte
}

// describe tells a worker what it needs for a scenario's programs. It is nil if there are none.
func (f *fileSource) describe(sc *scenario.Scenario) (*wire.Programs, error) {
	if !sc.HasLockStep() {
		return nil, nil
	}
	programs := &wire.Programs{Hashes: sc.ProgramFiles(), Folders: map[string]*wire.Folder{}}
	for _, p := range sc.InUse {
		names := sc.FilesToSend(p)
		if len(names) == 0 {
			continue
		}
		folder, err := f.read(p, names)
		if err == nil {
			programs.Folders[p.Key] = folder
		} else if len(p.Files) > 0 { // otherwise the workers may well have their own
			return nil, err
		}
	}
	return programs, nil
}

func (f *fileSource) read(p *program.Program, names []string) (*wire.Folder, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.folders == nil {
		f.folders, f.contents = map[string]*wire.Folder{}, map[string][]byte{}
	}
	key := fmt.Sprintf("%q %q", p.Folder, names)
	if f.folders[key] != nil {
		return f.folders[key], nil
	}
	files, err := p.ReadFiles(names)
	if err != nil {
		return nil, err
	}
	folder := new(wire.Folder)
	for _, file := range files {
		entry := &wire.File{Name: file.Name, Size: int64(len(file.Content)), Executable: file.Mode&0o111 != 0}
		if !file.Mode.IsDir() {
			entry.Hash = hashOf(file.Content)
			f.contents[entry.Hash] = file.Content
		}
		folder.Files = append(folder.Files, entry)
	}
	f.folders[key] = folder
	return folder, nil
}

// piece is empty if there is no such piece.
func (f *fileSource) piece(hash string, offset int64) []byte {
	f.mu.Lock()
	defer f.mu.Unlock()
	content := f.contents[hash]
	if offset < 0 || offset > int64(len(content)) {
		return nil
	}
	return content[offset:min(offset+pieceSize, int64(len(content)))]
}

// fileStore is a worker's private folder for the files that it is sent. It fetches each once, however many runs name it.
type fileStore struct {
	mu sync.Mutex
	// workspace sees that the folder goes, even if this process is killed.
	workspace *child.Workspace
	// paths is where each file was first put, by hash, and folders is where each list of files was.
	paths, folders map[string]string
	size           memory.Bytes
}

type fetchPiece func(ctx context.Context, hash string, offset int64) ([]byte, error)

// place returns a folder that holds some files.
func (f *fileStore) place(ctx context.Context, files []*wire.File, fetch fetchPiece) (string, error) {
	key, size, err := checkList(files)
	if err != nil {
		return "", err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if dir := f.folders[key]; dir != "" {
		return dir, nil
	}
	if f.workspace == nil {
		f.workspace = child.NewWorkspace(child.Policy{})
		f.paths, f.folders = map[string]string{}, map[string]string{}
	}
	dir, err := f.workspace.Dir(0)
	if err == nil {
		dir, err = os.MkdirTemp(dir, "files")
	}
	if err != nil {
		return "", err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return "", err
	}
	defer root.Close()
	f.size += size
	for _, file := range files {
		if err := f.write(ctx, root, file, fetch); err != nil {
			return "", fmt.Errorf("can't get the file %s: %w", child.Quote(file.Name), err)
		}
	}
	f.folders[key] = dir
	return dir, nil
}

// checkList holds the other side to the rules that it should have kept, and returns a key that only this list has.
func checkList(files []*wire.File) (key string, size memory.Bytes, err error) {
	hash := sha256.New()
	for _, file := range files {
		if !program.InFolder(file.Name) {
			return "", 0, fmt.Errorf("the file %s would be outside the program's folder", child.Quote(file.Name))
		}
		if file.Size < 0 || memory.Bytes(file.Size) > program.MaxFileBytes-size || len(files) > program.MaxFiles {
			return "", 0, program.ErrTooManyFiles
		}
		size += memory.Bytes(file.Size)
		_, _ = fmt.Fprintf(hash, "%q %q %t\n", file.Name, file.Hash, file.Executable) // a hash takes all that it is given
	}
	return string(hash.Sum(nil)), size, nil
}

func (f *fileStore) write(ctx context.Context, root *os.Root, file *wire.File, fetch fetchPiece) error {
	name := filepath.FromSlash(file.Name)
	if file.Hash == "" {
		return root.MkdirAll(name, 0o700)
	}
	content, err := f.content(ctx, file, fetch)
	if err != nil {
		return err
	}
	if err := root.MkdirAll(filepath.Dir(name), 0o700); err != nil {
		return err
	}
	mode := os.FileMode(0o400) // later runs share the file
	if file.Executable {
		mode = 0o500
	}
	// A process that is started meanwhile would hold the file open for a moment, in which it could not be run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	f.paths[file.Hash] = filepath.Join(root.Name(), name)
	return root.WriteFile(name, content, mode)
}

func (f *fileStore) content(ctx context.Context, file *wire.File, fetch fetchPiece) ([]byte, error) {
	if content, err := os.ReadFile(f.paths[file.Hash]); err == nil && hashOf(content) == file.Hash {
		return content, nil
	}
	content := make([]byte, 0, file.Size)
	for len(content) < cap(content) {
		piece, err := fetch(ctx, file.Hash, int64(len(content)))
		if err != nil {
			return nil, err
		}
		if len(piece) == 0 || len(piece) > cap(content)-len(content) {
			break
		}
		content = append(content, piece...)
	}
	if hashOf(content) != file.Hash {
		return nil, errors.New("what arrived does not match its hash")
	}
	return content, nil
}

// trim clears a store that has grown large. Nothing may be using its files.
func (f *fileStore) trim() {
	if !f.mu.TryLock() {
		return
	}
	large := f.size > keptBytes
	f.mu.Unlock()
	if large {
		f.clear()
	}
}

func (f *fileStore) clear() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.workspace != nil {
		f.workspace.Close()
	}
	f.workspace, f.size = nil, 0
	f.paths, f.folders = nil, nil
}
