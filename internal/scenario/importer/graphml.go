package importer

import (
	"cmp"
	"encoding/xml"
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

// values gives an element's data. Keys go by their names, since their ids differ from file to file.
func (x *xmlReader) values(keys []element, kind string) func(element) row {
	names := map[string]string{}
	defaults := row{}
	for _, key := range keys {
		if key.For == kind || key.For == "all" || key.For == "" {
			names[key.ID] = cmp.Or(key.Name, key.ID)
			x.set(defaults, kind == "edge", names[key.ID], key.Default, key.line)
		}
	}
	return func(e element) row {
		cells := row{}
		for _, data := range e.Data {
			x.set(cells, kind == "edge", cmp.Or(names[data.Key], data.Key), data.Value, e.line)
		}
		return cells.withDefaults(defaults)
	}
}

// withDefaults fills in what a row lacks from another.
func (r row) withDefaults(defaults row) row {
	for column, value := range defaults {
		if _, has := r[column]; !has {
			r[column] = value
		}
	}
	return r
}

func (x *xmlReader) readGraphML() {
	x.Format = GraphML
	var keys, nodes, edges []element
	var directed bool
	lists := map[string]*[]element{"key": &keys, "node": &nodes, "edge": &edges}
	x.walk(func(start *xml.StartElement) bool {
		if list := lists[start.Name.Local]; list != nil {
			*list = append(*list, element{line: x.line()})
			return x.decode(&(*list)[len(*list)-1], start)
		} else if start.Name.Local == "graph" {
			directed = attribute(start, "edgedefault") == "directed"
		} else if start.Name.Local == "hyperedge" {
			x.count("hyperedges left out", "line "+strconv.Itoa(x.line()))
		}
		return false
	})
	valuesOf := x.values(keys, "node")
	for _, e := range nodes {
		if e.Nested != nil || strings.TrimSpace(e.ID) == "" {
			x.err = cmp.Or(x.err, x.errorf(strconv.Itoa(e.line), "a node needs an id, and can't hold a graph of its own; ungroup it"))
		}
		node, cells := x.addNode(e.ID), valuesOf(e)
		x.position(node, cells)
		x.describe(node, cells)
	}
	x.linked = len(edges) > 0
	x.resolveDrawing()
	valuesOf = x.values(keys, "edge")
	for _, e := range edges {
		if strings.TrimSpace(e.Source) == "" || strings.TrimSpace(e.Target) == "" {
			x.err = cmp.Or(x.err, x.errorf(strconv.Itoa(e.line), "an edge needs both a source and a target"))
		}
		x.link(e.Source, e.Target, valuesOf(e), e.Directed == "true" || directed && e.Directed != "false")
	}
	if directed && x.linked {
		x.note("the graph is directed, so a link that is listed one way works one way")
	}
}

// resolveDrawing decides what a graph's x and y mean. If any node has a latitude and longitude, they only lay out a drawing,
// and are dropped.
func (r *cellReader) resolveDrawing() {
	if slices.ContainsFunc(r.Nodes, func(n *Node) bool { return n.Place != nil }) {
		for _, n := range r.Nodes {
			n.At = nil
		}
	}
	r.guessUnits()
}
