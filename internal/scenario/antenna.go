package scenario

import (
	"cmp"
	"slices"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/units"
)

// antennaEntry is the keys of a node that say how its radios stand.
type antennaEntry struct {
	Height *units.Metres `min:"0m" max:"50km" doc:"Its antenna's height above the ground; 1.5m by default."`
	Gain   medium.Gain   `min:"-60dBi" max:"60dBi" doc:"Its antenna's gain, which counts both ways."`
}

func antennaOf(entry *nodeEntry) medium.Antenna {
	if entry == nil {
		return medium.Antenna{Height: medium.DefaultHeight}
	}
	return medium.Antenna{Height: *cmp.Or(entry.Height, new(medium.DefaultHeight)), Gain: entry.Gain}
}

// checkAntennas tells of heights and gains where no radio's model takes either.
func (l *loader) checkAntennas() error {
	if slices.ContainsFunc(l.Bands, func(b medium.Band) bool { return b.Propagation.Model.TakesGains() }) {
		return nil
	}
	for _, entry := range l.file.Topology.Nodes {
		if given := cmp.Or(entry.Get("height"), entry.Get("gain")); given != nil {
			l.warn(given, "heights and gains have no effect under the %s model; remove them, or pick a model such as environment",
				l.Bands[0].Propagation.Model)
			break
		}
	}
	return nil
}

// checkFrequency refuses one that a model is not made for.
func checkFrequency(at *config.Node, model medium.Model, f units.Hertz) error {
	if low, high := model.Frequencies(); f < low || f > high {
		return at.Errorf("the %s model holds from %v to %v, and this radio is on %v; change its frequency, or use log_distance",
			model, low, high, f)
	}
	return nil
}
