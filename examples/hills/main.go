// Hills writes an SRTM tile of invented hills, for the tutorial: hills FOLDER
package main

import (
	"encoding/binary"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
)

// A tile of 3 arc-seconds is 1201 rows of 1201 big-endian heights, from north to south and west to east. It is named for
// its south-west corner.
const (
	name        = "N52W004.hgt"
	north, west = 53.0, -4.0
	side        = 1201
)

// hills are bell-shaped. Their height is in metres, and their spread in km.
var hills = []struct{ lat, lon, height, northSouth, eastWest float64 }{
	{52.500, -3.500, 290, 7, 1.3}, // the ridge between the two dales
	{52.520, -3.497, 70, 0.8, 0.8},
	{52.470, -3.503, 45, 0.7, 0.7},
	{52.540, -3.620, 210, 2.2, 2.0},
	{52.455, -3.610, 150, 1.6, 2.4},
	{52.545, -3.400, 170, 1.8, 1.9},
	{52.462, -3.385, 230, 2.4, 1.7},
}

func ground(lat, lon float64) float64 {
	const kmNorth, kmEast = 111.2, 67.7 // in a degree, here
	y, x := lat*kmNorth, lon*kmEast
	height := 120 + 9*math.Sin(1.9*x+1.5*math.Sin(1.1*y))*math.Sin(1.6*y+math.Sin(0.8*x))
	for _, h := range hills {
		up := (lat - h.lat) * kmNorth / h.northSouth
		across := (lon - h.lon) * kmEast / h.eastWest
		if far := up*up + across*across; far < 12 {
			height += h.height * math.Exp(-far)
		}
	}
	return height
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: hills FOLDER")
	}
	var tile []byte
	for row := range side {
		for column := range side {
			height := ground(north-float64(row)/(side-1), west+float64(column)/(side-1))
			tile = binary.BigEndian.AppendUint16(tile, uint16(math.Round(height)))
		}
	}
	if err := os.MkdirAll(os.Args[1], 0o777); err != nil {
		log.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(os.Args[1], name), tile, 0o666); err != nil {
		log.Fatal(err)
	}
	fmt.Println("wrote", name)
}
