package survey

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/scenario/importer"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/units"
)

// mostCandidates bounds a file's sites, each of which is tried against every node.
const mostCandidates = 20_000

// ReadCandidates reads sites from any map of positions. Those that give no antenna get the default.
func ReadCandidates(sc *scenario.Scenario, text textfile.Text, antenna medium.Antenna) (sites []medium.Site, notes []string, err error) {
	m, err := importer.Read(text, importer.Options{MaxNodes: mostCandidates, Roles: sc.RoleNames()})
	if err != nil {
		return nil, nil, err
	}
	taken := map[string]bool{}
	var existing, unplaced, ownRadio int
	for _, n := range m.Nodes {
		site := medium.Site{ID: n.ID, Antenna: antenna}
		switch {
		case n.Place != nil && sc.Globe == nil:
			return nil, nil, fmt.Errorf("%s: its sites have lat and lon, and the scenario's nodes are placed in metres; "+
				"give it x and y, or give the scenario a `topology.origin`", text.Name)
		case n.Place != nil:
			site.At = sc.Globe.Point(*n.Place)
			site.Place = *n.Place
		case n.At != nil && sc.Globe != nil && !sc.HasOrigin():
			return nil, nil, fmt.Errorf("%s: its sites are placed in metres, and the scenario's nodes by lat and lon; give it lat and lon", text.Name)
		case n.At != nil:
			site = siteAt(sc, *n.At, antenna)
		default:
			unplaced++
			continue
		}
		if node, exists := sc.Find(n.ID); exists && sc.Nodes[node].At.Distance(site.At) < 1 {
			existing++
			continue
		}
		site.ID = freeID(sc, n.ID, taken)
		site.Height = units.Metres(*cmp.Or(n.Height, new(float64(antenna.Height))))
		site.Gain = medium.Gain(*cmp.Or(n.Gain, new(float64(antenna.Gain))))
		if n.Clutter != nil {
			site.Clutter = new(units.Metres(*n.Clutter))
		}
		if n.Radio != (importer.Radio{}) {
			ownRadio++
		}
		sites = append(sites, site)
		taken[site.ID] = true
	}
	notes = m.Notes
	if existing > 0 {
		notes = append(notes, fmt.Sprintf("sites left out for being nodes already: %d", existing))
	}
	if ownRadio > 0 {
		notes = append(notes, fmt.Sprintf("sites whose own radio settings are left out, for the scenario's: %d", ownRadio))
	}
	if unplaced > 0 {
		notes = append(notes, fmt.Sprintf("sites left out for having no position: %d", unplaced))
	}
	if len(sites) == 0 {
		return nil, nil, fmt.Errorf("%s: it has no new site with a position; list some, under a header such as name,lat,lon,height,gain", text.Name)
	}
	return sites, notes, nil
}

func freeID(sc *scenario.Scenario, id string, taken map[string]bool) string {
	for free, n := id, 2; ; free, n = fmt.Sprint(id, "-", n), n+1 {
		if _, exists := sc.Find(free); !exists && !taken[free] {
			return free
		}
	}
}

// siteAt rounds a position to about a decimetre, so that what is written down is what was tried.
func siteAt(sc *scenario.Scenario, at space.Point, antenna medium.Antenna) medium.Site {
	if sc.Globe == nil {
		return medium.Site{At: space.Point{X: rounded(at.X, 1), Y: rounded(at.Y, 1)}, Antenna: antenna}
	}
	place := sc.Globe.Place(at)
	place = space.LatLon{Lat: rounded(place.Lat, 6), Lon: rounded(place.Lon, 6)}
	return medium.Site{At: sc.Globe.Point(place), Place: place, Antenna: antenna}
}

