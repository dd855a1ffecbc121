package cli

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"
)

var rewrite = flag.Bool("rewrite", false, "write what the pages' commands print into the pages")

// repository is the root of the clone, from this package's folder.
const repository = ".."

// playedPages are the pages whose commands are run. CONTRIBUTING.md says how to write their blocks.
var playedPages = []string{"README.md", "docs/guides/tutorial.md", "docs/architecture.md"}

// quickForms stand in for commands that would take real time.
var quickForms = map[string]string{
	"go run ./cmd/emu run demo":  "emu run demo --speed max",
	"emu run campus --workers 3": "emu run campus --workers 3 --speed max --duration 1s",
}

// coveredElsewhere are the commands that a quick test can't run, each with the file and the words of the check that does.
var coveredElsewhere = map[string]struct{ file, check string }{
	"go test ./...":               {".ci/run", "go test ./..."},
	"go install ./cmd/emu":        {"e2e/install_test.go", "func TestInstallFromAGitURL("},
	"go install ./examples/hills": {"cli/docs_test.go", "func runHills("},
	"emu view demo":               {"e2e/view_test.go", "func TestExploring("},
	"docker compose up":           {"e2e/compose_test.go", "func TestCompose("},
}

// volatile matches all that differs between two runs of one command: the wall time, and the date in a folder's name.
var volatile = regexp.MustCompile(`(?m)^Clock .* at speed|-\d{8}-\d{6}(-\d+)?`)

// progressBar matches the lines that only a slow machine prints.
var progressBar = regexp.MustCompile(`(?m)^[█░]+ .*\n`)

// gap is a line that stands for any number of lines of output.
const gap = "..."

func TestThePagesCommandsPrintWhatThePagesShow(t *testing.T) {
	for _, name := range playedPages {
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
	for _, name := range playedPages {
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
	} {
		if _, err := play(page, t.TempDir()); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", page, err, want)
		}
	}
}

func TestShownOutputIsKeptOnlyWhileItIsTrue(t *testing.T) {
	const printed = "title\nSent 5\nLost 2\nClock 9 ms at speed max\nDigest ab"
	for shown, want := range map[string]string{
		"...\nLost 2\nClock 1.5 s at speed max\n...": "...\nLost 2\nClock 1.5 s at speed max\n...",
		"title\n...\nDigest ab":                      "title\n...\nDigest ab",
		"...\nSent 5\nLost 3\n...":                   "...\nSent 5\nLost 2\n...",
		"old title\n...\nDigest cd":                  "title\n...\nDigest ab",
		"...\nDigest ab\n...\nSent 5\n...":           printed,
		"...\nGone 1\n...":                           printed,
		"title\nSent 5":                              printed,
		"":                                           printed,
	} {
		if got := strings.Join(refresh(lines(shown), lines(printed)), "\n"); got != want {
			t.Errorf("%q became %q, want %q", shown, got, want)
		}
	}
}

// play follows a page as its reader would, in a folder, and returns the page with the output that its commands gave.
func play(page, dir string) (string, error) {
	text := lines(page)
	var result []string
	done := 0
	for _, b := range blocks(text) {
		body, err := b.play(dir)
		if err != nil {
			return "", err
		}
		result = slices.Concat(result, text[done:b.line], body)
		done = b.line + len(b.body)
	}
	return strings.Join(append(result, text[done:]...), "\n") + "\n", nil
}

// block is a fenced block of Markdown. Its opening fence is on a line, counted from 1, and ends with its kind.
type block struct {
	line int
	kind string
	body []string
}

var fence = regexp.MustCompile("^\\s*(```+|~~~+)\\s*([^`]*)$")

func blocks(text []string) (all []block) {
	opening := ""
	for i, line := range text {
		switch m := fence.FindStringSubmatch(line); {
		case opening == "" && m != nil:
			opening = m[1]
			all = append(all, block{line: i + 1, kind: m[2]})
		case opening == "":
		case m != nil && m[2] == "" && strings.HasPrefix(m[1], opening):
			opening = ""
		default:
			all[len(all)-1].body = append(all[len(all)-1].body, line)
		}
	}
	return all
}

