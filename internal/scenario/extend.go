package scenario

import (
	"fmt"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/medium"
)

// HasOrigin says whether the scenario ties positions in metres to the earth itself.
func (s *Scenario) HasOrigin() bool { return s.root.Get("topology").Get("origin") != nil }

// WithSites is the scenario with a node at each of some more sites, under a name of its own.
func (s *Scenario) WithSites(sites []medium.Site) (*Scenario, error) {
	root := s.root.Clone()
	root.Put("name", fmt.Sprintf("%s-plus-%d", s.Name, len(sites)))
	t := root.Get("topology")
	if s.Globe != nil && !s.HasOrigin() && s.Mobile() {
		// More nodes would shift the middle of the map, and with it every waypoint.
		origin := s.Globe.Place(space.Point{})
		t.With("origin", config.MapOf("lat", config.Number(origin.Lat), "lon", config.Number(origin.Lon)))
	}
	nodes := config.ListOf()
	for _, entry := range t.Take("nodes").Get("nodes").Each() {
		nodes.With("", entry)
	}
	for _, site := range sites {
		entry := config.MapOf("id", site.ID, "x", config.Number(site.At.X), "y", config.Number(site.At.Y))
		if s.Globe != nil {
			entry = config.MapOf("id", site.ID, "lat", config.Number(site.Place.Lat), "lon", config.Number(site.Place.Lon))
		}
		entry.Put("height", site.Height.String())
		entry.Put("gain", site.Gain.String())
		if site.Clutter != nil {
			entry.Put("clutter", site.Clutter.String())
		}
		nodes.With("", entry)
	}
	t.With("nodes", nodes)
	return s.reload(root.From(s.root.Source()))
}
