package importer

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/base/textfile"
)

// builder takes nodes and links as a file gives them, and tidies up as all formats need.
type builder struct {
	Map
	textfile.Text
	Options
	byID   map[string]*Node
	byEnds map[[2]*Node]*Link
	// linked is for a format in which links, not positions, decide who hears whom.
	linked  bool
	listed  int
	types   map[string]int
	tallies []*tally
	tooMany bool
}

// tally counts one kind of thing that was tidied, and keeps the first few as examples.
type tally struct {
	what     string
	count    int
	examples []string
}

func newBuilder(text textfile.Text, options Options) *builder {
	return &builder{Text: text, Options: options, byID: map[string]*Node{}, byEnds: map[[2]*Node]*Link{}, types: map[string]int{}}
}

func (b *builder) errorf(place, format string, args ...any) error {
	return fmt.Errorf("%s:%s: %s", b.Name, place, fmt.Sprintf(format, args...))
}

func (b *builder) note(format string, args ...any) {
	b.Notes = append(b.Notes, fmt.Sprintf(format, args...))
}

func (b *builder) count(what, example string) {
	i := slices.IndexFunc(b.tallies, func(t *tally) bool { return t.what == what })
	if i < 0 {
		i, b.tallies = len(b.tallies), append(b.tallies, &tally{what: what})
	}
	t := b.tallies[i]
	if t.count++; len(t.examples) < 3 && !slices.Contains(t.examples, example) {
		t.examples = append(t.examples, example)
	}
}

