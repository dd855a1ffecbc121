package importer

import (
	"cmp"
	"strings"
)

func (r *cellReader) readGeoJSON(doc object) {
	if crs := doc.in("crs").in("properties").text("name"); crs != "" && !strings.HasSuffix(crs, "CRS84") && !strings.HasSuffix(crs, ":4326") {
		r.err = r.errorf(" crs", "the coordinates are in %s; export them as WGS 84 longitude and latitude", crs)
	}
	r.readFeatures(doc.list("features"))
	if doc.text("type") == "Feature" {
		r.readFeature(0, doc)
	}
}

func (r *cellReader) readFeatures(features entries) {
	r.Format = GeoJSON
	r.each(features, r.readFeature)
}

func (r *cellReader) readFeature(i int, feature object) {
	geometry := feature.in("geometry")
	kind := geometry.text("type")
	c := geometry.list("coordinates").items
	if kind == "MultiPoint" && len(c) == 1 {
		kind, c = "Point", c[0].Array()
	}
	if kind != "Point" {
		r.count("features left out for not being points", cmp.Or(kind, "one with no geometry"))
		return
	}
	cells := r.rowOf(feature.in("properties"), false)
	node := r.addEntry(cmp.Or(feature.text("id"), feature.in("properties").text("id")), cmp.Or(cells[nameColumn].text, cells[idColumn].text), i)
	coordinate := func(i int) *float64 { return r.figure(object{{key: "coordinates", Result: c[i]}}, "coordinates") }
	r.describe(node, cells)
	if len(c) >= 2 {
		r.place(node, coordinate(1), coordinate(0))
	}
	if len(c) > 2 && c[2].Float() != 0 {
		r.countAltitude(node)
	}
}