// play returns the body that the block should have.
func (b block) play(dir string) ([]string, error) {
	if _, file, named := strings.Cut(b.kind, " file="); named {
		return b.body, os.WriteFile(filepath.Join(dir, file), []byte(strings.Join(b.body, "\n")+"\n"), 0o644)
	}
	switch b.kind {
	case "diagram":
		return b.body, nil
	case "console":
		return b.playSession(dir)
	case "sh":
		for i, line := range b.body {
			command := commandOn(line)
			if _, covered := coveredElsewhere[command]; covered || command == "" {
				continue
			}
			if _, err := runWritten(command, dir); err != nil {
				return nil, fmt.Errorf("%d: %w", b.line+1+i, err)
			}
		}
		return b.body, nil
	}
	return nil, fmt.Errorf("%d: nothing checks a %q block; mark it sh, console or diagram, or add file=NAME", b.line, b.kind)
}

// playSession runs each `$ command`, and refreshes the output under it.
func (b block) playSession(dir string) (body []string, _ error) {
	isCommand := func(line string) bool { return strings.HasPrefix(line, "$ ") }
	for i := 0; i < len(b.body); {
		if !isCommand(b.body[i]) {
			return nil, fmt.Errorf("%d: output needs a `$ command` above it", b.line+1+i)
		}
		printed, err := runWritten(commandOn(b.body[i]), dir)
		if err != nil {
			return nil, fmt.Errorf("%d: %w", b.line+1+i, err)
		}
		shown := b.body[i+1:]
		if next := slices.IndexFunc(shown, isCommand); next >= 0 {
			shown = shown[:next]
		}
		body = slices.Concat(body, b.body[i:i+1], refresh(shown, printed))
		i += 1 + len(shown)
	}
	return body, nil
}

// commandOn takes the prompt and the comment off a line.
func commandOn(line string) string {
	command, _, _ := strings.Cut(" "+strings.TrimPrefix(line, "$ "), " #")
	return strings.TrimSpace(command)
}

// plainEmu matches a call of emu that means the same with no shell.
var plainEmu = regexp.MustCompile(`^emu( +[\w.,:=/%+-]+)+$`)

// runWritten runs a page's command, or its quick form, and returns what a terminal would show.
func runWritten(command, dir string) ([]string, error) {
	if _, covered := coveredElsewhere[command]; covered {
		return nil, fmt.Errorf("`%s` is not run here, so its output can't be checked; put it in an sh block", command)
	}
	if quick, listed := quickForms[command]; listed {
		command = quick
	}
	if folder, found := strings.CutPrefix(command, "hills "); found {
		return runHills(filepath.Join(dir, folder))
	}
	paced := strings.HasPrefix(command, "emu run ") && !strings.Contains(command, " --speed max")
	if !plainEmu.MatchString(command) || paced || strings.HasPrefix(command, "emu worker") || strings.HasPrefix(command, "emu view") {
		return nil, fmt.Errorf("`%s` can't run in a quick test; add it to quickForms or coveredElsewhere in cli/docs_test.go", command)
	}
	// TestMain puts this build first on the PATH as emu. The developer's brokers and collectors are kept from it.
	cmd := exec.Command("emu", strings.Fields(command)[1:]...)
	cmd.Dir, cmd.Env = dir, slices.DeleteFunc(os.Environ(), regexp.MustCompile(`^(EMU|NATS|OTEL)_`).MatchString)
	out, err := cmd.CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("`%s`: %w\n%s", command, err, out)
	}
	return lines(progressBar.ReplaceAllString(string(out), "")), nil
}

// runHills stands in for the tutorial's program, once installed.
func runHills(folder string) ([]string, error) {
	out, err := exec.Command("go", "run", repository+"/examples/hills", folder).CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("hills: %w\n%s", err, out)
	}
	return lines(string(out)), nil
}

// refresh returns the shown output if it is true. If not, it returns the same parts of what was printed,
// or all of it when those parts can't be found.
func refresh(shown, printed []string) []string {
	for _, excerpt := range [][]string{shown, sameParts(shown, printed)} {
		if isExcerpt(excerpt, printed) {
			return excerpt
		}
	}
	return printed
}

func isExcerpt(shown, printed []string) bool {
	mask := func(line string) string { return volatile.ReplaceAllString(line, "*") + "\n" }
	var pattern, text strings.Builder
	for _, line := range shown {
		if line == gap {
			pattern.WriteString(`(?:.*\n)*`)
		} else {
			pattern.WriteString(regexp.QuoteMeta(mask(line)))
		}
	}
	for _, line := range printed {
		text.WriteString(mask(line))
	}
	return regexp.MustCompile(`\A` + pattern.String() + `\z`).MatchString(text.String())
}