// find returns the node with an id, and whether it is new.
func (b *builder) find(id string) (*Node, bool) {
	id = strings.Join(strings.FieldsFunc(id, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " ")
	if node := b.byID[id]; node != nil {
		return node, false
	}
	node := &Node{ID: id}
	if b.tooMany = b.tooMany || len(b.Nodes) >= b.MaxNodes; !b.tooMany {
		b.byID[id], b.Nodes = node, append(b.Nodes, node)
	}
	return node, true
}

// addNode keeps the first of each id; what a repeat says goes to a node that is thrown away.
func (b *builder) addNode(id string) *Node {
	node, isNew := b.find(id)
	if b.listed++; !isNew {
		b.count("repeated nodes left out", node.ID)
		return new(Node)
	}
	return node
}

// place takes a latitude and longitude, unless they can't be meant.
func (b *builder) place(node *Node, lat, lon *float64) {
	switch {
	case lat == nil || lon == nil:
	case math.Abs(*lat) > 90 || math.Abs(*lon) > 180 || *lat == 0 && *lon == 0:
		b.count("absurd positions left out", node.ID)
	default:
		node.Place = &space.LatLon{Lat: *lat, Lon: *lon}
	}
}

func (b *builder) put(node *Node, x, y *float64) {
	switch {
	case x == nil || y == nil:
	case math.Abs(*x) > furthest || math.Abs(*y) > furthest:
		b.count("absurd positions left out", node.ID)
	default:
		node.At = &space.Point{X: *x, Y: *y}
	}
}

func (b *builder) end(id string) *Node {
	node, isNew := b.find(id)
	if isNew && b.listed > 0 {
		b.count("nodes added that only links name", node.ID)
	}
	return node
}

// addLink merges a repeat, in either direction, into the first, keeping the better quality each way.
func (b *builder) addLink(from, to, linkType string, forward, backward *Quality) {
	a, z := b.end(from), b.end(to)
	b.types[linkType]++
	if b.LinkTypes != nil && !slices.ContainsFunc(b.LinkTypes, func(t string) bool { return strings.EqualFold(t, linkType) }) {
		return
	}
	link := b.byEnds[[2]*Node{a, z}]
	if reverse := b.byEnds[[2]*Node{z, a}]; reverse != nil {
		link, forward, backward = reverse, backward, forward
	}
	switch {
	case a == z:
		b.count("links from a node to itself left out", a.ID)
	case link == nil:
		link = &Link{a, z, forward, backward}
		b.byEnds[[2]*Node{a, z}], b.Links = link, append(b.Links, link)
	default:
		if forward != nil || link.Backward != nil {
			b.count("repeated links merged, keeping the better quality", a.ID+"–"+z.ID)
		}
		link.Forward, link.Backward = better(link.Forward, forward), better(link.Backward, backward)
	}
}

// better prefers a figure that the file gave to one that was assumed.
func better(a, b *Quality) *Quality {
	switch {
	case a == nil || b == nil:
		return cmp.Or(a, b)
	case a.rated != b.rated:
		if b.rated {
			return b
		}
	case b.Loss < a.Loss, b.Loss == a.Loss && b.SNR != nil && (a.SNR == nil || *b.SNR > *a.SNR):
		return b
	}
	return a
}

// countGaps tells of links that lack a figure which others have, since they then look better than the rest.
func (b *builder) countGaps(what string, has func(*Quality) bool) {
	complete := func(l *Link) bool { return has(l.Forward) && (l.Backward == nil || has(l.Backward)) }
	if !slices.ContainsFunc(b.Links, complete) {
		return
	}
	for _, l := range b.Links {
		if !complete(l) {
			b.count(what, l.A.ID+"–"+l.B.ID)
		}
	}
}

func (b *builder) finish() (*Map, error) {
	if b.tooMany {
		return nil, b.errorf("1", "this has more than %d nodes, which is the limit; cut the map down", b.MaxNodes)
	}
	b.dropOutliers()
	b.renameReserved()
	b.countGaps("links assumed to lose nothing, for want of a figure", func(q *Quality) bool { return q.rated })
	b.countGaps("links assumed to be strong, for want of an SNR", func(q *Quality) bool { return q.SNR != nil })
	if !b.linked {
		b.Nodes = slices.DeleteFunc(b.Nodes, func(n *Node) bool {
			if n.At == nil && n.Place == nil {
				b.count("nodes left out for having no position", n.ID)
			}
			return n.At == nil && n.Place == nil
		})
	}
	var types []string
	for _, name := range slices.Sorted(maps.Keys(b.types)) {
		if name != "" {
			types = append(types, fmt.Sprintf("%d %s", b.types[name], name))
		}
	}
	for _, wanted := range b.LinkTypes {
		if !slices.ContainsFunc(slices.Collect(maps.Keys(b.types)), func(t string) bool { return strings.EqualFold(t, wanted) }) {
			return nil, b.errorf("1", "no link is of type %q; the types here are: %s", wanted, cmp.Or(strings.Join(types, ", "), "none"))
		}
	}
	switch {
	case b.linked && len(b.Links) == 0:
		return nil, b.errorf("1", "read as %s, this has no links, and not every node has a position; export it with either", b.Format)
	case len(b.Nodes) == 0:
		return nil, b.errorf("1", "read as %s, this has no node with a usable position; check the columns and their order", b.Format)
	}
	b.summarise(types)
	return &b.Map, nil
}

func (b *builder) summarise(types []string) {
	placed := 0
	for _, n := range b.Nodes {
		if n.At != nil || n.Place != nil {
			placed++
		}
	}
	read := fmt.Sprintf("read as %s: %d nodes, %d with a position", b.Format, len(b.Nodes), placed)
	if b.linked {
		read += fmt.Sprintf("; %d links", len(b.Links))
	}
	b.Notes = slices.Insert(b.Notes, 0, read)
	if b.LinkTypes != nil {
		b.note("kept only links of type %s, out of %s", strings.Join(b.LinkTypes, " or "), strings.Join(types, ", "))
	} else if len(types) > 1 {
		b.note("assumed that every link is a radio link, whatever its type (%s); link_types picks some", strings.Join(types, ", "))
	}
	for _, t := range b.tallies {
		b.note("%s: %d, such as %s", t.what, t.count, strings.Join(t.examples, ", "))
	}
	if b.Warning != "" {
		b.note("line %s", strings.TrimPrefix(b.Warning, b.Name+":"))
	}
}

// dropOutliers forgets positions on the wrong continent, as swapped or mistyped coordinates give.
func (b *builder) dropOutliers() {
	var lats, lons []float64
	for _, n := range b.Nodes {
		if n.Place != nil {
			lats, lons = append(lats, n.Place.Lat), append(lons, n.Place.Lon)
		}
	}
	if len(lats) < 3 {
		return
	}
	middle := space.LatLon{Lat: median(lats), Lon: median(lons)}
	var distances []float64
	for _, n := range b.Nodes {
		if n.Place != nil {
			distances = append(distances, middle.Distance(*n.Place))
		}
	}
	limit := max(space.ProjectionLimit, 20*median(distances))
	for _, n := range b.Nodes {
		if n.Place != nil && middle.Distance(*n.Place) > limit {
			n.Place = nil
			b.count("positions left out for lying over 1,000 km from the rest", n.ID)
		}
	}
}

// median sorts its argument.
func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}

func (b *builder) renameReserved() {
	for _, id := range []string{"all", "random"} {
		if node := b.byID[id]; node != nil {
			for b.byID[node.ID] != nil {
				node.ID += "_"
			}
			b.note("node %q is now %q, since its name has a meaning in traffic", id, node.ID)
		}
	}
}

// Keep narrows a map to some of its nodes.
func (m *Map) Keep(keep func(*Node) bool) {
	m.Nodes = slices.DeleteFunc(m.Nodes, func(n *Node) bool { return !keep(n) })
	m.Links = slices.DeleteFunc(m.Links, func(l *Link) bool { return !keep(l.A) || !keep(l.B) })
}
