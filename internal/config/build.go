package config

import "strconv"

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
