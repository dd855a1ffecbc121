package scenario

import "github.com/meshemu/meshemu/internal/base/space"

// placeOnGlobe turns latitudes and longitudes into metres east and north of the origin, which by default is their centre.
func (l *loader) placeOnGlobe() error {
	var nodes []int
	var places []space.LatLon
	for i, entry := range l.entries {
		if entry != nil && entry.Lat != nil {
			nodes = append(nodes, i)
			places = append(places, space.LatLon{Lat: *entry.Lat, Lon: *entry.Lon})
			l.Nodes[i].Placed = false
		}
	}
	origin := l.file.Topology.Origin
	switch {
	case origin != nil:
		l.Globe = space.ProjectionAt(space.LatLon(*origin))
	case len(nodes) > 0:
		l.Globe = space.ProjectionOf(places)
	default:
		return nil
	}
	for i := range l.Nodes {
		if node := &l.Nodes[i]; node.Placed && origin == nil {
			return l.entryFor(nodes[0]).Errorf("this node has lat and lon, but %q is placed in metres; use one kind of position, "+
				"or say where x: 0, y: 0 is with `topology.origin`", node.ID)
		} else if node.Placed {
			node.Place = l.Globe.Place(node.At)
		}
	}
	for i, place := range places {
		node := &l.Nodes[nodes[i]]
		node.At = l.Globe.Point(place)
		node.Place = place
		node.Placed = true
		if distance := node.At.Distance(space.Point{}); distance > space.ProjectionLimit && l.Movable() && len(l.Warnings) < 5 {
			l.warn(l.entryFor(nodes[i]), "node %q is %.0f km from the middle of the map, where distances are stretched; "+
				"check its lat and lon", node.ID, distance/1000)
		}
	}
	return nil
}
