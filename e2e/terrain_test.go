//go:build e2e

package e2e

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/medium/terrain"
)

var terrainData = filepath.Join(shared, "data/terrain")

// referenceRow is a row of a table of reference values, by column.
type referenceRow map[string]string

func (r referenceRow) number(column string) float64 {
	v, err := strconv.ParseFloat(r[column], 64)
	if err != nil {
		panic(fmt.Sprintf("column %s: %v", column, err))
	}
	return v
}

func (r referenceRow) want(t *testing.T, within float64, got map[string]float64) {
	t.Helper()
	for column, v := range got {
		if _, given := r[column]; given && !(math.Abs(v-r.number(column)) <= within) {
			t.Errorf("%v: got %s = %.4f", r, column, v)
		}
	}
}

func referenceRows(t *testing.T, path ...string) (rows []referenceRow) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(read(t, path...))).ReadAll()
	if err != nil || len(records) < 2 {
		t.Fatalf("%v has no rows: %v", path, err)
	}
	for _, record := range records[1:] {
		row := referenceRow{}
		for i, column := range records[0] {
			row[column] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestDiffractionMatchesPy1812(t *testing.T) {
	for _, row := range referenceRows(t, terrainData, "profile_losses.csv") {
		p := terrain.Profile{GHz: row.number("mhz") / 1000, Radius: row.number("radius_km")}
		for _, sample := range referenceRows(t, terrainData, "profiles", row["profile"]+".csv") {
			p.X, p.H = append(p.X, sample.number("distance_km")), append(p.H, sample.number("ground_m"))
		}
		d := p.Diffraction(row.number("height1_m"), row.number("height2_m"))
		row.want(t, 0.01, map[string]float64{
			"y1_m": d.Y1, "y2_m": d.Y2, "bullington_db": d.Bullington, "bullington_smooth_db": d.Smooth, "sphere_db": d.Sphere, "diffraction_db": d.Loss,
		})
	}
}

func TestARunOnTerrainNeedsItsTilesOnlyOnce(t *testing.T) {
	dir, out := t.TempDir(), t.TempDir()
	tile := write(t, filepath.Join(dir, "N55W003.hgt.zip"), read(t, terrainData, "N55W003.hgt.zip"))
	scenario := write(t, filepath.Join(dir, "mesh.yaml"), fmt.Sprintf(`
duration: 5m
radio: {propagation: {model: terrain, tiles: N55W003.hgt.zip, clutter: 5m, shadowing: 3dB}}
topology: {file: %q}
mobility: {update: 10s, random_waypoint: {speed: 30m/s, share: 20%%}}`, filepath.Join(terrainData, "sites.csv")))
	first := flatOut(t, scenario, "--out", out)
	if first.Messages.Delivered == 0 || flatOut(t, scenario, "--set", "mobility=null").Digest == first.Digest {
		t.Errorf("nothing arrived, or moving changed nothing: %+v", first.Messages)
	}
	if err := os.Remove(tile); err != nil {
		t.Fatal(err)
	}
	for _, args := range [][]string{{out}, {out, "--workers", "2"}} {
		if again := flatOut(t, args...); again.Digest != first.Digest {
			t.Errorf("%v: %s, want %s", args, again.Digest, first.Digest)
		}
	}
	output(t, emu, "report", out)
	output(t, emu, "trace", out, "1")
	compared := func(more ...string) string {
		table, _, _ := strings.Cut(output(t, emu, append([]string{"compare", out, "--seeds", "2", "--vary", "radio.sf=7,9"}, more...)...), "runs/")
		return table
	}
	if here, there := compared(), compared("--workers", "2"); here != there {
		t.Errorf("here:\n%s\non workers:\n%s", here, there)
	}
}
