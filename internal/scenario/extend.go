package scenario

import (
	"fmt"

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
	if s.Mobile() {
		s.pinOrigin(t) // or every waypoint would shift
	}
	var entries []*config.Node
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
		entries = append(entries, entry)
	}
	extend(t, "nodes", entries...)
	return s.reload(root.From(s.root.Source()))
}
