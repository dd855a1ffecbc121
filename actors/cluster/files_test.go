package cluster

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/meshemu/meshemu/actors/cluster/wire"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/program"
	"github.com/meshemu/meshemu/internal/scenario"
)

// project makes a folder with some files, and loads a scenario there whose one program has some keys.
func project(t *testing.T, keys string, files map[string]string) (*scenario.Scenario, string, error) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	text := textfile.Text{Name: "mesh.yaml", Content: "topology: {line: {count: 2}}\nprotocol: mine\nprograms: {mine: {kind: process, " + keys + "}}"}
	sc, err := scenario.Source{Text: text, Dir: dir}.Load(builtin.Protocols())
	return sc, dir, err
}

// send has a worker take a scenario as two jobs, once its folder has gone. It returns the program as the worker has it.
func send(t *testing.T, sc *scenario.Scenario, remove string, allowed bool) (_ *program.Program, w *testWorker, err error) {
	t.Helper()
	b := newBench(t, natsserver.Options{Authorization: "sesame"})
	b.access.Token = "sesame"
	var got atomic.Pointer[program.Program]
	w = b.worker("a", doing(1, atOnce), func(s *server) {
		s.Programs.Allowed = allowed
		s.RunJob = func(_ context.Context, sc *scenario.Scenario) ([]byte, error) {
			got.Store(sc.InUse[0])
			return nil, nil
		}
	})
	c := b.open(1)
	if _, err := c.files.describe(sc); err != nil {
		return nil, w, err
	}
	if err := os.RemoveAll(remove); err != nil {
		t.Fatal(err)
	}
	err = must(c.Queue()).Do(context.Background(), 2, func(int) (*Job, error) {
		return &Job{Scenario: sc, Text: sc.YAML(sc.Duration), Done: func(_ []byte, err error) error { return err }}, nil
	})
	return got.Load(), w, err
}

func TestAWorkerIsSentAProgramsFiles(t *testing.T) {
	t.Parallel()
	files := map[string]string{"node": "#!", "lib/a b.py": strings.Repeat("large", pieceSize), "lib/deep/empty": "", "secret": "no"}
	sc, dir, err := project(t, `files: [node, lib/], command: ["{here}/node", "-I{here}/lib", "--in={here}", "/old{here}", "{here}2"], `+
		`env: {LIBS: "{here}:{here}/lib"}`, files)
	if err != nil {
		t.Fatal(err)
	}
	p, w, err := send(t, sc, dir, true)
	if err != nil {
		t.Fatal(err)
	}
	want := strings.NewReplacer("NEW", p.Folder, "OLD", dir).Replace("NEW/node -INEW/lib --in=NEW /oldOLD OLD2 NEW:NEW/lib")
	if got := strings.Join(append(p.Command, p.Env["LIBS"]), " "); got != want || p.Folder == dir {
		t.Errorf("got %s, want %s", got, want)
	}
	for name, content := range files {
		got, err := os.ReadFile(filepath.Join(p.Folder, name))
		if sent := err == nil && string(got) == content; sent == (name == "secret") {
			t.Errorf("%s: %d bytes, %v", name, len(got), err)
		}
	}
	if folder, node := must(os.Stat(p.Folder)).Mode().Perm(), must(os.Stat(p.Command[0])).Mode().Perm(); folder != 0o700 || node != 0o500 {
		t.Errorf("the folder is %v, and the executable %v", folder, node)
	}
	w.stop()
	if _, err := os.Stat(p.Folder); err == nil {
		t.Error("the files outlast the worker")
	}
}

func TestFilesAreSentOnlyWhereProgramsAreAllowed(t *testing.T) {
	t.Parallel()
	sc, dir, _ := project(t, `files: [node], command: ["{here}/node"]`, map[string]string{"node": "#!"})
	_, w, err := send(t, sc, dir, false)
	if err == nil || !strings.Contains(err.Error(), "--allow-programs") || w.files.size > 0 {
		t.Errorf("got %v, and %d bytes", err, w.files.size)
	}
}

func TestAProgramThatListsNoFilesUsesAWorkersOwnCopy(t *testing.T) {
	t.Parallel()
	sc, dir, _ := project(t, `command: ["{here}/node"]`, map[string]string{"node": "#!"})
	if p, _, err := send(t, sc, "", true); err != nil || p.Folder != dir {
		t.Errorf("got %+v, %v", p, err)
	}
}

func TestNoNameLeadsOutOfTheFolder(t *testing.T) {
	for _, name := range []string{"../x", "a/../../x", "/etc/passwd", `..\x`, ""} {
		if _, _, err := project(t, "command: [sh], files: ['"+name+"']", nil); err == nil || !strings.Contains(err.Error(), "mesh.yaml:3:") {
			t.Errorf("in a scenario, %q gives %v", name, err)
		}
		var store fileStore
		if _, err := store.place(context.Background(), []*wire.File{{Name: name}}, nil); err == nil || store.workspace != nil {
			t.Errorf("at a worker, %q gives %v", name, err)
		}
	}
}

func TestWhatCannotBeSentIsNamed(t *testing.T) {
	outside := writeFile(t, []byte("secret"))
	for want, prepare := range map[string]func(path string) error{
		"can't send lib/x to workers: path escapes": func(path string) error { return os.Symlink(outside, path) },
		"can't send lib/x/x/x":                      func(path string) error { return os.Symlink(".", path) },
		"can't send lib to workers: no such file":   func(path string) error { return os.RemoveAll(filepath.Dir(path)) },
		"at most 256 MB": func(path string) error {
			return os.Truncate(filepath.Join(filepath.Dir(path), "a"), int64(program.MaxFileBytes)+1)
		},
	} {
		sc, dir, _ := project(t, "command: [sh], files: [lib]", map[string]string{"lib/a": ""})
		if err := prepare(filepath.Join(dir, "lib/x")); err != nil {
			t.Fatal(err)
		}
		if _, err := new(fileSource).describe(sc); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "programs.mine.files") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAFileIsFetchedOnceAndChecked(t *testing.T) {
	var store fileStore
	defer store.clear()
	content, fetches := []byte("hello"), 0
	fetch := func(context.Context, string, int64) ([]byte, error) {
		fetches++
		return content, nil
	}
	for _, name := range []string{"a", "a", "b/c"} {
		dir := must(store.place(context.Background(), []*wire.File{{Name: name, Hash: hashOf(content), Size: 5}}, fetch))
		if got := must(os.ReadFile(filepath.Join(dir, name))); !bytes.Equal(got, content) || fetches != 1 {
			t.Errorf("%s holds %q, after %d fetches", name, got, fetches)
		}
	}
	for want, file := range map[string]*wire.File{
		"does not match": {Name: "d", Hash: hashOf([]byte("other")), Size: 5},
		"at most 256 MB": {Name: "d", Hash: "x", Size: 1 << 62},
	} {
		if _, err := store.place(context.Background(), []*wire.File{file}, fetch); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
