//go:build e2e

package e2e

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	chrome "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

func (b browser) resize(width int) {
	b.t.Helper()
	do(b, chromedp.EmulateViewport(int64(width), 800))
	if evaluate[bool](b, `document.documentElement.scrollWidth > innerWidth`) {
		b.t.Errorf("at %d pixels, the page is wider than the window", width)
	}
}

// reach scrolls to a control as a user would, and clicks it.
func (b browser) reach(selector string) {
	b.t.Helper()
	evaluate[bool](b, fmt.Sprintf(`(document.querySelector(%q).scrollIntoView({block: "end"}), true)`, selector))
	b.click(selector)
}

func (b browser) keys(keys string) {
	b.t.Helper()
	do(b, chromedp.KeyEvent(keys))
}

// download clicks a link, and returns the file that comes of it.
func (b browser) download(selector, name string) string {
	b.t.Helper()
	dir := b.t.TempDir()
	if _, err := chromedp.CallBrowser(b.ctx, chrome.SetDownloadBehavior, chrome.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir}); err != nil {
		b.t.Fatal(err)
	}
	b.reach(selector)
	eventually(b.t, name, func() bool {
		info, err := os.Stat(filepath.Join(dir, name))
		return err == nil && info.Size() > 0
	})
	return read(b.t, dir, name)
}

// dragTimeline takes the timeline's knob to a share of the run.
func (b browser) dragTimeline(share float64) {
	b.t.Helper()
	at := evaluate[[4]float64](b, `(t => (t.scrollIntoView({block: "end"}), (r => [r.x + 8, r.width - 16, r.y + r.height / 2, t.value / t.max])
		(t.getBoundingClientRect())))(document.querySelector("#timeline"))`)
	from, to := at[0]+at[3]*at[1], at[0]+share*at[1]
	do(b, chromedp.MouseEvent(input.DispatchMouseEventTypeMousePressed, from, at[2], chromedp.ButtonLeft, chromedp.ClickCount(1)))
	do(b, chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, to, at[2], chromedp.ButtonLeft))
	do(b, chromedp.MouseEvent(input.DispatchMouseEventTypeMouseReleased, to, at[2], chromedp.ButtonLeft, chromedp.ClickCount(1)))
}

// lit says whether a data frame's colour is on the map, halfway between two nodes.
func (b browser) lit(from, to int) bool {
	b.t.Helper()
	return evaluate[bool](b, fmt.Sprintf(`import("./main.js").then(({map}) => {
		const [a, b] = [map.screen(%d), map.screen(%d)];
		const pixel = new OffscreenCanvas(1, 1).getContext("2d");
		pixel.drawImage(map.above, -Math.round((a[0] + b[0]) / 2), -Math.round((a[1] + b[1]) / 2));
		const [red, , blue, alpha] = pixel.getImageData(0, 0, 1, 1).data;
		return red < 20 && blue > 160 && alpha > 128;
	})`, from, to))
}

// overlaps lists the labels of a page's pictures that print over each other.
func (b browser) overlaps() []string {
	b.t.Helper()
	return evaluate[[]string](b, `[...document.querySelectorAll("svg")].flatMap(svg => {
		const labels = [...svg.querySelectorAll("text")].map(t => [t.textContent, t.getBoundingClientRect()]).filter(([, r]) => r.width > 0);
		const shared = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]);
		return labels.flatMap(([text, a], i) => labels.slice(0, i)
			.filter(([, b]) => shared(a, b, "left", "right") > Math.min(a.height, a.width) / 4 && shared(a, b, "top", "bottom") > Math.min(a.height, a.width) / 4)
			.map(([other]) => text + " and " + other));
	})`)
}

