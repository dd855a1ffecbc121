package compat

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/meshemu/meshemu/cli"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/telemetry"
)

// today is the name under which the test program, on the PATH, acts as today's emu.
const today = "emu"

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){today: func() { cli.Main() }, "one-hop": oneHop})
}

// oneHop is the program that programs.yaml runs. It sends each message as one frame, and delivers each frame that it hears.
// It stands for a user's program, so it must never be changed to suit a later release.
func oneHop() {
	calls := json.NewDecoder(os.Stdin)
	for {
		var call struct{ Call, Hex string }
		if calls.Decode(&call) != nil {
			return
		}
		switch call.Call {
		case "message":
			fmt.Printf(`{"do":"send","hex":%q,"type":"DATA","data":true}`+"\n", call.Hex)
		case "frame":
			fmt.Printf(`{"do":"deliver","hex":%q}`+"\n", call.Hex)
			fmt.Println(`{"do":"count","name":"heard"}`)
		}
		fmt.Println(`{"do":"done"}`)
	}
}

type release struct {
	commit string
	format int
}

func eachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Helper()
	count := 0
	for line := range strings.Lines(read(t, "releases.txt")) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		var r release
		if _, err := fmt.Sscan(line, &r.commit, &r.format); err != nil {
			t.Fatalf("releases.txt: %q is not a commit and a format: %v", line, err)
		}
		count++
		t.Run(r.commit, func(t *testing.T) { test(t, r) })
	}
	if count == 0 {
		t.Fatal("releases.txt lists no release")
	}
}

// stored returns a copy of what a release stored.
func (r release) stored(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join("testdata", r.commit))); err != nil {
		t.Fatalf("%v; run compat/record %s", err, r.commit)
	}
	return dir
}

// has says whether a release stored a file or folder. Earlier releases could store fewer kinds.
func (r release) has(name string) bool {
	_, err := os.Stat(filepath.Join("testdata", r.commit, name))
	return err == nil
}

// withPrograms adds the flag that allows programs, only if the scenario file has some that need it.
func withPrograms(t *testing.T, scenarioFile string, args ...string) []string {
	t.Helper()
	if strings.Contains(read(t, scenarioFile), "kind: process") {
		return append(args, "--allow-programs")
	}
	return args
}

func try(dir, program string, args ...string) (string, error) {
	var log bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, &log
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s%s", program, strings.Join(args, " "), err, out, &log)
	}
	return string(out), err
}

func output(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	out, err := try(dir, program, args...)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	raw, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(raw)
}

func glob(t *testing.T, path ...string) []string {
	t.Helper()
	found, err := filepath.Glob(filepath.Join(path...))
	if err != nil || len(found) == 0 {
		t.Fatalf("nothing matches %v: %v", path, err)
	}
	return found
}

func decode[T any](t *testing.T, text string) (v T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &v); err != nil {
		t.Fatalf("%v in %.300s", err, text)
	}
	return v
}

// fields gives every value of a JSON document by dotted path. With merged, a list's items all have the index *.
func fields(t *testing.T, text string, merged bool) map[string]any {
	t.Helper()
	all := map[string]any{}
	var walk func(path string, value any)
	walk = func(path string, value any) {
		if path != "" && (value != nil || all[path[1:]] == nil) {
			all[path[1:]] = value
		}
		switch value := value.(type) {
		case map[string]any:
			for key, item := range value {
				walk(path+"."+key, item)
			}
		case []any:
			for i, item := range value {
				if merged {
					walk(path+".*", item)
				} else {
					walk(path+"."+strconv.Itoa(i), item)
				}
			}
		}
	}
	walk("", decode[any](t, text))
	return all
}

// wantFields wants every field of an earlier document in a later one, with the same type. A count that a summary
// leaves out when it is zero need only be a figure that can still be named.
func wantFields(t *testing.T, name, earlier, later string) {
	t.Helper()
	was := fields(t, earlier, true)
	is := fields(t, later, true)
	for _, path := range slices.Sorted(maps.Keys(was)) {
		now, found := is[path]
		if !found && !isSparseCount(path) || now != nil && was[path] != nil && fmt.Sprintf("%T", now) != fmt.Sprintf("%T", was[path]) {
			t.Errorf("%s: %s was %.60s, and is gone or of another type", name, path, fmt.Sprint(was[path]))
		}
	}
}

func isSparseCount(path string) bool {
	for _, prefix := range []string{"messages.lost.", "frames.lost.", "frames.failed.", "frames.by_type.", "frames.airtime_by_type_s.", "counters."} {
		if _, rest, found := strings.Cut(path, prefix); found {
			count, _, _ := strings.Cut(rest, ".")
			_, err := telemetry.FindFigure(builtin.Protocols(), prefix+count)
			return err == nil
		}
	}
	return false
}

// wantFiles wants every file of an earlier folder in a later one, with its JSON fields, and its CSV columns in place.
func wantFiles(t *testing.T, earlier, later string) {
	t.Helper()
	for _, path := range glob(t, earlier, "*.*") {
		name := filepath.Base(path)
		was := read(t, path)
		is := read(t, later, name)
		switch filepath.Ext(name) {
		case ".json", ".geojson":
			wantFields(t, name, was, is)
		case ".csv":
			if was, is := header(t, was), header(t, is); len(is) < len(was) || !slices.Equal(was, is[:len(was)]) {
				t.Errorf("%s had the columns %v, and has %v", name, was, is)
			}
		}
	}
}

func header(t *testing.T, table string) []string {
	t.Helper()
	columns, err := csv.NewReader(strings.NewReader(table)).Read()
	if err != nil {
		t.Fatal(err)
	}
	return columns
}
