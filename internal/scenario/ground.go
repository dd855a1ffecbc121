package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/medium/terrain"
)

// propagationEntry adds the key that names files, of which the medium knows nothing.
type propagationEntry struct {
	medium.Propagation
	Tiles *config.Node `only:"terrain" as:"node" doc:"A folder of SRTM tiles, or one tile, relative to the scenario."`
}

// openTiles opens the tiles of a radio with the terrain model.
func (l *loader) openTiles(from, tiles *config.Node) (err error) {
	switch {
	case tiles == nil:
		return from.At("model").Errorf("the terrain model needs `tiles`, a folder of SRTM tiles; %s", tileSources)
	case l.tileSet == nil:
		l.tileSet, err = l.openTileSet(tiles)
	case l.tileSet.ref.Flow() != tiles.Flow():
		return tiles.Errorf("all radios stand on one ground; name the same tiles for each")
	}
	return err
}

// Location is a place where a node will stand, and so where the terrain model needs ground.
type Location struct {
	// What names it in errors. If it is "", the location may be on the sea, where there is no tile.
	What  string
	Place space.LatLon
}

// readGround loads the tiles under all the ground that the nodes span, wherever they go.
func (l *loader) readGround() error {
	if l.tileSet == nil {
		return nil
	}
	if l.Globe == nil {
		return l.tileSet.ref.Errorf("the terrain model needs to know where on earth the nodes are; " +
			"give them lat and lon, or say where x: 0, y: 0 is with `topology.origin: {lat: 55.5, lon: -2.9}`")
	}
	for i := range l.Nodes {
		if l.Nodes[i].Placed {
			l.locations = append(l.locations, Location{fmt.Sprintf("node %q", l.Nodes[i].ID), l.Nodes[i].Place})
		}
	}
	for _, c := range l.Changes {
		if c.Kind == event.Moved {
			l.noteVisit(c.Node, c.To)
		}
	}
	ground, warnings, err := l.GroundWith(nil)
	l.Ground = ground
	l.Warnings = append(l.Warnings, warnings...)
	for i := range l.Bands {
		l.Bands[i].Ground = ground
	}
	return err
}

// noteVisit records a point that a node will move to, so that the tiles under it are loaded. With event.Everyone, it is a
// corner of an area in which any node may move.
func (l *loader) noteVisit(node event.Node, at space.Point) {
	if l.tileSet == nil || l.Globe == nil {
		return
	}
	location := Location{Place: l.Globe.Place(at)}
	if node != event.Everyone {
		location.What = fmt.Sprintf("node %q, once it has moved to x: %.0fm, y: %.0fm,", l.ID(node), at.X, at.Y)
	}
	l.locations = append(l.locations, location)
}

// cellsUnder lists the cells that paths between the scenario's locations and some more can cross.
func (s *Scenario) cellsUnder(more []Location) ([]terrain.Cell, error) {
	locations := slices.Concat(s.locations, more)
	points := make([]space.Point, len(locations))
	for i, location := range locations {
		if cell, found := terrain.Locate(location.Place, s.tileSet.has); !found && location.What != "" {
			return nil, s.tileSet.missingTile(location.What, cell)
		}
		points[i] = s.Globe.Point(location.Place)
	}
	var outline []space.LatLon
	for _, corner := range space.Hull(points) {
		outline = append(outline, locations[corner].Place)
	}
	if len(outline) == 0 {
		return nil, nil
	}
	cells := terrain.CellsWithin(outline, s.tileSet.has)
	for _, location := range locations {
		if cell, _ := terrain.Locate(location.Place, s.tileSet.has); !slices.Contains(cells, cell) {
			cells = append(cells, cell)
		}
	}
	return cells, nil
}

// GroundWith is the scenario's ground, widened to take in more locations. It is nil unless the model is terrain.
func (s *Scenario) GroundWith(more []Location) (_ terrain.Ground, warnings []string, _ error) {
	const mostHeights = 1 << 30
	if s.tileSet == nil {
		return nil, nil, nil
	}
	cells, err := s.cellsUnder(more)
	if err != nil {
		return nil, nil, err
	}
	warn := func(format string, args ...any) {
		warnings = append(warnings, s.tileSet.ref.Errorf(format, args...).Error())
	}
	ground, heights := terrain.Ground{}, 0
	maps.Copy(ground, s.Ground)
	var missing []string
	for _, cell := range cells {
		if !s.tileSet.has(cell) {
			missing = append(missing, cell.String())
			continue
		}
		if ground[cell] == nil {
			ground[cell], err = s.tileSet.read(cell)
			if err != nil {
				return nil, nil, err
			}
			if voids := ground[cell].Voids; voids > 0 {
				warn("tile %v has %s, filled in from the heights beside them; a void-filled tile is better", cell, words.Count(voids, "void"))
			}
		}
		heights += ground[cell].Side * ground[cell].Side
		if heights > mostHeights {
			return nil, nil, s.tileSet.ref.Errorf("the nodes span over 2 GB of tiles; use those of 3 arc-seconds, or a smaller area")
		}
	}
	for _, location := range slices.Concat(s.locations, more) {
		if location.What != "" && ground.TakenForSea(location.Place) {
			warn("%s stands where its tile is below sea level, which is taken for sea at 0 m; if it is dry land, add its depth to all the tiles' heights", location.What)
			break
		}
	}
	if named := 12; len(missing) > named {
		missing = append(missing[:named], fmt.Sprintf("and %d more", len(missing)-named))
	}
	if len(missing) > 0 {
		warn("no tile for %s, which paths may cross, so that is taken for sea at 0 m; if it is land, add the tiles. %s",
			strings.Join(missing, ", "), tileSources)
	}
	return ground, warnings, nil
}

// CanStand says whether a node may be moved to a point while the scenario runs, when no more tiles can be read.
func (s *Scenario) CanStand(at space.Point) error {
	if s.tileSet == nil {
		return nil
	}
	cells, err := s.cellsUnder([]Location{{"that place", s.Globe.Place(at)}})
	for _, cell := range cells {
		if s.tileSet.has(cell) && s.Ground[cell] == nil {
			return fmt.Errorf("that needs tile %v, which this run has not read; put the move in the scenario's events", cell)
		}
	}
	return err
}