func TestExploring(t *testing.T) {
	for _, width := range []int{390, 1280} {
		t.Run(fmt.Sprint(width), func(t *testing.T) {
			view := start(t, emu, "view", scenarioFile(t, `
duration: 10m
protocol: aodv
radio: {propagation: {model: disc, range: 120m}}
topology:
  nodes: [{id: '`+hostile+`', x: 0, y: 0}, {id: relay, x: 100, y: 0}, {id: '"end"', x: 200, y: 0}, {id: far, x: 200, y: 100}]
traffic: [{from: '`+hostile+`', to: '"end"', every: 20s, start: 10s}]
events: [{at: 2m, down: relay}]`))
			url := view.await(`live view is at (\S+)`)
			b := open(t, url)
			b.resize(width)
			b.await("#time", "0:00.000 of 10:00")
			b.await("#pause", "Play")
			b.click("#step")
			b.await("#stepped", "relay sends HELLO to all")

			b.click("#pause")
			b.await("#pause", "Pause")
			b.click("#pause")
			b.await("#pause", "Play")
			left, _ := b.node(0)
			for _, zoom := range []struct {
				button string
				side   int
			}{{"#zoom-in", -1}, {"#fit", 0}, {"#zoom-out", 1}, {"#fit", 0}} {
				b.click(zoom.button)
				if x, _ := b.node(0); cmp.Compare(x, left) != zoom.side {
					t.Errorf("%s takes the leftmost node from %v to %v", zoom.button, left, x)
				}
			}

			b.dragTimeline(1)
			b.await("#stepped", "The run has ended")
			b.dragTimeline(0.55)
			b.await("#time", "5:")
			b.await("#log", "LOST")

			b.click("#add")
			b.await("#stepped", "Click where")
			x, y := b.node(1)
			if width < 800 {
				do(b, chromedp.TapXY(x, y-25))
			} else {
				do(b, chromedp.MouseClickXY(x, y-25))
			}
			b.await("#notice", "Added n4")
			b.await("#about", "5 nodes")
			b.dragTimeline(1)
			b.await("#log", " → n4 → ")

			b.reach("#log button")
			b.await("#told-lines", `n4 tx DATA → "end"`)
			b.await("#told-lead", "Message 30: "+hostile)
			do(b, chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, 1, 1)) // a line that is pointed at has another colour
			eventually(t, "the trace's frames", func() bool { return b.lit(0, 4) && b.lit(4, 2) && !b.lit(2, 3) })
			b.picture(fmt.Sprint("view-trace-", width))
			b.reach("#told-close")
			eventually(t, "the frames to go out", func() bool { return !b.lit(4, 2) })

			b.reach("#subject")
			b.keys("7")
			b.click("#look button")
			b.await("#told-lead", "Message 7: ")

			x, y = b.node(0)
			do(b, chromedp.MouseClickXY(x, y))
			b.await("#node-id", hostile)
			b.reach("#story")
			b.await("#told-lines", "relay was down")
			b.await("#told-title", "Story of "+hostile)
			b.resize(width)
			b.picture(fmt.Sprint("view-story-", width))

			digest := regexp.MustCompile(`[0-9a-f]{32}`).FindString(b.text("#stepped"))
			saved := b.download("#save", "mesh.yaml")
			if got := flatOut(t, scenarioFile(t, saved)); got.Digest != digest || got.Nodes != 5 {
				t.Errorf("the view ended in %s, but its scenario gives %s:\n%s", digest, got.Digest, saved)
			}
			if title := do(b, chromedp.Title()); title != "mesh · meshemu" {
				t.Errorf("the title is %q", title)
			}
			do(b, chromedp.Navigate("data:,"))
			view.signal(syscall.SIGINT)
			path := strings.Fields(view.wait(0))
			if flatOut(t, filepath.Join(view.Dir, path[len(path)-1])).Digest != digest {
				t.Error("what was saved at Ctrl-C gives another digest")
			}
		})
	}
}

func TestExploringARunsFolderByKeyboard(t *testing.T) {
	dir := t.TempDir()
	digest := flatOut(t, "demo", "--out", dir).Digest
	b := open(t, start(t, emu, "view", dir).await(`live view is at (\S+)`))
	b.await("#time", "0:00.000")
	b.keys(".")
	b.await("#stepped", "farm sends RREQ")
	b.keys(" ")
	b.await("#pause", "Pause")
	b.keys(" ")
	b.await("#pause", "Play")
	tabTo := func(id string) {
		for i := 0; !evaluate[bool](b, fmt.Sprintf("document.activeElement.id === %q", id)); i++ {
			b.keys(kb.Tab)
			if i > 80 {
				t.Fatalf("the Tab key never reaches #%s", id)
			}
		}
	}
	tabTo("timeline")
	b.keys(kb.End)
	b.await("#stepped", "Its digest is "+digest+".")
	tabTo("zoom-in")
	x, _ := b.node(0)
	b.keys(kb.Enter)
	if func() bool { zoomed, _ := b.node(0); return zoomed == x }() {
		t.Error("zooming moves nothing")
	}
	tabTo("fit")
	b.keys(kb.Enter)
	tabTo("subject")
	b.keys("1" + kb.Enter)
	b.await("#told-lines", "gateway delivered")
	b.picture("view-demo")
	b.keys(kb.Backspace + "mast" + kb.Enter)
	b.await("#told-lines", "loses message 7")
	b.keys(kb.Escape + kb.Tab + "a" + kb.ArrowUp + kb.ArrowUp + kb.Enter)
	b.await("#notice", "Added n")
	b.await("#about", "9 nodes")
	b.keys(kb.Enter)
	b.await("#node-id", "n8")
}

func TestNoLabelsOverlap(t *testing.T) {
	crowded := scenarioFile(t, `
duration: 5m
protocol: dsdv
radio: {propagation: {model: disc, range: 120m}}
topology:
  clusters: {count: 3, size: 12, spacing: 1km, radius: 60m}
  nodes: [{id: '`+hostile+`', x: 10, y: 0}, {id: lonely, x: 500, y: 500}]
traffic: [{from: random, to: random, every: 5s}]
events: [{at: 100s, down: n1}, {at: 101s, down: '`+hostile+`'}, {at: 104s, down: n3}]`)
	run := t.TempDir()
	lines := t.TempDir()
	heat := t.TempDir()
	flatOut(t, crowded, "--out", run)
	output(t, emu, "report", run)
	compare := []string{"compare", crowded, "--seeds", "2", "--duration", "1m", "--protocols", "flood", "--variant", "<b>'&\"=flood:hop_limit=3"}
	output(t, emu, append(compare, "--vary", "traffic.0.size=10..120:10", "--out", lines)...)
	output(t, emu, append(compare, "--vary", "traffic.0.size=10..40:10", "--vary", "radio.sf=7,8", "--out", heat)...)
	for _, page := range []string{run + "/report.html", lines + "/report.html", heat + "/report.html", lines + "/messages.delivery_ratio.svg"} {
		b := open(t, "file://"+page)
		if evaluate[bool](b, `!!document.querySelector("parsererror, script, img, svg b")`) {
			t.Errorf("%s is not well-formed, or took a name for markup", page)
		}
		for _, width := range []int{1280, 390} {
			if strings.HasSuffix(page, ".html") {
				b.resize(width)
			}
			if list := b.overlaps(); len(list) > 0 {
				t.Errorf("%s, at %d pixels: %q", page, width, list)
			}
		}
	}
}
