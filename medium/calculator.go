package medium

import (
	"iter"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/medium/terrain"
	"github.com/meshemu/meshemu/units"
)

// Budget is how one radio's signal fares on its way to another, before fading. Its figures are in dB and dBm.
type Budget struct {
	From, To event.Node
	Band     int
	Basis    Basis
	// Power, the gains, PathLoss and Shadow add up to Signal, if the basis is Modelled.
	Power, SendGain, ReceiveGain, PathLoss, Shadow float64
	Signal, Noise, Sensitivity                     float64
	// ListedSNR is the link's own, if the basis is Listed. The two radios' settings may have moved the real one.
	ListedSNR float64
	// Margin is how much weaker the signal could be, and still be heard. On a disc, it is the lead over its edge.
	Margin float64
	// Loss is the share of frames that are lost at random.
	Loss units.Ratio
	// Tuned says whether the receiver is on the sender's channel and modulation, and Works whether it hears the sender.
	Tuned, Works bool
}

// Basis says where a budget's signal comes from.
type Basis uint8

// The bases.
const (
	// Unlisted is for a pair that the listed links leave out, and Assumed for a listed link with no SNR.
	Unlisted Basis = iota
	Assumed
	Listed
	Modelled
)

// LinkCalculator measures the paths of one band, between nodes and between places where there is none. It is for one goroutine.
type LinkCalculator struct {
	s    *pathFinder
	band int
	best extremes
}

// Endpoint is a radio at a site.
type Endpoint struct{ end }

// LinkCalculator returns a calculator for a band, on some ground. If that is nil, it is the band's own.
func (n *Network) LinkCalculator(band int, ground terrain.Ground) *LinkCalculator {
	g := &LinkCalculator{s: n.pathFinder(band), band: band}
	if ground != nil {
		wider := n.bands[band]
		wider.Ground = ground
		g.s.loss = wider.lossModel(g.s.radio)
	}
	var ends []end
	for i, p := range n.ports {
		if p.band == band {
			ends = append(ends, n.end(int32(i)))
		}
	}
	g.best = extremesOf(ends)
	return g
}

// Antenna is a node's.
func (n *Network) Antenna(node event.Node) Antenna { return n.sites[node].Antenna }

// Node gives a node's radio in the band, if it has one.
func (g *LinkCalculator) Node(node event.Node) (_ Endpoint, has bool) {
	if port := g.s.portOf(node, g.band); port >= 0 {
		return Endpoint{g.s.end(port)}, true
	}
	return Endpoint{}, false
}

// Endpoint puts the band's own radio at a site.
func (g *LinkCalculator) Endpoint(site Site) Endpoint { return Endpoint{end{&site, g.s.radio}} }

// Like puts the same radio at another site.
func (p Endpoint) Like(site Site) Endpoint { return Endpoint{end{&site, p.phy}} }

// Loss is the median loss between two endpoints, the greater if its directions differ. It may be +Inf if the weaker direction's median margin is under some least.
func (g *LinkCalculator) Loss(a, b Endpoint, leastMargin float64) float64 {
	loss := g.s.loss.between(a.end, b.end, g.Margin(a, b, 0)-leastMargin)
	if g.s.Propagation.Model == Meshtasticator {
		return max(loss, g.s.loss.between(b.end, a.end, math.Inf(1)))
	}
	return loss
}

// Margin is the median margin of the weaker direction, at some loss. It is −Inf if the two are not tuned alike.
func (g *LinkCalculator) Margin(a, b Endpoint, loss float64) float64 {
	if !a.decodes(b.phy) || !b.decodes(a.phy) {
		return math.Inf(-1)
	}
	return min(g.margin(a.end, b.end, loss), g.margin(b.end, a.end, loss))
}

func (g *LinkCalculator) margin(from, to end, loss float64) float64 {
	if g.s.Propagation.Model == Disc {
		return float64(g.s.radio.Power-g.s.radio.sensitivity) - discMargin - loss
	}
	return float64(from.Power-to.sensitivity) + g.s.gains(from, to) - loss
}

// Shadow is the loss that the seed adds between the nodes of two ids.
func (g *LinkCalculator) Shadow(a, b string) float64 { return g.s.shadow(a, b) }

