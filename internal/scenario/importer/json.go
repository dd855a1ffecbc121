package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// scalar is a JSON value that should be a name or a number, whichever way it is written. Null is "".
type scalar string

func (s *scalar) UnmarshalJSON(raw []byte) error {
	switch raw[0] {
	case '"':
		err := json.Unmarshal(raw, (*string)(s))
		*s = scalar(strings.TrimSpace(string(*s)))
		return err
	case 'n', '{', '[':
		*s = ""
	default:
		*s = scalar(strings.TrimSuffix(string(raw), ".0"))
	}
	return nil
}

// graphJSON is the union of the JSON formats.
type graphJSON struct {
	Type, Metric scalar
	Directed     scalar
	Nodes        []nodeJSON
	Links, Edges []linkJSON
	Collection   []json.RawMessage
	Features     []featureJSON
	CRS          struct{ Properties struct{ Name scalar } }
}

type nodeJSON struct {
	ID, Pubkey, Role, X, Y scalar
	placeJSON
	Location   looseJSON[placeJSON]
	Properties looseJSON[placeJSON]
}

type placeJSON struct{ Lat, Latitude, Lon, Lng, Longitude scalar }

// looseJSON is for a member that other tools fill with other things: what does not fit is nothing.
type looseJSON[T any] struct{ value T }

func (l *looseJSON[T]) UnmarshalJSON(raw []byte) error {
	_ = json.Unmarshal(raw, &l.value)
	return nil
}

type linkJSON struct {
	Source, Target, Type, Cost, Ambiguous scalar
	SourceTQ                              scalar `json:"source_tq"`
	TargetTQ                              scalar `json:"target_tq"`
	AvgSNR                                scalar `json:"avg_snr"`
	Properties                            looseJSON[struct{ Type scalar }]
}

func (b *builder) lineAt(offset int64) string {
	before := b.Content[:min(max(int(offset), 0), len(b.Content))]
	return fmt.Sprintf("%d:%d", 1+strings.Count(before, "\n"), len(before)-strings.LastIndexByte(before, '\n')-1)
}

func readJSON(b *builder) error {
	var g graphJSON
	err := json.Unmarshal([]byte(b.Content), &g)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return b.errorf(b.lineAt(syntax.Offset), "not valid JSON: %v; check that the file is whole, and its commas and quotes", err)
	} else if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return b.errorf(b.lineAt(wrong.Offset), "%s holds a JSON %s; nodes, links and features must each be a list of objects", wrong.Field, wrong.Value)
	}
	switch {
	case g.Type == "FeatureCollection":
		return b.readGeoJSON(&g)
	case g.Type == "NetworkCollection":
		return b.errorf("1", "this is a NetJSON collection of %d objects; save the NetworkGraph that you want as a file of its own", len(g.Collection))
	case g.Type == "NetworkGraph":
		b.Format = NetJSON
	case slices.ContainsFunc(g.Nodes, func(n nodeJSON) bool { return n.Pubkey != "" }) ||
		slices.ContainsFunc(g.Edges, func(l linkJSON) bool { return l.AvgSNR != "" || l.Ambiguous != "" }):
		b.Format = CoreScope
	case g.Nodes != nil || g.Links != nil || g.Edges != nil:
		b.Format = MeshnetLab
	default:
		return b.errorf("1", `this JSON has no "nodes", "links", "edges" or "features", nor the "topology" of a scenario`)
	}
	if err := b.readNodes(g.Nodes); err != nil {
		return err
	}
	return b.readLinks(&g)
}

// numbers reads values that may be missing, and keeps the first error.
type numbers struct {
	*builder
	err error
}

func (n *numbers) read(text scalar, list string, index int, key string) *float64 {
	if isMissing(string(text)) {
		return nil
	}
	v, err := strconv.ParseFloat(string(text), 64)
	if err != nil || math.IsInf(v, 0) || math.IsNaN(v) {
		n.err = cmp.Or(n.err, n.errorf(fmt.Sprintf(" %s[%d].%s", list, index, key), "%q is not a number; write one like 1.5", text))
		return nil
	}
	return &v
}

