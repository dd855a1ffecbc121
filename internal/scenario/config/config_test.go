package config

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

var sameValues = cmp.Options{cmpopts.IgnoreUnexported(Node{}), cmpopts.EquateEmpty()}

// FuzzParse checks that nothing panics, and that whatever is read is read again from what we write.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		"a: [1, {b: c}]\nd:\n  - e: no\n", "a: &x {b: 1}\nc: {<<: *x, d: 2}", "a: |\n  text\n", "a: !!str 007", "? a\n: b",
		`a: ["", "null", "~", "#x", "a: b", "=1+1", "-", "- a", "Köln", "\"", "\\", "\u00a0\t\n", "*a", "1_000", "0x1F", ".5", "-.inf"]`,
		"a: *b", "{", "a:\n\tb: 1", "---\na: 1\n---\nb: 2", `"<<": 1`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		first, err := Parse(text, "f")
		if err != nil || first.Kind != Map || len(first.Items) == 0 {
			return
		}
		again, err := Parse(first.YAML(), "f")
		if err != nil {
			t.Fatalf("%v in:\n%s", err, first.YAML())
		}
		if diff := cmp.Diff(first, again, sameValues); diff != "" {
			t.Errorf("%s\nin:\n%s", diff, first.YAML())
		}
	})
}

func TestRunawayInputIsRefusedByName(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for i := range 9 {
		name := string(rune('1' + i))
		previous := string(rune('0' + i))
		bomb += "a" + name + ": &a" + name + " [" + strings.Repeat("*a"+previous+", ", 10) + "]\n"
	}
	for text, want := range map[string]string{
		bomb:                                 "limit on aliases",
		"a: " + strings.Repeat("[", 100_000): "limit on nesting",
		strings.Repeat("- ", 100_000):        "limit on nesting",
		strings.Repeat("k: v\n", 100_000):    "keys in one map",
		"a: &a [*a]":                         "names no anchor",
	} {
		if _, err := Parse(text, "f"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", text, err, want)
		}
	}
}

func TestSet(t *testing.T) {
	root, _ := Parse("Radio: {sf: 7}\ntraffic: [{size: 1}]", "f")
	for _, set := range [][2]string{
		{"radio.SF", "9"}, {"traffic[0].size", "2"}, {"traffic.1", "{size: 3}"}, {"a.b.c", "[x, y]"}, {"expect.messages.sent", ">= 1"},
	} {
		if err := root.Set(set[0], set[1], "--set"); err != nil {
			t.Fatal(err)
		}
	}
	want, _ := Parse("Radio: {sf: 9}\ntraffic: [{size: 2}, {size: 3}]\na: {b: {c: [x, y]}}\nexpect: {messages.sent: '>= 1'}", "f")
	if diff := cmp.Diff(want, root, sameValues); diff != "" {
		t.Error(diff)
	}
	for _, path := range []string{"traffic.5.size", "traffic.size", "radio.sf.x", "a..b"} {
		if root.Set(path, "1", "--set") == nil {
			t.Errorf("setting %s is not refused", path)
		}
	}
}
