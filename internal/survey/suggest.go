package survey

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/parallel"
	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/medium/terrain"
)

// Suggestion is a site to add. Its figures are of the mesh with it and the sites before it.
type Suggestion struct {
	ID      string   `json:"id"`
	Lat     *float64 `json:"lat"`
	Lon     *float64 `json:"lon"`
	X       float64  `json:"x"`
	Y       float64  `json:"y"`
	GroundM *float64 `json:"ground_m"`
	HeightM float64  `json:"height_m"`
	GainDBi float64  `json:"gain_dbi"`
	Reason  string   `json:"reason"`
	// Links are the nodes that it has a two-way link with, the strongest first.
	Links    []string `json:"links"`
	Islands  int      `json:"islands"`
	CutNodes int      `json:"cut_nodes"`
	// WeakestDB is the least margin that any two joined nodes must rely on.
	WeakestDB *float64 `json:"weakest_margin_db"`

	Site medium.Site `json:"-"`
}

// Request asks for sites.
type Request struct {
	Count int
	// Candidates are the sites to choose from. If there are none, the area is searched, for sites with the Antenna.
	Candidates []medium.Site
	Antenna    medium.Antenna
	// Progress may be nil.
	Progress func(done, total int)
}

// fadeMarginDB is the margin that a search wants of the links that a site is chosen for. Among thousands of places, the best
// would otherwise be one that only just works.
const fadeMarginDB = 6

// planner adds sites to a mesh, one by one.
type planner struct {
	*Survey
	band       int
	calculator *medium.LinkCalculator
	ground     terrain.Ground
	antenna    medium.Antenna
	lowland    bool
	fadeMargin float64
	mesh       *mesh
	// endpoints has each node's radio, or an empty one if it has none in the band.
	endpoints  []medium.Endpoint
	candidates []*candidate
}

type candidate struct {
	medium.Endpoint
	// links holds its links to the first `tried` endpoints, with their median margins.
	links []edge
	tried int
}

// Suggest chooses sites: first those that join islands, then those that remove cut nodes, then those that raise the
// weakest margins. It stops early if no site helps.
func (s *Survey) Suggest(r Request) error {
	p, err := s.newPlanner(r)
	if err != nil {
		return err
	}
	for left := r.Count; left > 0; left = r.Count - len(s.Suggestions) {
		if r.Progress != nil {
			r.Progress(len(s.Suggestions), r.Count)
		}
		p.measure()
		now := p.score(nil)
		best, then := p.best()
		if now.islands > 1 && then.islands >= now.islands && left > 1 {
			if chain := p.chain(left); chain != nil {
				for i, c := range chain {
					p.add(c, fmt.Sprintf("is site %d of a chain of %d that joins two islands", i+1, len(chain)))
				}
				continue
			}
		}
		if best == nil || !then.helps(now) {
			s.Notes = append(s.Notes, fmt.Sprintf("Found %d of the %s asked for: no other that was tried would help.", len(s.Suggestions), words.Count(r.Count, "site")))
			break
		}
		p.add(best, "")
	}
	if islands := p.score(nil).islands; islands > 1 {
		s.Notes = append(s.Notes, fmt.Sprintf("%d islands remain. More sites, higher masts, more gain or a slower radio setting may join them.", islands))
	}
	if len(s.Suggestions) > 0 && s.sc.PicksFromAllNodes() {
		s.Notes = append(s.Notes, "Traffic from or to random or all nodes will include the added sites. To compare like with like, name the senders and destinations.")
	}
	return nil
}

