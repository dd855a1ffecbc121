package config

import (
	"slices"
	"strconv"
)

// MapOf returns a map of scalars, from keys and values in turn. Pairs with an empty value are left out.
func MapOf(pairs ...string) *Node {
	n := &Node{Kind: Map}
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			n.add(pairs[i], &Node{Kind: Scalar, Text: pairs[i+1]})
		}
	}
	return n
}

// ListOf returns a list of scalars.
func ListOf(texts ...string) *Node {
	n := &Node{Kind: List}
	for _, text := range texts {
		n.add("", &Node{Kind: Scalar, Text: text})
	}
	return n
}

// With adds a value to a map, or to a list if the key is "", and returns the map or list.
func (n *Node) With(key string, value *Node) *Node {
	n.add(key, value)
	return n
}

// Number writes a number so that it reads back exactly.
func Number(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

// From makes errors about a built node, and all that it holds, name a source.
func (n *Node) From(source string) *Node {
	if n.source == "" {
		n.source = source
	}
	for _, item := range n.Items {
		item.From(source)
	}
	return n
}

// Unplaced forgets the lines of a node and all that it holds, for text that was in no file.
func (n *Node) Unplaced() *Node {
	n.line, n.column = 0, 0
	for _, item := range n.Items {
		item.Unplaced()
	}
	return n
}

// Source is the file or flag that a node came from.
func (n *Node) Source() string { return n.source }

// Overridden says whether a value came from outside the file.
func (n *Node) Overridden() bool { return n.line == 0 }

// Take moves those of some keys that a map has into a new one, which has the same path.
func (n *Node) Take(keys ...string) *Node {
	taken := *n
	taken.Items = nil
	n.Items = slices.DeleteFunc(n.Items, func(item *Node) bool {
		wanted := slices.ContainsFunc(keys, func(key string) bool { return Fold(key) == Fold(item.Key) })
		if wanted {
			taken.Items = append(taken.Items, item)
		}
		return wanted
	})
	return &taken
}
