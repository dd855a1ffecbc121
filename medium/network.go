package medium

import (
	"fmt"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/units"
)

// MaxLinks is the most pairs of radios that may be within reach of each other.
const MaxLinks = 5_000_000

// ErrTooDense is returned for a network past MaxLinks.
var ErrTooDense = fmt.Errorf("more than %d pairs of nodes are within reach of each other, which is the limit on links", MaxLinks)

// Band is one kind of radio in a network, with its own air: radios of different bands never meet.
type Band struct {
	Name string
	// Radio is what nodes have unless they say otherwise. Disc ranges and link SNRs hold for it.
	Radio       Radio
	Propagation Propagation
	// Links, if not nil, are the only ways that a signal can go.
	Links []Link
}

// Link is one direction of a listed link.
type Link struct {
	From, To event.Node
	Loss     units.Ratio
	SNR      *units.DB
}

// Site is a node as the medium sees it.
type Site struct {
	ID     string
	At     space.Point
	Radios []Fitting
}

// Fitting is one of a node's radios.
type Fitting struct {
	Band  int
	Radio Radio
}

// Network is who can reach whom, worked out once. A scenario's never changes, so runs can share it; each that
// needs to move nodes takes a Clone.
type Network struct {
	seed  uint64
	bands []Band
	sites []Site
	// ports lists all radios, node by node; a node's start at first[node].
	ports []port
	first []int32
	paths [][]path
	// floors holds the sensitivity that each band's paths were surveyed for; stale, whether they need it again.
	floors []units.DBm
	stale  bool
}

type port struct {
	node event.Node
	band int
	phy  *phy
	key  seed.Key
}

// path is the way from one radio to another.
type path struct {
	to   int32
	loss float32
	// rssi and milliwatts are the power that arrives, before fading.
	rssi       float32
	milliwatts float64
}

// NewNetwork works out every radio's reach. It fails only with ErrTooDense.
func NewNetwork(runSeed uint64, bands []Band, sites []Site) (*Network, error) {
	n := &Network{seed: runSeed, bands: bands, sites: sites}
	phys := phyCache{}
	for i, site := range sites {
		n.first = append(n.first, int32(len(n.ports)))
		for _, f := range site.Radios {
			key := seed.Derive(runSeed, "radio", site.ID, bands[f.Band].Name)
			n.ports = append(n.ports, port{event.Node(i), f.Band, phys.get(f.Radio), key})
		}
	}
	n.first = append(n.first, int32(len(n.ports)))
	n.paths = make([][]path, len(n.ports))
	for band := range bands {
		if n.floors = append(n.floors, n.floor(band)); !n.survey(band, 2*MaxLinks) {
			return nil, ErrTooDense
		}
	}
	return n, nil
}

// Clone returns a network that can be changed.
func (n *Network) Clone() *Network {
	c := *n
	c.sites, c.paths, c.floors = slices.Clone(n.sites), slices.Clone(n.paths), slices.Clone(n.floors)
	return &c
}

// Move puts a node somewhere else. Paths are worked out again only when next needed, since many move at once.
func (n *Network) Move(node event.Node, to space.Point) { n.sites[node].At, n.stale = to, true }

// listenTo makes sure that a band's paths include all that a radio of some sensitivity could hear.
func (n *Network) listenTo(band int, sensitivity units.DBm) {
	if sensitivity < n.floors[band] {
		n.floors[band], n.stale = sensitivity, true
	}
}

func (n *Network) current() [][]path {
	if n.stale {
		for band := range n.bands {
			n.survey(band, math.MaxInt)
		}
		n.stale = false
	}
	return n.paths
}

type phyCache map[Radio]*phy

func (c phyCache) get(r Radio) *phy {
	if c[r] == nil {
		c[r] = newPHY(r)
	}
	return c[r]
}

// floor is the sensitivity of a band's keenest radio.
func (n *Network) floor(band int) units.DBm {
	floor := units.DBm(math.Inf(1))
	for _, p := range n.ports {
		if p.band == band {
			floor = min(floor, p.phy.sensitivity)
		}
	}
	return floor
}

// portOf finds a node's radio in a band, or -1.
func (n *Network) portOf(node event.Node, band int) int32 {
	for i := n.first[node]; i < n.first[node+1]; i++ {
		if n.ports[i].band == band {
			return i
		}
	}
	return -1
}