// search lists the places worth trying: a grid over the area, and more places at each of the mesh's weak spots.
// Chains of up to so many sites can be laid across a gap.
func (p *planner) search(longestChain int) []medium.Site {
	const mostSpots, cells = 12, 36
	var points []space.Point
	for _, endpoint := range p.endpoints {
		if endpoint.Site != nil {
			points = append(points, endpoint.At)
		}
	}
	low, high := space.Bounds(points)
	margin := max(high.X-low.X, high.Y-low.Y, 10) / 10
	a := area{p: p, seen: map[space.Point]bool{}}
	at := func(node event.Node) space.Point { return p.sc.Nodes[node].At }
	for _, gap := range p.Gaps[:min(len(p.Gaps), mostSpots)] {
		a.along(at(gap.Ends[0]), at(gap.Ends[1]), min(longestChain, mostSpots))
		a.around(at(gap.Ends[0]), at(gap.Ends[0]).Distance(at(gap.Ends[1]))/2, 8)
	}
	for _, id := range p.CutNodes[:min(len(p.CutNodes), mostSpots)] {
		node, _ := p.sc.Find(id)
		var furthest float64
		for _, neighbour := range p.mesh.neighbours[node] {
			furthest = max(furthest, at(node).Distance(at(neighbour)))
		}
		a.around(at(node), min(furthest, margin)/2, 4)
		a.around(at(node), min(furthest, margin)/20, 2)
	}
	for _, l := range p.Needed[:min(len(p.Needed), 2*mostSpots)] {
		a.along(at(l.Ends[0]), at(l.Ends[1]), 1)
	}
	a.grid(space.Point{X: low.X - margin, Y: low.Y - margin}, space.Point{X: high.X + margin, Y: high.Y + margin}, cells)
	return a.sites
}

// area collects the places of a search.
type area struct {
	p     *planner
	sites []medium.Site
	seen  map[space.Point]bool
}

func (a *area) add(at space.Point) {
	site := siteAt(a.p.sc, at, a.p.antenna)
	// Under terrain, ground at 0 m is the sea.
	if !a.seen[site.At] && (a.p.ground == nil || a.p.ground.Height(site.Place) > 0 || a.p.lowland && a.p.ground.Covers(site.Place)) {
		a.sites = append(a.sites, site)
		a.seen[site.At] = true
	}
}

// along adds evenly spaced places on a line, for chains of each length.
func (a *area) along(from, to space.Point, longest int) {
	for length := 1; length <= longest; length++ {
		for i := 1; i <= length; i++ {
			share := float64(i) / float64(length+1)
			a.add(space.Point{X: from.X + share*(to.X-from.X), Y: from.Y + share*(to.Y-from.Y)})
		}
	}
}

func (a *area) around(middle space.Point, radius float64, cells int) {
	a.grid(space.Point{X: middle.X - radius, Y: middle.Y - radius}, space.Point{X: middle.X + radius, Y: middle.Y + radius}, cells)
}

// grid cuts a rectangle into about cells × cells squares, and adds the middle of each or, under terrain, its top.
func (a *area) grid(low, high space.Point, cells int) {
	width, height := high.X-low.X, high.Y-low.Y
	side := max(math.Sqrt(width*height)/float64(cells), 0.1)
	columns := max(1, int(math.Round(width/side)))
	rows := max(1, int(math.Round(height/side)))
	width, height = width/float64(columns), height/float64(rows)
	for i := range columns * rows {
		at := space.Point{X: low.X + (float64(i%columns)+0.5)*width, Y: low.Y + (float64(i/columns)+0.5)*height}
		if a.p.ground != nil {
			// The second pass is finer, and searches around the summit that the first found.
			at = a.summit(a.summit(at, width, height, 7), width/7, height/7, 3)
		}
		a.add(at)
	}
}

// summit is the highest point of a grid over a rectangle. The grid reaches so many steps each way from the middle.
func (a *area) summit(middle space.Point, width, height float64, steps int) space.Point {
	groundAt := func(at space.Point) float64 { return a.p.ground.Height(a.p.sc.Globe.Place(at)) }
	summit := middle
	highest := groundAt(middle)
	across := 2*steps + 1
	for i := range across * across {
		at := space.Point{X: middle.X + width*float64(i%across-steps)/float64(across), Y: middle.Y + height*float64(i/across-steps)/float64(across)}
		if h := groundAt(at); h > highest {
			summit, highest = at, h
		}
	}
	return summit
}

// onLowland says whether nodes stand at 0 m, as behind dykes, so that such ground is not all sea.
func onLowland(sc *scenario.Scenario) bool {
	return sc.Ground != nil && slices.ContainsFunc(sc.Nodes, func(n scenario.Node) bool { return n.Placed && sc.Ground.Height(n.Place) == 0 })
}
