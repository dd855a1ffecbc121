package cli

import (
	"flag"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var (
	rewrite = flag.Bool("rewrite", false, "write what the pages' commands print into the pages")
	slow    = flag.Bool("slow", false, "also run the pages' blocks that are marked slow")
)

// repository is the root of the clone, from this package's folder.
const repository = ".."

// quickForms stand in for commands that would take real time.
var quickForms = map[string]string{
	"go run ./cmd/emu run demo":  "emu run demo --speed max",
	"emu run campus --workers 3": "emu run campus --workers 3 --speed max --duration 1s",
}

// coveredElsewhere are the commands that a quick test can't run, each with the file and the words of the check that does.
var coveredElsewhere = map[string]struct{ file, check string }{
	"go test ./...":                 {".ci/run", "go test ./..."},
	"go install ./cmd/emu":          {"e2e/install_test.go", "func TestInstallFromAGitURL("},
	"go install ./examples/hills":   {"cli/docs_play_test.go", "func (r *reader) program("},
	"go install -C examples/gossip": {"cli/docs_play_test.go", "func (r *reader) program("},
	"emu view demo":                 {"e2e/view_test.go", "func TestExploring("},
	"docker compose up":             {"e2e/compose_test.go", "func TestCompose("},
}

// CONTRIBUTING.md says how to write a page's blocks and generated tables.
func TestThePagesCommandsPrintWhatThePagesShow(t *testing.T) {
	for _, name := range markdownPages(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			shown := readText(t, os.DirFS(repository), name)
			actual, err := play(shown, t.TempDir())
			switch {
			case err != nil:
				t.Fatalf("%s:%v", name, err)
			case actual == shown:
			case *rewrite:
				if err := os.WriteFile(filepath.Join(repository, name), []byte(actual), 0o644); err != nil {
					t.Fatal(err)
				}
			default:
				t.Errorf("%s is stale (-shown +printed):\n%s\nRun `go test ./cli -run ThePages -rewrite`, "+
					"then check that the page's words still fit its output.", name, cmp.Diff(lines(shown), lines(actual)))
			}
		})
	}
}

func TestCommandsThatAreNotRunAsWrittenAreAccountedFor(t *testing.T) {
	root := os.DirFS(repository)
	written := map[string]bool{}
	for _, name := range markdownPages(t) {
		for _, b := range blocks(lines(readText(t, root, name))) {
			for _, line := range b.body {
				written[commandOn(line)] = true
			}
		}
	}
	for command := range quickForms {
		if !written[command] {
			t.Errorf("no page has `%s`; take it out of quickForms", command)
		}
	}
	for command, by := range coveredElsewhere {
		if !written[command] {
			t.Errorf("no page has `%s`; take it out of coveredElsewhere", command)
		}
		if !strings.Contains(readText(t, root, by.file), by.check) {
			t.Errorf("%s no longer has %q; name the check that covers `%s` now", by.file, by.check, command)
		}
	}
}

func TestAPageThatCannotBeCheckedIsRefused(t *testing.T) {
	for page, want := range map[string]string{
		"```sh\nmake all\n```":                       "2: `make all` can't run in a quick test",
		"```sh\nemu run demo\n```":                   "2: `emu run demo` can't run in a quick test",
		"```sh\nemu list | head\n```":                "2: `emu list | head` can't run in a quick test",
		"```sh\nemu list\nemu list --nonsense\n```":  "3: `emu list --nonsense`: exit status 2",
		"```console\n$ docker compose up\nDone\n```": "2: `docker compose up` is not run here",
		"```console\nDelivered\n```":                 "2: output needs a `$ command` above it",
		"Words.\n\n```text\nDelivered\n```":          "3: nothing checks a \"text\" block",
		"```console manual\n$ emu list\n```":         "1: nothing checks a \"console manual\" block",
		"```sh\nemu list # exits with 1\n```":        "2: `emu list` succeeded",
		"<!-- settings: dsvd -->":                    "1: `emu list dsvd --json`: exit status 2",
		"<!-- keys: weather -->":                     "1: the schema has no \"weather\"",
		"<!-- figures: messages.sent -->":            "1: the block above must end with `emu compare`",
		"<!-- setings: dsdv -->":                     "1: there is no kind of table called \"setings\"",
	} {
		if _, err := play(page, t.TempDir()); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", page, err, want)
		}
	}
}

// markdownPages lists the repository's pages.
func markdownPages(t *testing.T) (pages []string) {
	t.Helper()
	err := fs.WalkDir(os.DirFS(repository), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "dist", "runs", "node_modules"}, entry.Name()):
			return fs.SkipDir
		case path.Ext(name) == ".md":
			pages = append(pages, name)
		}
		return nil
	})
	if err != nil || !slices.Contains(pages, "docs/guides/tutorial.md") {
		t.Fatalf("found %v: %v", pages, err)
	}
	return pages
}

func lines(text string) (all []string) {
	for line := range strings.Lines(text) {
		all = append(all, strings.TrimRight(line, "\r\n"))
	}
	return all
}

func readText(t *testing.T, root fs.FS, name string) string {
	t.Helper()
	raw, err := fs.ReadFile(root, name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(lines(string(raw)), "\n") + "\n"
}
