package check

import (
	"fmt"
	"slices"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
)

// Assumptions says where a scenario's propagation model is known to differ from real places, or has not been checked.
func Assumptions(sc *scenario.Scenario) []string {
	notes := []string{}
	for _, b := range sc.Bands {
		p := b.Propagation
		usual := medium.DefaultPropagation(medium.LogDistance, b.Radio.Kind)
		isDefault := p.Model == usual.Model && p.Exponent == usual.Exponent && p.ReferenceLoss == usual.ReferenceLoss &&
			p.ReferenceDistance == usual.ReferenceDistance
		switch {
		case b.Links != nil:
		case isDefault && sc.Globe != nil && b.Radio.Kind == protocols.LoRa:
			notes = append(notes, "The default path loss suits a gateway on a mast. Between two carried nodes in a city it is 35 dB too hopeful. "+
				"For real places, set radio.propagation.model to environment or terrain, and give each node its height.")
		case isDefault && sc.Globe != nil:
			notes = append(notes, "The default path loss knows no heights, walls or hills, and has not been checked against this kind of radio. "+
				"For real places, set radio.propagation.model to terrain, and give each node its height.")
		case p.Model == medium.Terrain:
			notes = append(notes, "The terrain model is hopeful behind hills, by about 10 dB against Longley-Rice, and has not been checked against real radios.")
		case p.Model == medium.Environment:
			if raised := raisedLinks(sc); raised > 0 {
				notes = append(notes, fmt.Sprintf("Both ends are raised on %s. The environment model has not been checked for that, and knows no hills "+
					"or horizon; the terrain model does.", words.Count(raised, "link")))
			}
		}
	}
	return slices.Compact(notes)
}

// raisedLinks counts the linked pairs whose lower end is higher than a person can hold a radio.
func raisedLinks(sc *scenario.Scenario) (count int) {
	const carried = 3
	hearers := sc.Network.Hearers()
	for from := range event.Node(len(hearers)) {
		for _, to := range hearers[from] {
			_, twoWay := slices.BinarySearch(hearers[to], from)
			if (from < to || !twoWay) && min(sc.Network.Antenna(from).Height, sc.Network.Antenna(to).Height) > carried {
				count++
			}
		}
	}
	return count
}
