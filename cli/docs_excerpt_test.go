package cli

import (
	"regexp"
	"strings"
	"testing"
)

// volatile matches all that differs between two runs of one command: the wall time, and the date in a folder's name.
var volatile = regexp.MustCompile(`(?m)^Clock .* at speed|-\d{8}-\d{6}(-\d+)?`)

// gap is a line that stands for any number of lines of output.
const gap = "..."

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
