package text

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/harness/harnesstest"
)

func TestFit(t *testing.T) {
	for text, want := range map[string]string{
		"Messages    latency 735 ms median, and 14.09 s p95":         "Messages    latency 735 ms median, and\n            14.09 s p95",
		"   +0.152s │ ├ mast tx DATA → ridge (36 B, 77.1 ms)":        "   +0.152s │ ├ mast tx DATA → ridge\n           │ │ (36 B, 77.1 ms)",
		"  emu run 'my mesh.yaml' --set radio.sf=7 --set 'a=[1, 2]'": "  ./own run 'my mesh.yaml' \\\n    --set radio.sf=7 --set 'a=[1, 2]'",
		"see `emu list`; the emu runs":                               "see `./own list`; the emu runs",
	} {
		if got := (Screen{40, "./own"}).Fit(text); got != want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
		if got := (Screen{}).Fit(text); got != text {
			t.Errorf("a pipe gets %q", got)
		}
	}
}

func TestATableFitsAndKeepsEachEstimateWhole(t *testing.T) {
	harnesstest.Property(t, 100, func(t *rapid.T) {
		screen := Screen{Width: rapid.IntRange(50, 140).Draw(t, "width")}
		rows := [][]string{{"protocol"}}
		for range rapid.IntRange(1, 12).Draw(t, "columns") {
			rows[0] = append(rows[0], rapid.SampledFrom([]string{"hops", "median latency, ms", "routing.reachability"}).Draw(t, "title"))
		}
		var estimates []string
		for range 3 {
			row := []string{rapid.SampledFrom([]string{"aodv", "山の上の中継局 radio.sf=12", strings.Repeat("x", 90)}).Draw(t, "label")}
			for range rows[0][1:] {
				row = append(row, rapid.StringMatching(`-?[1-9]\d{0,3}\.\d ± \d\.\d\d( ~)?`).Draw(t, "estimate"))
			}
			rows = append(rows, row)
			estimates = append(estimates, row[1:]...)
		}
		text := screen.Table(rows, 1)
		for line := range strings.Lines(text) {
			if columns(line) > screen.Width+1 {
				t.Fatalf("too wide:\n%s", text)
			}
		}
		for _, e := range estimates {
			if !strings.Contains(text, e) {
				t.Fatalf("%s is not whole in\n%s", e, text)
			}
		}
	})
}
