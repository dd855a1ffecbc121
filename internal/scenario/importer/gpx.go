package importer

import (
	"cmp"
	"encoding/xml"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/base/space"
)

type gpxPoint struct {
	Lat       string `xml:"lat,attr"`
	Lon       string `xml:"lon,attr"`
	Name      string `xml:"name"`
	Time      string `xml:"time"`
	Elevation string `xml:"ele"`
}

func (x *xmlReader) readGPX() {
	x.Format = GPX
	tracks, count := tracks{reader: x}, 0
	x.walk(func(start *xml.StartElement) bool {
		line := x.line()
		var entry struct {
			gpxPoint
			Points []gpxPoint `xml:"trkseg>trkpt"`
		}
		kind := start.Name.Local
		if kind != "wpt" && kind != "trk" && kind != "rte" {
			return false
		}
		x.decode(&entry, start)
		name := strings.TrimSpace(entry.Name)
		if kind != "wpt" && !slices.ContainsFunc(entry.Points, func(p gpxPoint) bool { return p.Time != "" }) {
			x.count("routes and tracks left out for having no times", cmp.Or(name, "line "+strconv.Itoa(line)))
			return true
		}
		node := x.addEntry("", name, count)
		x.place(node, x.figure(entry.Lat, "lat", line), x.figure(entry.Lon, "lon", line))
		if entry.Elevation != "" {
			x.countAltitude(node)
		}
		for _, p := range entry.Points {
			tracks.add(node, p.Time, p.Lat, p.Lon, line)
		}
		count++
		return true
	})
	tracks.finish()
}

// tracks collects timed places, whose times count from the earliest of all.
type tracks struct {
	reader *xmlReader
	fixes  []datedFix
}

type datedFix struct {
	node *Node
	at   time.Time
	space.LatLon
}

func (t *tracks) add(node *Node, when, latitude, longitude string, line int) {
	x := t.reader
	when = strings.Replace(strings.TrimSpace(when), " ", "T", 1)
	lat := x.figure(latitude, "lat", line)
	lon := x.figure(longitude, "lon", line)
	if when == "" || lat == nil || lon == nil || !isValidPlace(*lat, *lon) {
		x.count("track points left out for having no time or position", node.ID)
		return
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05"} {
		if at, err := time.Parse(layout, when); err == nil {
			t.fixes = append(t.fixes, datedFix{node, at, space.LatLon{Lat: *lat, Lon: *lon}})
			return
		}
	}
	x.fail(cell{heading: heading{text: "time"}, line: line}, "%q is not a time; write it like 2025-03-01T12:00:00Z", when)
}

func (t *tracks) finish() {
	if len(t.fixes) == 0 {
		return
	}
	slices.SortStableFunc(t.fixes, func(a, b datedFix) int { return a.at.Compare(b.at) })
	first := t.fixes[0].at
	t.reader.note("time 0 is %s", first.UTC().Format(time.RFC3339))
	for _, fix := range t.fixes {
		at, node := fix.at.Sub(first), fix.node
		if at > year {
			t.reader.err = cmp.Or(t.reader.err, t.reader.errorf("1", "track %q goes on for over a year after the first time in the file; cut it down", node.ID))
			return
		}
		if len(node.Track) == 0 {
			node.Place = &fix.LatLon
			if at > 0 {
				node.Track = []Fix{{0, fix.LatLon}}
				t.reader.count("tracks that begin later than the first, and wait where they begin", node.ID)
			}
		}
		node.Track = append(node.Track, Fix{at, fix.LatLon})
	}
}