// sameParts finds each part after a gap by its first word, and takes as many lines as it had.
func sameParts(shown, printed []string) (parts []string) {
	firstWord := func(line string) string {
		word, _, _ := strings.Cut(strings.TrimSpace(line), " ")
		return word
	}
	for i, line := range shown {
		if line == gap {
			parts = append(parts, gap)
			continue
		}
		for i > 0 && shown[i-1] == gap && len(printed) > 0 && firstWord(printed[0]) != firstWord(line) {
			printed = printed[1:]
		}
		if len(printed) == 0 {
			return nil
		}
		parts = append(parts, printed[0])
		printed = printed[1:]
	}
	return parts
}

func TestEveryLinkInOurMarkdownResolves(t *testing.T) {
	root := os.DirFS(repository)
	var pages []string
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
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
	for _, page := range pages {
		for _, problem := range brokenLinks(root, page, readText(t, root, page)) {
			t.Error(problem)
		}
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	page := strings.Join([]string{
		"[a](b.md#the-emu-run-command) [b](b.md#twice-1) [c](../docs/) [d](https://example.com/x#y) `[e](code)`",
		"[a](gone.md) ![b](gone.png \"title\")",
		"[a link over",
		"two lines](b.md#comment) [b](#twice)",
		"[label]: ../../outside.md",
		"<img src=\"gone.svg\">",
		"```", "[a](code)", "```",
	}, "\n")
	root := fstest.MapFS{
		"docs/a.md": {Data: []byte(page)},
		"docs/b.md": {Data: []byte("# The `emu run` [command](a.md)!\n## Twice\n## Twice\n```sh\n# comment\n```\n")},
	}
	want := []string{
		"docs/a.md:2: gone.md: there is no such file",
		"docs/a.md:2: gone.png: there is no such file",
		"docs/a.md:4: b.md#comment: there is no such heading; the page has [the-emu-run-command twice twice-1]",
		"docs/a.md:4: #twice: there is no such heading; the page has []",
		"docs/a.md:5: ../../outside.md: there is no such file",
		"docs/a.md:6: gone.svg: there is no such file",
	}
	if diff := cmp.Diff(want, brokenLinks(root, "docs/a.md", page)); diff != "" {
		t.Error(diff)
	}
}

var (
	linkTarget   = regexp.MustCompile(`(?:\]\(\s*<?|^ {0,3}\[[^^\]][^\]]*\]:\s+<?|\b(?:href|src)=")([^\s)>"]+)`)
	codeSpan     = regexp.MustCompile("`[^`]*`")
	heading      = regexp.MustCompile(`^#{1,6} +(.*?)[ #]*$`)
	notInAnchors = regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`)
)

func brokenLinks(root fs.FS, page, text string) (problems []string) {
	for i, line := range prose(text) {
		for _, m := range linkTarget.FindAllStringSubmatch(codeSpan.ReplaceAllString(line, ""), -1) {
			if err := follow(root, page, m[1]); err != nil {
				problems = append(problems, fmt.Sprintf("%s:%d: %s: %v", page, i+1, m[1], err))
			}
		}
	}
	return problems
}

// follow checks a link that leads to a file of ours. Links to other sites pass unseen.
func follow(root fs.FS, page, target string) error {
	link, err := url.Parse(target)
	if err != nil || link.Scheme != "" || link.Host != "" {
		return err
	}
	if link.Path != "" {
		page = path.Join(path.Dir(page), link.Path)
	}
	if _, err := fs.Stat(root, page); err != nil {
		return errors.New("there is no such file")
	}
	if link.Fragment == "" {
		return nil
	}
	raw, err := fs.ReadFile(root, page)
	if all := anchors(string(raw)); err == nil && !slices.Contains(all, link.Fragment) {
		return fmt.Errorf("there is no such heading; the page has %v", all)
	}
	return err
}

// anchors names a page's headings as GitHub does.
func anchors(text string) (all []string) {
	seen := map[string]int{}
	for _, line := range prose(text) {
		if m := heading.FindStringSubmatch(line); m != nil {
			name := strings.ReplaceAll(notInAnchors.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-")
			seen[name]++
			if seen[name] > 1 {
				name = fmt.Sprintf("%s-%d", name, seen[name]-1)
			}
			all = append(all, name)
		}
	}
	return all
}

// prose returns a page's lines, with those in fenced blocks left empty.
func prose(page string) []string {
	text := lines(page)
	for _, b := range blocks(text) {
		clear(text[b.line : b.line+len(b.body)])
	}
	return text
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
