package importer

import (
	"cmp"

	"github.com/meshemu/meshemu/internal/scenario/config"
)

func readMeshtasticator(b *builder) error {
	b.Format = Meshtasticator
	root, err := config.Parse(b.Content, b.Name)
	if err != nil {
		return err
	}
	for _, entry := range root.At("nodes").Items {
		node := b.addNode(entry.Key)
		var x, y *float64
		var hopLimit uint8
		var mute bool
		if entry.Kind != config.Map {
			return entry.Errorf("a node needs keys, at least x and y")
		}
		if err := cmp.Or(entry.Get("x").Decode(&x), entry.Get("y").Decode(&y), entry.Get("hopLimit").Decode(&hopLimit),
			entry.Get("isClientMute").Decode(&mute)); err != nil {
			return err
		}
		if b.put(node, x, y); mute {
			node.Role = "companion"
		}
		// Meshtastic counts relays, and we count hops.
		if entry.Get("hopLimit") != nil {
			b.HopLimit = max(b.HopLimit, min(int(hopLimit)+1, 255))
		}
	}
	b.note("left out heights, antenna gains and router flags; a muted client has the role companion")
	return nil
}
