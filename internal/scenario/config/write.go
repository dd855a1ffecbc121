package config

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// YAML writes a map so that Parse reads the same values back, whatever their text.
func (n *Node) YAML() string {
	var b strings.Builder
	n.writeBlock(&b, "")
	return b.String()
}

// Flow writes a node on one line.
func (n *Node) Flow() string {
	var b strings.Builder
	n.writeFlow(&b)
	return b.String()
}

func (n *Node) writeBlock(b *strings.Builder, indent string) {
	for _, item := range n.Items {
		b.WriteString(indent)
		if n.Kind == List {
			b.WriteString("-")
		} else {
			b.WriteString(quote(item.Key) + ":")
		}
		nested := slices.ContainsFunc(item.Items, func(c *Node) bool { return c.Kind >= List })
		if n.Kind == Map && (nested || indent == "" && len(item.Items) > 0) {
			b.WriteString("\n")
			item.writeBlock(b, indent+"  ")
			continue
		}
		b.WriteString(" ")
		item.writeFlow(b)
		b.WriteString("\n")
	}
}

func (n *Node) writeFlow(b *strings.Builder) {
	switch n.Kind {
	case Null:
		b.WriteString("null")
	case Scalar:
		if misread.MatchString(n.Text) {
			b.WriteString(strconv.Quote(n.Text))
		} else {
			b.WriteString(quote(n.Text))
		}
	case List, Map:
		brackets := "[]"
		if n.Kind == Map {
			brackets = "{}"
		}
		b.WriteByte(brackets[0])
		for i, item := range n.Items {
			if i > 0 {
				b.WriteString(", ")
			}
			if n.Kind == Map {
				b.WriteString(quote(item.Key) + ": ")
			}
			item.writeFlow(b)
		}
		b.WriteByte(brackets[1])
	}
}

var plain = regexp.MustCompile(`^-?\w[\w./%-]*$`)

// misread is what other YAML readers would take for a boolean, or for another number.
var misread = regexp.MustCompile(`^(?i:y|n|yes|no|on|off|0[\dxob]\w*)$`)

func quote(text string) string {
	if plain.MatchString(text) && !strings.EqualFold(text, "null") {
		return text
	}
	return strconv.Quote(text) // YAML's double quotes know all of Go's escapes
}
