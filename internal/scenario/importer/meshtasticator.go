package importer

import (
	"cmp"

	"github.com/meshemu/meshemu/internal/scenario/config"
)

func readMeshtasticator(b *builder) error {
	b.Format, b.CountsRelays = Meshtasticator, true
	root, err := config.Parse(b.Content, b.Name)
	if err != nil {
		return err
	}
	for _, other := range root.Items {
		if root.Get("nodes") != nil && other != root.Get("nodes") {
			b.leaveOut(other.Key)
		}
	}
	for _, entry := range root.At("nodes").Items {
		if entry.Kind != config.Map {
			return entry.Errorf("a node needs keys, at least x and y")
		}
		// These defaults are the tool's own.
		keys := struct {
			X, Y                               *float64
			Z                                  float64 `min:"0" max:"50000"`
			AntennaGain                        float64 `min:"-60" max:"60"`
			HopLimit                           uint8
			IsClientMute, IsRouter, IsRepeater bool
		}{Z: 1, HopLimit: 3}
		if err := entry.Take("x", "y", "z", "antennaGain", "hopLimit", "isClientMute", "isRouter", "isRepeater").Decode(&keys); err != nil {
			return err
		}
		for _, rest := range entry.Items {
			b.leaveOut(rest.Key)
		}
		node := b.addNode(entry.Key)
		b.put(node, keys.X, keys.Y)
		node.Height, node.HopLimit = &keys.Z, new(int(keys.HopLimit))
		if keys.AntennaGain != 0 {
			node.Gain = &keys.AntennaGain
		}
		role := func(has bool, name string) string { return map[bool]string{true: name}[has] }
		node.Role = cmp.Or(role(keys.IsClientMute, "client_mute"), role(keys.IsRouter, "router"), role(keys.IsRepeater, "repeater"))
	}
	return nil
}
