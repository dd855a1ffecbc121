package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"
)

func TestTheREADMELeadsToEveryPage(t *testing.T) {
	readme := readText(t, os.DirFS(repository), "README.md")
	for _, page := range markdownPages(t) {
		if strings.HasPrefix(page, "docs/") && !strings.Contains(readme, "("+page+")") {
			t.Errorf("README.md has no link to %s; add one under Docs", page)
		}
	}
}

func TestEveryLinkInOurMarkdownResolves(t *testing.T) {
	root := os.DirFS(repository)
	for _, page := range markdownPages(t) {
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
