package importer

import (
	"cmp"
	"encoding/xml"
	"slices"
	"strconv"
	"strings"
)

type placemark struct {
	kmlGeometry
	Name string `xml:"name"`
	Data []struct {
		Name  string `xml:"name,attr"`
		Value string `xml:"value"`
	} `xml:"ExtendedData>Data"`
	Fields []struct {
		Name  string `xml:"name,attr"`
		Value string `xml:",chardata"`
	} `xml:"ExtendedData>SchemaData>SimpleData"`
}

type kmlGeometry struct {
	Points []kmlPoint    `xml:"Point"`
	Tracks []kmlTrack    `xml:"Track"`
	Parts  []kmlTrack    `xml:"MultiTrack>Track"`
	Groups []kmlGeometry `xml:"MultiGeometry"`
}

// flatten takes groups at any depth.
func (g *kmlGeometry) flatten() (points []kmlPoint, tracks []kmlTrack) {
	points = g.Points
	tracks = slices.Concat(g.Tracks, g.Parts)
	for i := range g.Groups {
		morePoints, moreTracks := g.Groups[i].flatten()
		points = append(points, morePoints...)
		tracks = append(tracks, moreTracks...)
	}
	return points, tracks
}

type kmlPoint struct {
	Coordinates  string `xml:"coordinates"`
	AltitudeMode string `xml:"altitudeMode"`
}

type kmlTrack struct {
	When   []string `xml:"when"`
	Coords []string `xml:"coord"`
}

func (x *xmlReader) readKML() {
	x.Format = KML
	tracks, count := tracks{reader: x}, 0
	x.walk(func(start *xml.StartElement) bool {
		if start.Name.Local == "NetworkLink" {
			x.count("links to other files left out, as nothing is downloaded", "line "+strconv.Itoa(x.line()))
		}
		if start.Name.Local != "Placemark" {
			return false
		}
		var p placemark
		line := x.line()
		x.decode(&p, start)
		x.readPlacemark(&p, count, line, &tracks)
		count++
		return true
	})
	tracks.finish()
}

func (x *xmlReader) readPlacemark(p *placemark, index, line int, tracks *tracks) {
	points, parts := p.flatten()
	if len(points)+len(parts) == 0 {
		x.count("placemarks left out for not being points", cmp.Or(strings.TrimSpace(p.Name), "line "+strconv.Itoa(line)))
		return
	}
	cells := row{}
	for _, d := range p.Data {
		x.set(cells, false, d.Name, d.Value, line)
	}
	for _, f := range p.Fields {
		x.set(cells, false, f.Name, f.Value, line)
	}
	node := x.addEntry("", cmp.Or(strings.TrimSpace(p.Name), cells[nameColumn].text), index)
	x.describe(node, cells)
	for _, part := range parts {
		for i, coord := range part.Coords[:min(len(part.Coords), len(part.When))] {
			c := append(strings.Fields(coord), "", "")
			tracks.add(node, part.When[i], c[1], c[0], line)
		}
	}
	if len(points) == 0 {
		return
	} else if len(points) > 1 {
		x.count("placemarks of several points, put at the first", node.ID)
	}
	c := append(strings.Split(points[0].Coordinates, ","), "", "")
	x.place(node, x.figure(c[1], "coordinates", line), x.figure(c[0], "coordinates", line))
	switch altitude := x.figure(c[2], "coordinates", line); {
	case altitude == nil || *altitude == 0 || node.Height != nil:
	case strings.TrimSpace(points[0].AltitudeMode) == "relativeToGround" && *altitude > 0 && *altitude <= 50_000:
		node.Height = altitude
	default:
		x.countAltitude(node)
	}
}
