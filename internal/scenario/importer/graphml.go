package importer

import (
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// element is a key, node or edge of GraphML.
type element struct {
	ID       string `xml:"id,attr"`
	Name     string `xml:"attr.name,attr"`
	For      string `xml:"for,attr"`
	Source   string `xml:"source,attr"`
	Target   string `xml:"target,attr"`
	Directed string `xml:"directed,attr"`
	Default  string `xml:"default"`
	Data     []struct {
		Key   string `xml:"key,attr"`
		Value string `xml:",chardata"`
	} `xml:"data"`
	Nested *struct{} `xml:"graph"`

	line int
}

type graphML struct {
	keys, nodes, edges []element
	directed           bool
}

func parseGraphML(b *builder) (g graphML, err error) {
	decoder := xml.NewDecoder(strings.NewReader(b.Content))
	// The text is UTF-8 by now, whatever it declares.
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	lists := map[string]*[]element{"key": &g.keys, "node": &g.nodes, "edge": &g.edges}
	for seenRoot := false; ; {
		token, err := decoder.Token()
		line, _ := decoder.InputPos()
		start, isStart := token.(xml.StartElement)
		if list := lists[start.Name.Local]; isStart && list != nil && seenRoot {
			e := element{line: line}
			err = decoder.DecodeElement(&e, &start)
			*list = append(*list, e)
		}
		switch {
		case errors.Is(err, io.EOF):
			return g, nil
		case err != nil:
			line, _ = decoder.InputPos()
			return g, b.errorf(strconv.Itoa(line), "not valid XML (%v); check that the file is whole", err)
		case isStart && !seenRoot && start.Name.Local != "graphml":
			return g, b.errorf(strconv.Itoa(line), "this XML is a <%s>, and only GraphML can be imported; export it as that", start.Name.Local)
		case isStart && start.Name.Local == "graph":
			g.directed = slices.ContainsFunc(start.Attr, func(a xml.Attr) bool { return a.Name.Local == "edgedefault" && a.Value == "directed" })
		}
		seenRoot = seenRoot || isStart
	}
}

// values gives an element's data by column. Keys go by their names, since their ids differ from file to file.
func (g *graphML) values(kind string) func(element) map[column]cell {
	headings, defaults := map[string]heading{}, map[column]cell{}
	for _, key := range g.keys {
		if h := readHeading(cmp.Or(key.Name, key.ID)); h.column != noColumn && (key.For == kind || key.For == "all" || key.For == "") {
			headings[key.ID], defaults[h.column] = h, cell{key.Default, h, key.line}
		}
	}
	return func(e element) map[column]cell {
		values := maps.Clone(defaults)
		for _, data := range e.Data {
			if h, known := headings[data.Key]; known {
				values[h.column] = cell{data.Value, h, e.line}
			}
		}
		return values
	}
}

func readGraphML(b *builder) error {
	b.Format = GraphML
	g, err := parseGraphML(b)
	if err != nil {
		return err
	}
	r := cellReader{builder: b, decimal: '.'}
	valuesOf := g.values("node")
	for _, e := range g.nodes {
		if e.Nested != nil || strings.TrimSpace(e.ID) == "" {
			return b.errorf(strconv.Itoa(e.line), "a node needs an id, and can't hold a graph of its own; ungroup it")
		}
		r.position(b.addNode(e.ID), valuesOf(e))
	}
	if slices.ContainsFunc(b.Nodes, func(n *Node) bool { return n.Place != nil }) {
		for _, n := range b.Nodes {
			n.At = nil // beside places on the earth, x and y are only a drawing's
		}
	}
	b.linked = len(g.edges) > 0
	valuesOf = g.values("edge")
	for _, e := range g.edges {
		if strings.TrimSpace(e.Source) == "" || strings.TrimSpace(e.Target) == "" {
			return b.errorf(strconv.Itoa(e.line), "an edge needs both a source and a target")
		}
		r.link(e.Source, e.Target, valuesOf(e), e.Directed == "true" || g.directed && e.Directed != "false")
	}
	if g.directed && b.linked {
		b.note("the graph is directed, so a link that is listed one way works one way")
	}
	return r.err
}