func (s *Survey) newPlanner(r Request) (*planner, error) {
	p := &planner{Survey: s, mesh: s.mesh, antenna: r.Antenna, lowland: onLowland(s.sc)}
	p.band = slices.IndexFunc(s.sc.Bands, func(b medium.Band) bool { return b.Links == nil })
	if p.band < 0 {
		return nil, errors.New("this scenario lists its links, so nothing says whom a new site would hear; survey its positions alone, with a propagation model")
	}
	var spots []scenario.Location
	for _, site := range r.Candidates {
		spots = append(spots, scenario.Location{What: fmt.Sprintf("candidate %q", site.ID), Place: site.Place})
	}
	ground, warnings, err := s.sc.GroundWith(spots)
	if err != nil {
		return nil, err
	}
	s.Notes = append(s.Notes, slices.DeleteFunc(warnings, func(w string) bool { return slices.Contains(s.sc.Warnings, w) })...)
	p.ground, p.calculator = ground, s.sc.Network.LinkCalculator(p.band, ground)
	for node := range s.sc.Nodes {
		endpoint, _ := p.calculator.Node(event.Node(node))
		if !s.sc.Nodes[node].PresentAt(0) {
			endpoint = medium.Endpoint{}
		}
		p.endpoints = append(p.endpoints, endpoint)
	}
	if !slices.ContainsFunc(p.endpoints, func(endpoint medium.Endpoint) bool { return endpoint.Site != nil }) {
		return nil, fmt.Errorf("no node has radio %q, which is the one that sites are planned for", s.sc.Bands[p.band].Name)
	}
	if r.Candidates == nil {
		r.Candidates = p.search(r.Count)
		p.fadeMargin = fadeMarginDB
		s.Notes = append(s.Notes, fmt.Sprintf("Searched %s, for a site with a %v mast and a gain of %v; --height and --gain change those. "+
			"The search knows nothing of access, power or permission.", words.Count(len(r.Candidates), "place"), r.Antenna.Height, r.Antenna.Gain))
	} else {
		s.Notes = append(s.Notes, fmt.Sprintf("Tried %s. Where one gives no height or gain, it has %v and %v; --height and --gain change those.",
			words.Count(len(r.Candidates), "candidate"), r.Antenna.Height, r.Antenna.Gain))
	}
	if model := s.sc.Bands[p.band].Propagation.Model; !model.TakesHeights() {
		s.Notes = append(s.Notes, fmt.Sprintf("A site's height has no effect under the %s model; it counts under environment and terrain.", model))
	}
	for _, site := range r.Candidates {
		p.candidates = append(p.candidates, &candidate{Endpoint: p.calculator.Endpoint(site)})
	}
	return p, nil
}

// each calls a function for every number below a count, on all cores, with a calculator that is its own.
func (p *planner) each(count int, do func(i int, g *medium.LinkCalculator)) {
	parallel.Each(count, func() func(int) {
		g := p.sc.Network.LinkCalculator(p.band, p.ground)
		return func(i int) { do(i, g) }
	})
}

// measure brings every candidate's links up to date with the endpoints.
func (p *planner) measure() {
	p.each(len(p.candidates), func(i int, g *medium.LinkCalculator) { p.candidates[i].measure(g, p.endpoints) })
}

func (c *candidate) measure(g *medium.LinkCalculator, endpoints []medium.Endpoint) {
	for ; c.tried < len(endpoints); c.tried++ {
		if endpoint := endpoints[c.tried]; endpoint.Site != nil {
			if margin := g.Margin(c.Endpoint, endpoint, g.Loss(c.Endpoint, endpoint, 0)); margin >= 0 {
				c.links = append(c.links, edge{b: event.Node(c.tried), margin: margin})
			}
		}
	}
}

// idOf is the id that a candidate will have, if it is added after so many more sites.
func (p *planner) idOf(c *candidate, after int) string {
	if c.ID != "" {
		return c.ID
	}
	return freeID(p.sc, fmt.Sprint("new-", len(p.Suggestions)+after+1), nil)
}

// withShadowing lowers a margin by the link's shadowing, so that a link found here also exists in the scenario that is
// written. Shadowing that would raise the margin is ignored, since a real site can't count on that luck.
func (p *planner) withShadowing(margin float64, a, b string) float64 {
	return margin - max(0, p.calculator.Shadow(a, b))
}

// edges are the links that a candidate would have, if it were added after so many more sites.
func (p *planner) edges(c *candidate, after int) (edges []edge) {
	id := p.idOf(c, after)
	for _, e := range c.links {
		e.a, e.margin = p.mesh.next(), p.withShadowing(e.margin, id, p.endpoints[e.b].ID)
		if e.margin >= 0 {
			edges = append(edges, e)
		}
	}
	return edges
}

// score says how well a mesh holds together. Lower is better in every figure, and compare gives their order of importance.
type score struct {
	// The robust figures leave out any link of the new site whose margin is below the fade margin.
	islands, robustIslands, apart, robustCuts, cuts, stranded int
	weakness                                                  float64
	joins                                                     []float64
}