// Reach is a distance beyond which no two nodes have some margin, whatever their shadow.
func (g *LinkCalculator) Reach(margin float64) float64 {
	budget := float64(g.best.power-g.s.floors[g.band]) + float64(g.best.gains[0]+g.best.gains[1]) + shadowLimit*float64(g.s.Propagation.Shadowing)
	if g.s.Propagation.Model == Disc {
		budget = float64(g.s.radio.Power-g.s.radio.sensitivity) - discMargin
	}
	return g.s.loss.reach(budget-margin, g.best)
}

// Path is the ground between two endpoints, or nil if the model is not terrain.
func (g *LinkCalculator) Path(a, b Endpoint) *terrain.Path {
	if o, ok := g.s.loss.(terrainModel); ok {
		return o.Path(o.end(a.end), o.end(b.end), frequencyOf(a.end, b.end))
	}
	return nil
}

// listed finds the link that the band lists from one node to another.
func (g *LinkCalculator) listed(from, to event.Node) *Link {
	if i := slices.IndexFunc(g.s.Links, func(l Link) bool { return l.From == from && l.To == to }); i >= 0 {
		return &g.s.Links[i]
	}
	return nil
}

// Budget is for two nodes that both have a radio in the band, whether or not one hears the other.
func (g *LinkCalculator) Budget(from, to event.Node) Budget {
	a := g.s.portOf(from, g.band)
	b := g.s.portOf(to, g.band)
	var loss float64
	if g.s.Propagation.Model != Links {
		loss = g.s.loss.between(g.s.end(a), g.s.end(b), math.Inf(1))
	}
	return g.budget(a, b, g.listed(from, to), loss)
}

// Budgets yields the directions that work or, if the band lists its links, all of those.
func (g *LinkCalculator) Budgets() iter.Seq[Budget] {
	if g.s.Links != nil {
		return g.listedBudgets
	}
	return g.workingBudgets
}

func (g *LinkCalculator) listedBudgets(yield func(Budget) bool) {
	s := g.s
	for i, l := range s.Links {
		if from, to := s.portOf(l.From, g.band), s.portOf(l.To, g.band); from >= 0 && to >= 0 {
			var loss float64
			if s.Propagation.Model != Links {
				loss = s.loss.between(s.end(from), s.end(to), math.Inf(1))
			}
			if !yield(g.budget(from, to, &s.Links[i], loss)) {
				return
			}
		}
	}
}

func (g *LinkCalculator) workingBudgets(yield func(Budget) bool) {
	s := g.s
	for from, paths := range s.paths {
		if s.ports[from].band != g.band {
			continue
		}
		for _, p := range paths {
			if s.hears(s.ports[from], p) && !yield(g.budget(int32(from), p.to, nil, s.signal(s.end(int32(from)), s.end(p.to), 0)-float64(p.rssi))) {
				return
			}
		}
	}
}

func (g *LinkCalculator) budget(from, to int32, l *Link, loss float64) Budget {
	s := g.s
	a, z := s.end(from), s.end(to)
	z.phy = z.receiverFor(a.phy)
	b := Budget{
		From: s.ports[from].node, To: s.ports[to].node, Band: g.band, Loss: s.Propagation.Loss,
		Power: float64(a.Power), Noise: float64(z.noise), Sensitivity: float64(z.sensitivity), Tuned: z.decodes(a.phy),
	}
	if i, found := slices.BinarySearchFunc(s.paths[from], to, func(p path, to int32) int { return int(p.to - to) }); found {
		b.Works = s.hears(s.ports[from], s.paths[from][i])
	}
	if l != nil {
		b.Loss = 1 - (1-l.Loss)*(1-b.Loss)
	}
	switch {
	case l == nil && s.Links != nil:
	case l != nil && l.SNR != nil:
		b.Basis, b.Signal = Listed, s.listedSignal(a, *l.SNR)
		b.ListedSNR = float64(*l.SNR)
		b.Margin = b.Signal - b.Sensitivity
	case s.Propagation.Model == Links:
		b.Basis = Assumed
	default:
		b.Basis = Modelled
		b.PathLoss = loss
		b.Shadow = s.shadow(a.ID, z.ID)
		b.Signal = s.signal(a, z, loss)
		b.Margin = g.margin(a, z, loss) - b.Shadow
		if s.Propagation.Model.TakesGains() {
			b.SendGain, b.ReceiveGain = float64(a.Gain), float64(z.Gain)
		}
	}
	return b
}
