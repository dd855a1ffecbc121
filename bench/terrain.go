//go:build unix

package main

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/meshemu/meshemu/medium/terrain"
)

var tiles = flag.String("tiles", "", "`FOLDER` with an SRTM tile, and a sites.csv of places on it, for the terrain benchmark")

// onTerrain times a survey of the folder's sites, and the start of a run of 1,000 nodes that are spread over its first tile.
func onTerrain(l *lab) {
	if *tiles == "" {
		fmt.Println("Left out: name a folder with -tiles.")
		return
	}
	dir, err := filepath.Abs(*tiles)
	check(err)
	radio := fmt.Sprintf("radio: {frequency: 868MHz, propagation: {model: terrain, tiles: %q}}\n", dir)
	sites := l.write("sites.yaml", radio+fmt.Sprintf("topology: {file: %q}", filepath.Join(dir, "sites.csv")))
	crowd := l.write("crowd.yaml", radio+"topology:\n  nodes:\n"+spreadOver(firstTile(dir), 1000))
	header("Case", "Wall, s", "CPU, s", "Memory, MB")
	for _, c := range []struct {
		name string
		args []string
	}{
		{"Survey of the sites, with its page", []string{"survey", sites}},
		{"The same with `--add 3`", []string{"survey", sites, "--add", "3"}},
		{"1,000 nodes: a run of 1 ms", []string{"run", crowd, "--speed", "max", "--duration", "1ms"}},
		{"1,000 nodes: survey, with its page", []string{"survey", crowd}},
	} {
		cost := median(*runs, func() cost { return l.command(c.args...) })
		row("%s | %.2f | %.2f | %.0f", c.name, cost.wall, cost.cpu, cost.megabytes)
	}
}

func firstTile(dir string) terrain.Cell {
	entries, err := os.ReadDir(dir)
	check(err)
	for _, entry := range entries {
		if cell, isTile := terrain.CellOfFile(entry.Name()); isTile {
			return cell
		}
	}
	panic(dir + " has no tile")
}

// spreadOver lists nodes at random, with masts of 2 to 20 m and gains of up to 6 dBi.
func spreadOver(cell terrain.Cell, count int) string {
	var nodes strings.Builder
	random := rand.New(rand.NewPCG(1, 1))
	for i := range count {
		fmt.Fprintf(&nodes, "    - {id: n%d, lat: %.5f, lon: %.5f, height: %d, gain: %d}\n", i,
			float64(cell.South)+0.01+0.98*random.Float64(), float64(cell.West)+0.01+0.98*random.Float64(), 2+random.IntN(19), random.IntN(7))
	}
	return nodes.String()
}