// surveyor works out the paths of one band.
type surveyor struct {
	*Network
	Band
	radio *phy
	loss  pathLoss
	// weakest is the least power that still counts as arriving.
	weakest float64
}

// survey fills in the paths of a band's radios. It gives up, returning false, past a limit on their number.
func (n *Network) survey(band, limit int) bool {
	paths := n.paths
	s := surveyor{Network: n, Band: n.bands[band], radio: newPHY(n.bands[band].Radio)}
	s.loss = s.Propagation.pathLoss(s.radio)
	s.weakest = float64(n.floors[band]) - float64(s.Propagation.Cutoff)
	var members []int32
	var points []space.Point
	strongest := math.Inf(-1)
	for i, p := range n.ports {
		if p.band == band {
			members, points = append(members, int32(i)), append(points, n.sites[p.node].At)
			strongest = max(strongest, float64(p.phy.Power))
			paths[i] = nil
		}
	}
	if s.Links != nil {
		for _, l := range s.Links {
			if from, to := n.portOf(l.From, band), n.portOf(l.To, band); from >= 0 && to >= 0 {
				paths[from] = s.appendPath(paths[from], from, to, l)
			}
		}
	} else {
		reach := float64(s.Propagation.Range)
		if s.Propagation.Model != Disc {
			reach = s.loss.reach(strongest - s.weakest + shadowLimit*float64(s.Propagation.Shadowing))
		}
		index := space.NewIndex(points, reach)
		var found []path
		for i, from := range members {
			found = found[:0]
			for j := range index.Near(points[i]) {
				if j != i {
					found = s.appendPath(found, from, members[j], Link{})
				}
			}
			if limit -= len(found); limit < 0 {
				return false
			}
			paths[from] = slices.Clone(found)
		}
	}
	for _, from := range members {
		slices.SortFunc(paths[from], func(a, b path) int { return int(a.to - b.to) })
	}
	return true
}

func (s *surveyor) appendPath(paths []path, from, to int32, l Link) []path {
	sender, receiver := s.ports[from], s.ports[to]
	var rssi float64
	if l.SNR != nil || s.Propagation.Model == Links {
		snr := goodSNR(s.Radio.Kind)
		if l.SNR != nil {
			snr = *l.SNR
		}
		rssi = float64(s.radio.noise+sender.phy.Power-s.radio.Power) + float64(snr)
	} else {
		a, b := &s.sites[sender.node], &s.sites[receiver.node]
		distance := a.At.Distance(b.At)
		rssi = float64(sender.phy.Power) - s.loss.at(distance) - s.shadow(a.ID, b.ID)
		if disc := s.Propagation.Model == Disc; disc && !space.Within(distance, float64(s.Propagation.Range)) ||
			!disc && rssi < s.weakest {
			return paths
		}
	}
	loss := 1 - (1-l.Loss)*(1-s.Propagation.Loss)
	return append(paths, path{to: to, loss: float32(loss), rssi: float32(rssi), milliwatts: linear(rssi)})
}

// shadow is the same in both directions, and for every run with this seed and these two ids.
func (s *surveyor) shadow(a, b string) float64 {
	if s.Propagation.Shadowing == 0 {
		return 0
	}
	draw := seed.Derive(s.seed, "shadowing", min(a, b), max(a, b)).Normal()
	return float64(s.Propagation.Shadowing) * min(max(draw, -shadowLimit), shadowLimit)
}

// audible says whether a receiver can decode a signal that nothing else disturbs.
func (b *Band) audible(rssi float32, receiver *phy) bool {
	return b.Propagation.Model == Disc || rssi >= float32(receiver.sensitivity)
}

// Hearers lists, for each node, the nodes that can decode it as the radios are first tuned. It is the ground truth
// that routes are checked against.
func (n *Network) Hearers() [][]event.Node {
	hearers := make([][]event.Node, len(n.sites))
	for from, paths := range n.current() {
		sender := n.ports[from]
		for _, p := range paths {
			receiver := n.ports[p.to]
			if p.loss < 1 && receiver.phy.decodes(sender.phy) && n.bands[sender.band].audible(p.rssi, receiver.phy) {
				hearers[sender.node] = append(hearers[sender.node], receiver.node)
			}
		}
	}
	for i, list := range hearers {
		slices.Sort(list)
		hearers[i] = slices.Compact(list)
	}
	return hearers
}
