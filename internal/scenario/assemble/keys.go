package assemble

import (
	"math"

	"github.com/meshemu/meshemu/internal/scenario/config"
)

// rounded writes a number to so many decimal places at most. Adding 0 turns -0 into 0.
func rounded(v float64, places int) string {
	return config.Number(math.Round(v*math.Pow10(places))/math.Pow10(places) + 0)
}

// putMeasure sets a key to a number with its unit, unless there is no number.
func putMeasure(entry *config.Node, key string, value *float64, unit string) {
	if value != nil {
		entry.Put(key, rounded(*value, 4)+unit)
	}
}

// ensureMap returns the map under a path of keys, and makes any part of the path that is missing.
func ensureMap(n *config.Node, keys ...string) *config.Node {
	for _, key := range keys {
		if n.Get(key) == nil || n.Get(key).Kind == config.Null {
			n.Take(key)
			n.With(key, config.MapOf().From(n.Source()))
		}
		n = n.Get(key)
	}
	return n
}

// canHoldKeys says whether a value is a map, or is missing and so can become one. The loader refuses anything else.
func canHoldKeys(n *config.Node) bool {
	return n == nil || n.Kind == config.Map || n.Kind == config.Null
}

// overlay sets each key of above in below. Where both have a map under one key, it merges the two in the same way.
func overlay(below, above *config.Node) {
	for _, item := range above.Items {
		if under := below.Get(item.Key); under != nil && under.Kind == config.Map && item.Kind == config.Map {
			overlay(under, item)
		} else {
			below.Take(item.Key)
			below.With(item.Key, item)
		}
	}
}
