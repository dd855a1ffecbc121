package survey

import (
	"fmt"
	"math"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/medium/terrain"
)

// Path is one direction between any two nodes, in full.
type Path struct {
	Link
	Works        bool     `json:"works"`
	WorksBack    bool     `json:"works_back"`
	MarginBackDB *float64 `json:"margin_back_db"`
	// The lines of the budget.
	PowerDBm       float64  `json:"power_dbm"`
	SendGainDBi    *float64 `json:"send_gain_dbi"`
	ReceiveGainDBi *float64 `json:"receive_gain_dbi"`
	ShadowingDB    *float64 `json:"shadowing_db"`
	SignalDBm      *float64 `json:"signal_dbm"`
	NoiseDBm       float64  `json:"noise_dbm"`
	SensitivityDBm float64  `json:"sensitivity_dbm"`
	// Under terrain, the parts of the path loss, and the ground.
	FreeSpaceDB   *float64      `json:"free_space_db"`
	DiffractionDB *float64      `json:"diffraction_db"`
	ClutterDB     *float64      `json:"clutter_db"`
	Clearance     *float64      `json:"clearance"`
	Sight         terrain.Sight `json:"sight,omitempty"`
	Profile       []Sample      `json:"profile,omitempty"`

	Budget medium.Budget `json:"-"`
	Ground *terrain.Path `json:"-"`
}

// Sample is a point of a profile. Its heights are above the sea, and the earth's bulge comes on top of the ground.
type Sample struct {
	DistanceM float64 `json:"distance_m"`
	GroundM   float64 `json:"ground_m"`
	BulgeM    float64 `json:"bulge_m"`
	RayM      float64 `json:"ray_m"`
	FresnelM  float64 `json:"fresnel_m"`
}

// PathOf works out one direction, on the radio that suits it best.
func PathOf(sc *scenario.Scenario, from, to event.Node) (*Path, error) {
	return newSurvey(sc).Path(from, to)
}

// Path is PathOf for the survey's scenario.
func (s *Survey) Path(from, to event.Node) (best *Path, _ error) {
	for _, g := range s.calculators {
		a, hasA := g.Node(from)
		b, hasB := g.Node(to)
		if !hasA || !hasB {
			continue
		}
		p := s.path(g.Budget(from, to), g.Budget(to, from))
		if p.Budget.Basis == medium.Modelled {
			p.addGround(g.Path(a, b))
		}
		if best == nil || p.Works && !best.Works || p.Works == best.Works && p.Budget.Basis > 0 && weakestFirst(best.Link, p.Link) < 0 {
			best = p
		}
	}
	if best == nil {
		return nil, fmt.Errorf("%q and %q have no radio in common; see their `radios`", s.sc.ID(from), s.sc.ID(to))
	}
	return best, nil
}

func (s *Survey) path(there, back medium.Budget) *Path {
	p := &Path{
		Link: s.link(there), Works: there.Works, WorksBack: back.Works, MarginBackDB: s.link(back).MarginDB, Budget: there,
		PowerDBm: there.Power, NoiseDBm: rounded(there.Noise, 3), SensitivityDBm: rounded(there.Sensitivity, 3),
	}
	if p.SNRDB != nil {
		p.SignalDBm = decibels(there.Signal)
	}
	if there.Basis == medium.Modelled {
		p.SendGainDBi = &there.SendGain
		p.ReceiveGainDBi = &there.ReceiveGain
		p.ShadowingDB = decibels(there.Shadow)
	}
	return p
}

func (p *Path) addGround(g *terrain.Path) {
	p.Ground = g
	if g == nil {
		return
	}
	p.FreeSpaceDB = decibels(g.FreeSpace)
	p.DiffractionDB = decibels(g.Loss.Diffraction)
	p.ClutterDB = decibels(g.Clutter)
	p.Sight = g.Sight()
	if !math.IsInf(g.Clearance, 0) {
		p.Clearance = new(rounded(g.Clearance, 3))
	}
	for i, km := range g.X {
		p.Profile = append(p.Profile, Sample{rounded(1000*km, 1), rounded(g.H[i], 2), rounded(g.Bulged(i)-g.H[i], 2), rounded(g.Ray(i), 2), rounded(g.Zone(i), 2)})
	}
}
