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
	if n.packed {
		b.WriteString(n.Text)
		return
	}
	switch n.Kind {
	case Null:
		b.WriteString("null")
	case Scalar:
		if isAmbiguous(n.Text) {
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

func isWordByte(c byte) bool {
	return c == '_' || '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
}

// plainPrefix is the length of the start of a text that needs no quotes: a word or a number, with . / % and - inside.
func plainPrefix(text string) int {
	end := len(text) - len(strings.TrimPrefix(text, "-"))
	if end == len(text) || !isWordByte(text[end]) {
		return 0
	}
	for end < len(text) && (isWordByte(text[end]) || strings.IndexByte("./%-", text[end]) >= 0) {
		end++
	}
	return end
}

var ambiguous = regexp.MustCompile(`^(?i:y|n|yes|no|on|off|0[\dxob]\w*)$`)

// isAmbiguous says whether other YAML readers would take a text for a boolean, or for another number.
func isAmbiguous(text string) bool {
	return (len(text) <= len("yes") || text[0] == '0') && ambiguous.MatchString(text)
}

func quote(text string) string {
	if text != "" && plainPrefix(text) == len(text) && !strings.EqualFold(text, "null") {
		return text
	}
	return strconv.Quote(text) // YAML's double quotes know all of Go's escapes
}
