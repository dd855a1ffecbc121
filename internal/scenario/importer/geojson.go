package importer

import (
	"cmp"
	"fmt"
	"strings"
)

type featureJSON struct {
	ID         scalar
	Properties looseJSON[struct{ ID, Name scalar }]
	Geometry   struct {
		Type        scalar
		Coordinates looseJSON[[]scalar]
	}
}

func (b *builder) readGeoJSON(g *graphJSON) error {
	b.Format = GeoJSON
	if crs := string(g.CRS.Properties.Name); crs != "" && !strings.HasSuffix(crs, "CRS84") && !strings.HasSuffix(crs, ":4326") {
		return b.errorf(" crs", "the coordinates are in %s; export them as WGS 84 longitude and latitude", crs)
	}
	n := numbers{builder: b}
	for i, f := range g.Features {
		if f.Geometry.Type != "Point" {
			b.count("features left out for not being points", string(cmp.Or(f.Geometry.Type, "one with no geometry")))
			continue
		}
		id := string(cmp.Or(f.ID, f.Properties.value.ID))
		if id == "" {
			// Names, unlike ids, need not be unique: two points called "Relay" are two nodes.
			name := cmp.Or(string(f.Properties.value.Name), fmt.Sprint("n", i))
			if id = name; b.byID[id] != nil {
				id = fmt.Sprintf("%s-%d", name, i)
				b.count("repeated names numbered", id)
			}
		}
		node := b.addNode(id)
		if c := f.Geometry.Coordinates.value; len(c) >= 2 {
			b.place(node, n.read(c[1], "features", i, "coordinates"), n.read(c[0], "features", i, "coordinates"))
		}
	}
	return n.err
}
