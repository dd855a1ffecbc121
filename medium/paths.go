package medium

import (
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/seed"
	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/units"
)

// pathFinder works out the paths of one band. It is not safe for concurrent use.
type pathFinder struct {
	*Network
	*Band
	radio *phy
	loss  lossModel
	// weakest is the least power that still counts as arriving.
	weakest float64
}

func (n *Network) pathFinder(band int) *pathFinder {
	s := &pathFinder{Network: n, Band: &n.bands[band], radio: newPHY(n.bands[band].Radio)}
	s.loss = s.lossModel(s.radio)
	s.weakest = float64(n.floors[band]) - float64(s.Propagation.Cutoff)
	return s
}

func (n *Network) end(port int32) end { return end{&n.sites[n.ports[port].node], n.ports[port].phy} }

// members lists a band's radios.
func (n *Network) members(band int) (members []int32) {
	for i, p := range n.ports {
		if p.band == band {
			members = append(members, int32(i))
		}
	}
	return members
}

func sortPaths(paths []path) {
	slices.SortFunc(paths, func(a, b path) int { return int(a.to - b.to) })
}

// findPaths fills in the paths of a band's radios. It gives up past the limit on their number.
func (n *Network) findPaths(band int, progress Progress) (err error) {
	const limit = 2 * MaxLinks
	members := n.members(band)
	switch s := n.pathFinder(band); {
	case s.Links != nil:
		for _, l := range s.Links {
			if from, to := n.portOf(l.From, band), n.portOf(l.To, band); from >= 0 && to >= 0 {
				n.paths[from] = s.appendPath(n.paths[from], from, to, l)
			}
		}
	case s.Propagation.Model == Terrain:
		err = s.findOverTerrain(band, members, limit, progress)
	default:
		err = s.findNearby(members, limit)
	}
	for _, from := range members {
		sortPaths(n.paths[from])
	}
	return err
}

// index builds a spatial index of those of some radios that are there. Its radius is the furthest that any pair of them could reach.
func (s *pathFinder) index(members []int32) ([]space.Point, *space.Index) {
	ends := make([]end, len(members))
	points := make([]space.Point, len(members))
	for i, port := range members {
		ends[i] = s.end(port)
		points[i] = ends[i].At
	}
	reach := s.Propagation.discReach()
	best := extremesOf(ends)
	if s.Propagation.Model != Disc {
		gains := float64(best.gains[0] + best.gains[1])
		reach = s.loss.reach(float64(best.power)+gains-s.weakest+shadowLimit*float64(s.Propagation.Shadowing), best)
	}
	index := space.NewHiddenIndex(len(points), reach)
	for i, e := range ends {
		if !e.Absent {
			index.Show(i, e.At)
		}
	}
	return points, index
}

func (s *pathFinder) findNearby(members []int32, limit int) error {
	points, index := s.index(members)
	var found []path
	for i, from := range members {
		if s.end(from).Absent {
			continue
		}
		found = found[:0]
		for j := range index.Near(points[i]) {
			if j != i {
				found = s.appendPath(found, from, members[j], Link{})
			}
		}
		limit -= len(found)
		if limit < 0 {
			return ErrTooDense
		}
		s.paths[from] = slices.Clone(found)
	}
	return nil
}

func (s *pathFinder) appendPath(paths []path, from, to int32, l Link) []path {
	a, b := s.end(from), s.end(to)
	if a.Absent || b.Absent {
		return paths
	}
	var rssi float64
	var senseOnly bool
	if l.SNR != nil || s.Propagation.Model == Links {
		snr := goodSNR(s.Radio.Kind)
		if l.SNR != nil {
			snr = *l.SNR
		}
		rssi = s.listedSignal(a, snr)
	} else {
		rssi = s.signal(a, b, s.loss.between(a, b, math.Inf(1)))
		if !s.arrives(a, b, rssi) {
			return paths
		}
		senseOnly = s.Propagation.CarrierSenseRange > 0 && !space.Within(a.At.Distance(b.At), float64(s.Propagation.Range))
	}
	p := s.path(to, rssi, l)
	p.senseOnly = senseOnly
	return append(paths, p)
}

// listedSignal is the power that arrives over a link whose SNR is given. That holds for the band's own power and noise
// figure, and for the bandwidth that it was measured in.
func (s *pathFinder) listedSignal(from end, snr units.DB) float64 {
	signal := float64(s.radio.noise+from.Power-s.radio.Power) + float64(snr)
	if s.SNRBandwidth != 0 {
		signal += 10 * math.Log10(float64(s.SNRBandwidth/s.radio.width))
	}
	return signal
}

func (s *pathFinder) path(to int32, rssi float64, l Link) path {
	loss := 1 - (1-l.Loss)*(1-s.Propagation.Loss)
	return path{to: to, loss: float32(loss), rssi: float32(rssi), milliwatts: linear(rssi)}
}

// signal is the power that arrives over a path with some median loss, before fading.
func (s *pathFinder) signal(from, to end, loss float64) float64 {
	return float64(from.Power) - loss - s.shadow(from.ID, to.ID) + s.gains(from, to)
}

func (s *pathFinder) gains(a, b end) float64 {
	if s.Propagation.Model == Disc {
		return 0
	}
	return float64(a.Gain + b.Gain)
}

// arrives says whether a signal has any effect on its receiver.
func (s *pathFinder) arrives(from, to end, rssi float64) bool {
	if s.Propagation.Model == Disc {
		return space.Within(from.At.Distance(to.At), s.Propagation.discReach())
	}
	return rssi >= s.weakest
}

// shadow is the same in both directions, and for every run with this seed and these two ids.
func (s *pathFinder) shadow(a, b string) float64 {
	if s.Propagation.Shadowing == 0 {
		return 0
	}
	draw := seed.Derive(s.seed, "shadowing", min(a, b), max(a, b)).Normal()
	return float64(s.Propagation.Shadowing) * min(max(draw, -shadowLimit), shadowLimit)
}