func (a score) compare(b score) int {
	return cmp.Or(a.islands-b.islands, a.robustIslands-b.robustIslands, a.apart-b.apart, a.robustCuts-b.robustCuts, a.cuts-b.cuts,
		cmp.Compare(a.weakness, b.weakness), a.stranded-b.stranded)
}

// helps says whether a score is better than an earlier one. A gain in margins that is only rounding does not count.
func (a score) helps(before score) bool {
	if a.weakness > before.weakness*(1-1e-9) {
		a.weakness = before.weakness
	}
	return a.compare(before) < 0
}

// score rates the mesh as it would be with a site that has these edges.
func (p *planner) score(site []edge) score {
	cuts := func(site []edge) (nodes, stranded int) {
		for _, count := range p.mesh.stranded(site) {
			nodes, stranded = nodes+min(count, 1), stranded+count
		}
		return nodes, stranded
	}
	span := p.mesh.spanWith(site)
	s := score{islands: span.islands, robustIslands: span.islands, apart: span.apart, weakness: span.weakness(), joins: span.joins}
	s.cuts, s.stranded = cuts(site)
	s.robustCuts = s.cuts
	if robust := slices.DeleteFunc(slices.Clone(site), func(e edge) bool { return e.margin < p.fadeMargin }); len(robust) < len(site) {
		s.robustIslands = p.mesh.spanWith(robust).islands
		s.robustCuts, _ = cuts(robust)
	}
	return s
}

// best finds the candidate with the best score, and the earliest of those if several tie. It is nil if no candidate has two
// links.
func (p *planner) best() (*candidate, score) {
	scores := make([]score, len(p.candidates))
	parallel.Each(len(scores), func() func(int) {
		return func(i int) {
			scores[i].islands = math.MaxInt32
			if edges := p.edges(p.candidates[i], 0); len(edges) > 1 {
				scores[i] = p.score(edges)
				scores[i].joins = nil
			}
		}
	})
	var best *candidate
	least := score{islands: math.MaxInt32}
	for i, s := range scores {
		if s.compare(least) < 0 {
			best, least = p.candidates[i], s
		}
	}
	return best, least
}

// add puts a candidate into the mesh, and records it as a suggestion. If no reason is given, it describes what the site
// changed.
func (p *planner) add(c *candidate, reason string) {
	c.measure(p.calculator, p.endpoints)
	edges := p.edges(c, 0)
	slices.SortStableFunc(edges, strongestFirst)
	before := p.score(nil)
	after := p.score(edges)
	c.ID = p.idOf(c, 0)
	s := Suggestion{
		ID: c.ID, X: rounded(c.At.X, 1), Y: rounded(c.At.Y, 1), HeightM: float64(c.Height), GainDBi: float64(c.Gain), Site: *c.Site,
		Reason: cmp.Or(reason, after.reason(before)), Islands: after.islands, CutNodes: after.cuts,
	}
	if p.sc.Globe != nil {
		s.Lat, s.Lon = &c.Place.Lat, &c.Place.Lon
	}
	if p.ground != nil {
		s.GroundM = new(rounded(p.ground.Height(c.Place), 0))
	}
	if n := len(after.joins); n > 0 && !math.IsInf(after.joins[n-1], 0) {
		s.WeakestDB = decibels(after.joins[n-1])
	}
	for _, e := range edges {
		s.Links = append(s.Links, p.endpoints[e.b].ID)
	}
	p.Suggestions = append(p.Suggestions, s)
	p.mesh = p.mesh.with(edges)
	p.endpoints = append(p.endpoints, c.Endpoint)
	p.candidates = slices.DeleteFunc(p.candidates, func(other *candidate) bool { return other == c })
}

func (a score) reason(before score) string {
	switch {
	case a.islands < before.islands:
		return fmt.Sprintf("joins %d islands", before.islands-a.islands+1)
	case a.cuts < before.cuts:
		return "removes " + words.Count(before.cuts-a.cuts, "cut node")
	}
	// The weakest join whose margin has changed is the one that the site improved.
	for i := len(a.joins) - 1; i >= 0; i-- {
		if a.joins[i] > before.joins[i] {
			return fmt.Sprintf("gives a stronger way round a link of %.1f dB", before.joins[i])
		}
	}
	return "leaves fewer nodes depending on a cut node"
}