func (b *builder) readNodes(list []nodeJSON) error {
	n := numbers{builder: b}
	var flat []*Node
	var xs, ys []float64
	for i, entry := range list {
		id := cmp.Or(entry.Pubkey, entry.ID)
		if id == "" {
			return b.errorf(fmt.Sprintf(" nodes[%d]", i), "has no id; give it one")
		}
		node := b.addNode(string(id))
		if b.Format == CoreScope && entry.Role != "" {
			// Room servers and sensors don't relay either.
			if node.Role = "companion"; strings.EqualFold(string(entry.Role), "repeater") {
				node.Role = "repeater"
			}
		}
		for _, p := range []placeJSON{entry.placeJSON, entry.Location.value, entry.Properties.value} {
			b.place(node, n.read(cmp.Or(p.Lat, p.Latitude), "nodes", i, "lat"), n.read(cmp.Or(p.Lon, p.Lng, p.Longitude), "nodes", i, "lon"))
		}
		if x, y := n.read(entry.X, "nodes", i, "x"), n.read(entry.Y, "nodes", i, "y"); x != nil && y != nil && node.Place == nil {
			flat, xs, ys = append(flat, node), append(xs, *x), append(ys, *y)
		}
	}
	b.placeFreifunk(flat, xs, ys)
	return n.err
}

// placeFreifunk takes x for latitude and y for longitude, as Freifunk's maps have them, if most of them can be that.
func (b *builder) placeFreifunk(nodes []*Node, xs, ys []float64) {
	degrees, whole := 0, 0
	for i := range nodes {
		if math.Abs(xs[i]) <= 90 && math.Abs(ys[i]) <= 180 {
			degrees++
		}
		if xs[i] == math.Trunc(xs[i]) && ys[i] == math.Trunc(ys[i]) {
			whole++
		}
	}
	place, meaning := b.put, "metres"
	if 2*degrees > len(nodes) && whole < len(nodes) || slices.ContainsFunc(b.Nodes, func(n *Node) bool { return n.Place != nil }) {
		place, meaning = b.place, "latitude and longitude, in that order"
	}
	for i, node := range nodes {
		if place(node, &xs[i], &ys[i]); i == 0 {
			b.note("assumed that x and y are %s", meaning)
		}
	}
}

func (b *builder) readLinks(g *graphJSON) error {
	list, name := g.Links, "links"
	if len(list) == 0 {
		list, name = g.Edges, "edges"
	}
	b.linked = len(list) > 0 || slices.ContainsFunc(b.Nodes, func(n *Node) bool { return n.At == nil && n.Place == nil })
	n := numbers{builder: b}
	fullTQ, leastCost := 1.0, math.Inf(1)
	for i, l := range list {
		for _, tq := range []*float64{n.read(l.SourceTQ, name, i, "source_tq"), n.read(l.TargetTQ, name, i, "target_tq")} {
			if tq != nil && *tq > 1 {
				fullTQ = 255
			}
		}
		if cost := n.read(l.Cost, name, i, "cost"); cost != nil && *cost > 0 {
			leastCost = min(leastCost, *cost)
		}
	}
	perfectETX := b.perfectETX(string(g.Metric), leastCost)
	if fullTQ != 1 {
		b.note("assumed that link quality runs to 255, as some is above 1")
	}
	for i, l := range list {
		if l.Source == "" || l.Target == "" {
			return b.errorf(fmt.Sprintf(" %s[%d]", name, i), "needs both a source and a target")
		}
		if l.Ambiguous == "true" || l.Ambiguous == "1" {
			b.count("ambiguous links left out", string(l.Source+"–"+l.Target))
			continue
		}
		quality := func(tq, otherWay scalar) *Quality {
			q := &Quality{SNR: n.read(l.AvgSNR, name, i, "avg_snr")}
			if v := n.read(cmp.Or(tq, otherWay), name, i, "tq"); v != nil {
				q.rate(1 - min(max(*v/fullTQ, 0), 1))
			} else if cost := n.read(l.Cost, name, i, "cost"); cost != nil && perfectETX > 0 {
				// ETX is one over the chance that both a frame and its answer get through.
				q.rate(1 - math.Sqrt(perfectETX/max(*cost, perfectETX)))
			}
			return q
		}
		backward := quality(l.TargetTQ, l.SourceTQ)
		if g.Directed == "true" {
			backward = nil
		}
		b.addLink(string(l.Source), string(l.Target), string(cmp.Or(l.Type, l.Properties.value.Type)), quality(l.SourceTQ, l.TargetTQ), backward)
	}
	return n.err
}

// perfectETX is the cost of a link that loses nothing, or 0 if costs say nothing of loss.
func (b *builder) perfectETX(metric string, leastCost float64) float64 {
	perfect := 1.0
	switch {
	case math.IsInf(leastCost, 1):
		return 0
	case !strings.Contains(strings.ToLower(metric), "etx"):
		b.note("left out the links' costs, since the metric is %q and not ETX; links lose nothing", metric)
		return 0
	case leastCost >= 1000:
		perfect = 1024
	}
	b.note("assumed that an ETX of %v is a perfect link, and that a link loses as much each way", perfect)
	return perfect
}
