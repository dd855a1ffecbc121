package config

import (
	"flag"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// places lists every value with its kind and place, as errors would name them.
func places(n *Node, columns bool) string {
	column := n.column
	if !columns {
		column = 0
	}
	out := fmt.Sprintf("%s %d %q at %s:%d:%d\n", n.Path(), n.Kind, n.Text, n.source, n.line, column)
	for _, item := range n.Items {
		out += places(item, columns)
	}
	return out
}

func drawValue(t *rapid.T, kind Kind, depth int) *Node {
	text := rapid.OneOf(
		rapid.SampledFrom([]string{"", "null", "NULL", "no", "007", "-1.5dB", "a b", "é", "1e3", "10%", "-", "a: b", "true", placeholderKey}),
		rapid.StringMatching(`[a-c0-1_./%-]{1,4}`), rapid.StringN(0, 4, -1))
	n := &Node{Kind: kind}
	if kind == Scalar {
		n.Text = text.Draw(t, "text")
	}
	for i := 0; kind >= List && i < rapid.IntRange(0, 4-depth).Draw(t, "items"); i++ {
		var key string
		if kind == Map {
			key = text.Draw(t, "key")
		}
		n.add(key, drawValue(t, Kind(rapid.IntRange(0, 3).Draw(t, "kind")), depth+1))
	}
	return n
}

func TestPackedListsReadAsTheParserReadsThem(t *testing.T) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "500", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		text := "before: 1\nlist:\n"
		for range rapid.IntRange(1, 5).Draw(t, "items") {
			text += "  - " + drawValue(t, Map, 0).Flow() + rapid.SampledFrom([]string{"\n", "\n", "\n", "\n\n", "\n  - other\n"}).Draw(t, "end")
		}
		text += rapid.SampledFrom([]string{"", "after: {a: 1}"}).Draw(t, "after")
		rest, runs := cutItemRuns(text, 1)
		if len(runs) == 0 {
			t.Fatalf("nothing was packed in %s", text)
		}
		want, err := parse(text, "f", nil)
		got, fastErr := parse(rest, "f", runs)
		if err != nil || fastErr != nil || len(runs) > 0 {
			t.Fatalf("%s: %v, %v, %v", text, err, fastErr, runs)
		}
		if got.YAML() != want.YAML() {
			t.Fatalf("written back as %s, want %s", got.YAML(), want.YAML())
		}
		got.unpackAllBut(nil)
		// The parser miscounts columns after an escape.
		if exact := !strings.Contains(text, `\`); places(got, exact) != places(want, exact) {
			t.Fatalf("%s\ngot\n%swant\n%s", text, places(got, exact), places(want, exact))
		}
	})
}

type pair struct {
	*Node
	A string `required:"x"`
	B int    `max:"9"`
}

func TestALongList(t *testing.T) {
	items := strings.Repeat("  - {a: x, b: 1}\n", 1000)
	read := func(text string, sets ...string) (sum int, err error) {
		root, err := Parse(text, "f", "list")
		for i := 0; i < len(sets) && err == nil; i += 2 {
			err = root.Set(sets[i], sets[i+1], "--set")
		}
		var file struct {
			List  Long[pair]
			Other []pair
			Note  string
		}
		if err == nil {
			err = root.Decode(&file)
		}
		for entry, bad := range file.List.All() {
			sum += entry.B
			if err == nil {
				err = bad
			}
		}
		return sum + len(file.Other) + strings.Count(file.Note, "{a: x, b: 1}"), err
	}
	for _, c := range []struct {
		text string
		sets []string
		want string
	}{
		{"list:\n" + items, nil, "1000 <nil>"},
		{"list:\n" + items, []string{"list.7.b", "5", "list.8", "{a: y}", "list.1000", "{a: z, b: 2}"}, "1005 <nil>"},
		{"list: &l\n" + items + "other: *l", nil, "2000 <nil>"},
		{"note: |\n" + items + "list:\n" + items, nil, "2000 <nil>"},
		{"list:\n" + items + "  - {a: x, b: 10}\n", nil, "1010 f:1002:12: list[1000].b: 10 is past the limit; write 9 or less"},
		{"list:\n" + items + "    b: 2\n", nil, "0 f:1002:5: not valid YAML: value is not allowed in this context; check the indentation, colons, brackets and quotes here"},
		{"note: \"\n" + items + "  \"\nlist:\n" + items, nil, "2000 <nil>"},
		{"list:\n" + items + "nope: 1\n", nil, `1000 f:1002:1: unknown key "nope"; did you mean "note"?`},
	} {
		if sum, err := read(c.text, c.sets...); fmt.Sprint(sum, " ", err) != c.want {
			t.Errorf("%.20q %v: got %d, %v; want %s", c.text, c.sets, sum, err, c.want)
		}
	}
}
