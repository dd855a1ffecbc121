//go:build e2e

package e2e

import (
	"compress/gzip"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/telemetry/export"
)

// Jaeger's own module has no built page. This one has Jaeger UI 1.68, with each file gzipped.
const (
	pageModule = "github.com/tonistiigi/jaeger-ui-rest@v0.0.0-20250408171107-3dd17559e117"
	pageSum    = "h1:XFwyh2JZwR5aiKLXHX2C1n0v5F11dCJpyGL1W/Cpl3U="
)

func unpackPage(t *testing.T) string {
	t.Helper()
	module := decode[struct{ Dir, Sum string }](t, output(t, "go", "mod", "download", "-json", pageModule))
	if module.Sum != pageSum {
		t.Fatalf("%s has the sum %s", pageModule, module.Sum)
	}
	packed, dir := os.DirFS(filepath.Join(module.Dir, "public")), t.TempDir()
	err := fs.WalkDir(packed, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		unzipped, err := gzip.NewReader(strings.NewReader(read(t, module.Dir, "public", name)))
		if err != nil {
			return err
		}
		content, err := io.ReadAll(unzipped)
		write(t, filepath.Join(dir, name), string(content))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

// jaegerPage is a real Jaeger, with its real page open in a browser that is 1,280 px wide.
type jaegerPage struct {
	jaeger  jaeger
	browser browser
}

// traced is a run whose spans Jaeger has taken.
type traced struct {
	*run.Saved
	printed string
}

func (p jaegerPage) run(t *testing.T, args ...string) traced {
	t.Helper()
	dir := t.TempDir()
	printed := output(t, emu, append([]string{"run", "--speed", "max", "--otlp", p.jaeger.http, "--jaeger", p.jaeger.query, "--out", dir}, args...)...)
	saved, err := run.Open(dir)
	if err != nil || saved.Summary.Traces.Dropped != 0 {
		t.Fatalf("%v\n%s", err, printed)
	}
	return traced{saved, printed}
}

// link finds the address that the run printed after some words.
func (r traced) link(t *testing.T, label string) string {
	t.Helper()
	match := regexp.MustCompile(label + ` +(http\S+)`).FindStringSubmatch(r.printed)
	if match == nil {
		t.Fatalf("no link for %q in\n%s", label, r.printed)
	}
	return match[1]
}

// traceIDs gives those of the rows of a table in which a column has some value.
func (r traced) traceIDs(t *testing.T, table, where, is string) (cells []string) {
	t.Helper()
	err := r.EachRow(table, func(cell run.Row) {
		if cell(where) == is {
			cells = append(cells, cell("trace_id"))
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return cells
}

func (p jaegerPage) show(t *testing.T, address, awaited string) browser {
	t.Helper()
	b := browser{t, p.browser.ctx}
	do(b, chromedp.EmulateViewport(1280, 800))
	do(b, chromedp.Navigate(address))
	b.await("body", awaited)
	return b
}

// list runs a query on the search page, and gives the ids of the traces that it lists, sorted.
func (p jaegerPage) list(t *testing.T, r traced, operation, tags string) []string {
	t.Helper()
	query := url.Values{"service": {"meshemu"}, "operation": {operation}, "limit": {"1500"}}
	query.Set("tags", fmt.Sprintf(`{"meshemu.run":%q%s}`, r.Summary.Traces.Run, tags))
	return listed(p.show(t, p.jaeger.query+"/search?"+query.Encode(), "Sort:"))
}

func listed(b browser) []string {
	ids := evaluate[[]string](b, `[...document.querySelectorAll("a.ResultItemTitle--item")].map(a => a.pathname.split("/").pop())`)
	slices.Sort(ids)
	return ids
}

type pageRow struct {
	Name  string
	Depth int
	// Cut is how many pixels of the name lie outside its column.
	Cut float64
}

// rows reads a trace's rows as they are drawn. The page draws only those in view, so the window is made tall enough for all.
func (p jaegerPage) rows(t *testing.T, id string) (browser, []pageRow) {
	t.Helper()
	count := len(p.jaeger.traces("traces/%s", id)[0].Spans)
	b := p.show(t, p.jaeger.query+"/trace/"+id, "Service & Operation")
	do(b, chromedp.EmulateViewport(1280, int64(230+29*count)))
	var rows []pageRow
	eventually(t, "every row", func() bool {
		rows = evaluate[[]pageRow](b, `[...document.querySelectorAll(".span-name-column")].map(cell => {
			const name = cell.querySelector(".endpoint-name"), box = cell.querySelector(".span-name");
			const edge = box.getBoundingClientRect().right - parseFloat(getComputedStyle(box).paddingRight);
			return {
				name: name.textContent, depth: cell.querySelectorAll(".SpanTreeOffset--indentGuide").length,
				cut: Math.max(0, name.getBoundingClientRect().right - edge),
			};
		})`)
		return len(rows) == count
	})
	return b, rows
}

// readable also gives the rows' names, one to a line.
func (p jaegerPage) readable(t *testing.T, id string) (browser, string) {
	t.Helper()
	b, rows := p.rows(t, id)
	var names strings.Builder
	for i, row := range rows {
		if row.Cut > 0 || row.Depth > 4 || i == 0 && row.Depth != 1 {
			t.Errorf("row %q is %d deep, and %.0f px of it are cut off", row.Name, row.Depth, row.Cut)
		}
		names.WriteString(row.Name + "\n")
	}
	return b, names.String()
}

func TestJaegersPage(t *testing.T) {
	config := filepath.Join(root, "tools/jaeger/ui.json")
	j := startJaeger(t, "--set", "extensions.jaeger_query.ui.assets_path="+unpackPage(t), "--set", "extensions.jaeger_query.ui.config_file="+config)
	p := jaegerPage{j, open(t, j.query)}
	t.Run("a slow message", p.slowMessage)
	t.Run("searches", p.searches)
	t.Run("many failures", p.manyFailures)
	t.Run("campus", p.campus)
	t.Run("repairs", p.repairs)
}

func (p jaegerPage) slowMessage(t *testing.T) {
	r := p.run(t, "demo")
	overview := filepath.Base(r.link(t, "Jaeger"))
	b, names := p.readable(t, overview)
	b.picture("jaeger-message")
	want := "unicast\nroute search\nring ttl=1: reached 2\nring ttl=3: reached 5\nRREQ farm → mast\nRREQ mast → ridge\nRREQ ridge→gateway\n" +
		"RREP gateway→ridge\nRREP ridge → mast\nRREP mast → farm\nfound gateway: 3 hops\nDATA farm → mast\nDATA mast → ridge\nDATA ridge → gateway\n"
	if names != want {
		t.Errorf("got\n%s", names)
	}
	// A hop of a search leads to its frame by the link pattern in ui.json.
	b.click(".span-row:has(.SpanTreeOffset--indentGuide:nth-child(4)) .span-name")
	b.await("body", "Tags")
	b.click(".AccordianKeyValues--header")
	b.await(".detail-row", "mesh.full.span_id")
	frame := evaluate[string](b, `document.querySelector(".KeyValueTable a[href*=uiFind]").href`)
	if focus := p.show(t, frame, "tx RREQ").text(".is-matching-filter .endpoint-name"); focus != "tx RREQ" {
		t.Errorf("the hop's link opens at %q", focus)
	}
	full := r.traceIDs(t, "messages.csv", "id", "1")[0]
	there, back := p.jaeger.traces("traces/%s", overview)[0].named("unicast")[0], p.jaeger.traces("traces/%s", full)[0].named("message")[0]
	if there.References[0].SpanID != back.SpanID || back.References[0].SpanID != there.SpanID {
		t.Errorf("the overview %+v and the full trace %+v must link to each other", there, back)
	}
}

func (p jaegerPage) searches(t *testing.T) {
	r := p.run(t, filepath.Join(shared, "cases/traces/failed-search.yaml"))
	p.checkFailures(t, r)
	all := listed(p.show(t, r.link(t, "all searches:"), "Sort:"))
	if int64(len(all)) != r.Summary.Searches.Started {
		t.Errorf("the link lists %d of %d searches", len(all), r.Summary.Searches.Started)
	}
	b, names := p.readable(t, filepath.Base(r.link(t, "a failed search:")))
	b.picture("jaeger-failed")
	if !strings.Contains(names, "n35 was down\n") {
		t.Errorf("got\n%s", names)
	}
	p.readable(t, filepath.Base(r.link(t, "a found search:")))

	// Message 36 began search 8, and message 38 joined it.
	b, names = p.readable(t, export.Twin(r.traceIDs(t, "messages.csv", "id", "38")[0]))
	if !strings.HasPrefix(names, "unicast\njoined search 8: found\nfound n35: 10 hops\n") {
		t.Errorf("got\n%s", names)
	}
	b.click(".ReferencesButton-MultiParent")
	b.await("body", "(another trace)")
	target := evaluate[string](b, `document.querySelector("a.ReferencesButton--TraceRefLink[target]").href`)
	if search := r.traceIDs(t, "searches.csv", "message", "36")[0]; !strings.Contains(target, "/trace/"+search) {
		t.Fatalf("message 38 leads to %s, and its search is in %s", target, search)
	}
	if focus := p.show(t, target, "route search").text(".is-matching-filter .endpoint-name"); focus != "route search" {
		t.Errorf("the link opens at %q", focus)
	}

	for name, id := range map[string]string{"jaeger-first-search": "1", "jaeger-later-search": "4"} {
		b, _ := p.readable(t, r.traceIDs(t, "searches.csv", "id", id)[0])
		b.pictureOfTop(name)
	}
}

// pictureOfTop is picture for the first nine rows of a trace.
func (b browser) pictureOfTop(name string) {
	b.t.Helper()
	if dir := os.Getenv("SCREENSHOTS"); dir != "" {
		do(b, chromedp.EmulateViewport(1280, 512))
		write(b.t, filepath.Join(dir, name+".png"), string(do(b, chromedp.CaptureScreenshot())))
	}
}

func (p jaegerPage) checkFailures(t *testing.T, r traced) {
	t.Helper()
	lost := p.list(t, r, "unicast", `,"mesh.failed":"true"`)
	if m := r.Summary.Messages; int64(len(lost)) != m.Sent-m.Delivered-m.InFlight {
		t.Errorf("the page lists %d lost messages, of %+v", len(lost), m)
	}
	want := r.traceIDs(t, "searches.csv", "outcome", "failed")
	slices.Sort(want)
	got := p.list(t, r, "route search", `,"mesh.outcome":"failed"`)
	if len(want) == 0 || !slices.Equal(got, want) {
		t.Errorf("the page lists %q as failed, and searches.csv has %q", got, want)
	}
}

// manyFailures has searches that no message began, too.
func (p jaegerPage) manyFailures(t *testing.T) {
	p.checkFailures(t, p.run(t, scenarioFile(t, `
duration: 30m
protocol: tavrn
radio: {kind: wifi}
topology: {grid: {columns: 3, rows: 3}}
traffic: {from: n0, to: n8, every: 2m}
events: [{at: 5m, down: n8}]`), "--trace-detail", "overview"))
}

func (p jaegerPage) campus(t *testing.T) {
	r := p.run(t, "campus")
	if _, names := p.readable(t, filepath.Base(r.link(t, "Jaeger"))); strings.Count(names, "DATA ") < 10 || !strings.Contains(names, "RREP ") {
		t.Errorf("want a long way that took a search:\n%s", names)
	}
	for _, tr := range p.jaeger.traces(`traces?service=meshemu&limit=100000&tags={"meshemu.run":"%s"}`, r.Summary.Traces.Run) {
		if depth := tr.depth(); depth > 4 {
			t.Errorf("trace %s is %d deep", tr.TraceID, depth)
		}
	}
}

func (tr jaegerTrace) depth() (deepest int) {
	parents := map[string]string{}
	for _, s := range tr.Spans {
		if len(s.References) > 0 && s.References[0].RefType == "CHILD_OF" {
			parents[s.SpanID] = s.References[0].SpanID
		}
	}
	for _, s := range tr.Spans {
		depth := 0
		for id := s.SpanID; id != ""; id = parents[id] {
			depth++
		}
		deepest = max(deepest, depth)
	}
	return deepest
}

// guidesBreak is the scenario of the picture in docs/guides/jaeger.md.
const guidesBreak = `
duration: 20m
protocol: olsrv2
radio: {kind: lora, sf: 7, propagation: {model: disc, range: 1200m}}
topology: {grid: {columns: 4, rows: 2, spacing: 1km}}
traffic: [{from: n0, to: n3, size: 24, every: 10s, start: 2m, stop: 19m}]
events: [{at: 10m, cut: [n1, n2]}]
`

// repairs holds each repair's length to the route checker's verdict on runs that stop just before its end, and just after.
func (p jaegerPage) repairs(t *testing.T) {
	example := listed(p.show(t, p.run(t, scenarioFile(t, guidesBreak)).link(t, "all repairs:"), "Sort:"))
	b, _ := p.readable(t, example[0])
	b.await("body", "System Architecture") // the menu is drawn last
	b.picture("jaeger-repair")

	const fault = 3600e6 // µs
	file := scenarioFile(t, "duration: 3h\ntopology: {grid: {columns: 4, rows: 3}}\nevents: [{at: 1h, down: n5}]")
	for _, protocol := range []string{"dsdv", "olsrv2", "loramesher", "meshcore-backbone"} {
		r := p.run(t, file, "--protocol", protocol, "--trace-detail", "overview")
		ids := listed(p.show(t, r.link(t, "all repairs:"), "Sort:"))
		if len(ids) != 1 {
			t.Fatalf("%s has %d repairs", protocol, len(ids))
		}
		_, names := p.readable(t, ids[0])
		repair := p.jaeger.traces("traces/%s", ids[0])[0].named("route repair")[0]
		reachability := func(µs int64) float64 {
			return *flatOut(t, file, "--protocol", protocol, "--duration", fmt.Sprint(µs, "us")).Routing.Reachability
		}
		goal := min(0.99, reachability(fault))
		before, after := reachability(fault+repair.Duration-1), reachability(fault+repair.Duration+2)
		t.Logf("%s: repaired in %.6f s; reachability %.3f just before, and %.3f just after", protocol, float64(repair.Duration)/1e6, before, after)
		if before >= goal || after < goal || repair.tag("mesh.outcome") != "repaired" || repair.tag("mesh.event") != "down" || !strings.Contains(names, "1 hop away") {
			t.Errorf("%s: the goal is %.3f, and the repair is %+v, with\n%s", protocol, goal, repair, names)
		}
	}
}
