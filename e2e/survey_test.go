//go:build e2e

package e2e

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/meshemu/meshemu/internal/survey"
)

// The biases are those of docs/studies/validation.md.
func TestEnvironmentAgainstFieldMeasurements(t *testing.T) {
	errors := map[string][]float64{}
	for _, bin := range referenceRows(t, shared, "data/field/path_loss_bins.csv") {
		p := decode[survey.Path](t, output(t, emu, "survey", "--json", "--path", "a,b", scenarioFile(t, fmt.Sprintf(
			"radio: {frequency: %sMHz, propagation: {model: environment, place: urban}}\n"+
				"topology: {nodes: [{id: a, x: 0, y: 0, height: %s}, {id: b, x: %s, y: 0, height: %s}]}",
			bin["frequency_mhz"], bin["high_m"], bin["distance_m"], bin["low_m"]))))
		errors[bin["set"]] = append(errors[bin["set"]], *p.PathLossDB-bin.number("loss_db"))
	}
	for set, want := range map[string]struct{ bias, rmse float64 }{
		"city_ground": {-2, 2.7}, "coast_ground": {6, 7.4}, "forest_ground": {-7, 0}, "city_roof": {-1, 4.6}, "city_tower": {1.5, 4.7},
	} {
		var bias, square float64
		for _, e := range errors[set] {
			bias += e / float64(len(errors[set]))
			square += e * e / float64(len(errors[set]))
		}
		t.Logf("%s: bias %.2f dB, RMSE %.2f dB", set, bias, math.Sqrt(square))
		if math.Abs(bias-want.bias) > 0.5 || want.rmse > 0 && math.Abs(math.Sqrt(square)-want.rmse) > 0.5 {
			t.Errorf("%s: want %+v", set, want)
		}
	}
}

func TestPathsOnARealTile(t *testing.T) {
	for _, row := range append(referenceRows(t, terrainData, "paths.csv"), referenceRows(t, terrainData, "clutter_paths.csv")...) {
		end := func(n string) string {
			return fmt.Sprintf("{id: n%s, lat: %s, lon: %s, height: %s, clutter: 0%s}", n, row["lat"+n], row["lon"+n], row["height"+n+"_m"], row["clutter"+n+"_m"])
		}
		p := decode[survey.Path](t, output(t, emu, "survey", "--json", "--path", "n1,n2", scenarioFile(t, fmt.Sprintf(
			"radio: {frequency: %sMHz, propagation: {model: terrain, tiles: %q}}\ntopology: {nodes: [%s, %s]}", row["mhz"], terrainData, end("1"), end("2")))))
		row.want(t, 0.05, map[string]float64{
			"free_space_db": *p.FreeSpaceDB, "diffraction_db": *p.DiffractionDB, "clutter_db": *p.ClutterDB, "total_db": *p.PathLossDB,
		})
		row.want(t, 0.011, map[string]float64{
			"ground1_m": p.Profile[0].GroundM, "ground2_m": p.Profile[len(p.Profile)-1].GroundM, "distance_km": *p.DistanceM / 1000, "clearance": *p.Clearance,
		})
	}
}

func borders(t *testing.T) string {
	t.Helper()
	return scenarioFile(t, fmt.Sprintf(`
radio: {frequency: 868MHz, sf: 7, power: 14dBm, propagation: {model: terrain, tiles: %q}}
topology: {file: %q}
protocol: flood
traffic: [{from: ember-top, to: nettle-vale, every: 30s, start: 5s}]`, terrainData, filepath.Join(terrainData, "sites.csv")))
}

func TestASurveyJoinsTheSiteThatIsCutOff(t *testing.T) {
	scenario, dir := borders(t), t.TempDir()
	s := decode[survey.Survey](t, output(t, emu, "survey", scenario, "--add", "1", "--json", "--out", dir))
	// Three pairs are within 0.1 dB of the limit.
	if s.Pairs < 156 || s.Pairs > 162 || len(s.Islands) != 2 || fmt.Sprint(s.Islands[1]) != "[nettle-vale]" || s.Suggestions[0].Islands != 1 {
		t.Errorf("%d pairs, islands %v, suggestions %+v", s.Pairs, s.Islands, s.Suggestions)
	}
	before := flatOut(t, scenario).Messages
	after := flatOut(t, filepath.Join(dir, "scenario.yaml")).Messages
	t.Logf("%d pairs; delivered %d, then %d of %d", s.Pairs, before.Delivered, after.Delivered, after.Sent)
	if before.Delivered > 0 || after.Delivered < after.Sent/2 {
		t.Error("the new site did not bring the flood to the site that was cut off")
	}
	if features := decode[struct{ Features []any }](t, read(t, dir, "survey.geojson")).Features; len(features) != 33+s.Pairs+len(s.Suggestions[0].Links) {
		t.Errorf("the GeoJSON has %d features", len(features))
	}
}

func TestTerrainInABrowser(t *testing.T) {
	scenario, dir := borders(t), t.TempDir()
	output(t, emu, "survey", scenario, "--add", "2", "--set", "name="+hostile, "--out", dir)
	flatOut(t, scenario, "--out", filepath.Join(dir, "run"))
	output(t, emu, "report", filepath.Join(dir, "run"))
	b := open(t, "file://"+dir+"/")
	for _, page := range []string{"run/report.html", "survey.html"} {
		do(b, chromedp.Navigate("file://"+filepath.Join(dir, page)))
		if width := evaluate[int](b, `(async () => {
			const picture = new Image();
			picture.src = document.querySelector("svg image").getAttribute("href");
			await picture.decode();
			return picture.naturalWidth;
		})()`); width < 500 {
			t.Errorf("%s: the ground is %d pixels wide", page, width)
		}
		b.picture("terrain-" + filepath.Base(page))
	}
	if !strings.Contains(b.text("h1"), hostile) || !strings.Contains(b.text("details"), "Diffraction") {
		t.Errorf("the page has %s", b.text("body"))
	}
	b.click(`label[for="map-2"]`)
	b.await(".tabs", "Where a carried radio")
	b.picture("survey-coverage")
	do(b, chromedp.EmulateViewport(375, 700))
	b.click(`label[for="map-1"]`)
	b.await(".tabs", "suggested site")
	if width := evaluate[int](b, "document.documentElement.scrollWidth"); width > 375 {
		t.Errorf("on a phone, the page is %d pixels wide", width)
	}
	b.picture("survey-phone")

	live := open(t, startRun(t, scenario, "--ui").await(`the live view is at (\S+)`))
	eventually(t, "the ground under the nodes", func() bool {
		return evaluate[int](live, `(map => {
			const copy = new OffscreenCanvas(1, 1).getContext("2d");
			if (map.width) copy.drawImage(map, -Math.round(map.width / 2), -2);
			return copy.getImageData(0, 0, 1, 1).data[3];
		})(document.querySelector("#links"))`) == 255
	})
	live.picture("terrain-live")
}
