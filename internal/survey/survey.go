// Package survey is the survey that a planner wants: which links hold a mesh together, how well, and where another node
// would help most. It runs nothing, and describes the network as it starts.
package survey

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/graph"
	"github.com/meshemu/meshemu/internal/base/memory"
	"github.com/meshemu/meshemu/internal/check"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/medium"
)

// Survey describes a scenario's links. docs/guides/survey.md explains each field.
type Survey struct {
	Scenario string `json:"scenario"`
	Nodes    int    `json:"nodes"`
	// Pairs counts those of which at least one hears the other.
	Pairs int `json:"linked_pairs"`
	// Links has each direction that works, the weakest first, and OneWay those of them whose reverse does not.
	Links  []Link `json:"links"`
	OneWay []Link `json:"one_way_links"`
	// Islands are held together by two-way links and relays. The largest is first, and each of the others has a gap.
	Islands  [][]string `json:"islands"`
	Gaps     []Gap      `json:"gaps"`
	CutNodes []string   `json:"cut_nodes"`
	// Stranded is how many nodes the loss of each cut node parts from the rest of their island.
	Stranded map[string]int `json:"stranded"`
	// Needed is the strongest two-way links that hold the islands together, the weakest first, by their weaker direction.
	Needed      []Link       `json:"needed_links"`
	HotSpots    []HotSpot    `json:"hot_spots"`
	Suggestions []Suggestion `json:"suggestions"`
	Notes       []string     `json:"notes"`

	sc          *scenario.Scenario
	calculators []*medium.LinkCalculator
	mesh        *mesh
	// hearers lists, in order, who hears each node.
	hearers [][]event.Node
}

// Link is one direction between two nodes. A figure that does not apply is nil.
type Link struct {
	From       string   `json:"from"`
	To         string   `json:"to"`
	DistanceM  *float64 `json:"distance_m"`
	PathLossDB *float64 `json:"path_loss_db"`
	SNRDB      *float64 `json:"snr_db"`
	MarginDB   *float64 `json:"margin_db"`
	Loss       float64  `json:"loss"`
	Radio      string   `json:"radio"`
	// Ends are From and To.
	Ends [2]event.Node `json:"-"`
}

// Margin is +Inf for a link that has none on record.
func (l Link) Margin() float64 {
	if l.MarginDB == nil {
		return math.Inf(1)
	}
	return *l.MarginDB
}

func weakestFirst(a, b Link) int {
	return cmp.Or(cmp.Compare(a.Margin(), b.Margin()), cmp.Compare(b.Loss, a.Loss), slices.Compare(a.Ends[:], b.Ends[:]))
}

func rounded(v float64, places int) float64 {
	v = math.Round(v*math.Pow10(places)) / math.Pow10(places)
	if v == 0 {
		return 0 // and not −0
	}
	return v
}

func decibels(v float64) *float64 { return new(rounded(v, 3)) }

func (s *Survey) link(b medium.Budget) Link {
	l := Link{From: s.sc.ID(b.From), To: s.sc.ID(b.To), Ends: [2]event.Node{b.From, b.To}, Loss: rounded(float64(b.Loss), 6), Radio: s.sc.Bands[b.Band].Name}
	if d, known := s.distance(b.From, b.To); known {
		l.DistanceM = new(rounded(d, 1))
	}
	if b.Basis == medium.Modelled {
		l.PathLossDB = decibels(b.PathLoss)
	}
	if b.Basis == medium.Modelled || b.Basis == medium.Listed {
		l.SNRDB, l.MarginDB = decibels(b.Signal-b.Noise), decibels(b.Margin)
	}
	return l
}

func (s *Survey) distance(from, to event.Node) (metres float64, known bool) {
	a, b := &s.sc.Nodes[from], &s.sc.Nodes[to]
	if s.sc.Globe != nil {
		return a.Place.Distance(b.Place), a.Placed && b.Placed
	}
	return a.At.Distance(b.At), a.Placed && b.Placed
}

func newSurvey(sc *scenario.Scenario) *Survey {
	s := &Survey{
		Scenario: sc.Name, Nodes: len(sc.Nodes), sc: sc, Links: []Link{}, OneWay: []Link{}, Gaps: []Gap{}, CutNodes: []string{},
		Stranded: map[string]int{}, Needed: []Link{}, Suggestions: []Suggestion{},
	}
	for band := range sc.Bands {
		s.calculators = append(s.calculators, sc.Network.LinkCalculator(band, nil))
	}
	return s
}

// New surveys a scenario.
func New(sc *scenario.Scenario) *Survey {
	s := newSurvey(sc)
	s.hearers = sc.Network.Hearers()
	islandOf := s.findIslands()
	failing := s.findLinks(islandOf)
	s.findGaps(islandOf, failing)
	stranded := s.mesh.stranded(nil)
	s.recountStranded(stranded, islandOf)
	for node, count := range stranded {
		if count > 0 {
			s.CutNodes = append(s.CutNodes, sc.Nodes[node].ID)
			s.Stranded[sc.Nodes[node].ID] = count
		}
	}
	slices.SortStableFunc(s.CutNodes, func(a, b string) int { return s.Stranded[b] - s.Stranded[a] })
	s.findHotSpots()
	s.Notes = slices.Concat([]string{}, check.Assumptions(sc), s.caveats())
	return s
}

func countWays(hearers [][]event.Node) (ways int) {
	for _, list := range hearers {
		ways += len(list)
	}
	return ways
}

// Footprint is about the memory that a scenario's survey takes, and takes if it is then written as JSON.
func Footprint(sc *scenario.Scenario, asJSON bool) memory.Bytes {
	const linkBytes, jsonBytes = 160, 1000
	ways := memory.Bytes(countWays(sc.Network.Hearers()))
	if asJSON {
		return ways * (linkBytes + jsonBytes)
	}
	return ways * linkBytes
}

// Subject is the scenario that was surveyed.
func (s *Survey) Subject() *scenario.Scenario { return s.sc }

func (s *Survey) hears(from, to event.Node) bool {
	_, found := slices.BinarySearch(s.hearers[from], to)
	return found
}

// findLinks keeps each direction's best radio. It returns the listed directions that don't work.
func (s *Survey) findLinks(islandOf []int) (failing []medium.Budget) {
	ways := countWays(s.hearers)
	s.Links = slices.Grow(s.Links, ways) // growing by steps would take several times the memory
	for _, g := range s.calculators {
		for b := range g.Budgets() {
			if b.Works {
				s.Links = append(s.Links, s.link(b))
			} else {
				failing = append(failing, b)
			}
		}
	}
	if len(s.calculators) > 1 {
		slices.SortFunc(s.Links, func(a, b Link) int { return cmp.Or(slices.Compare(a.Ends[:], b.Ends[:]), weakestFirst(b, a)) })
		s.Links = slices.CompactFunc(s.Links, func(a, b Link) bool { return a.Ends == b.Ends })
	}
	slices.SortFunc(s.Links, weakestFirst)
	twoWay := make([]edge, 0, ways/2)
	for i, l := range s.Weaker() {
		s.Pairs++
		if s.hears(l.Ends[1], l.Ends[0]) {
			twoWay = append(twoWay, edge{l.Ends[0], l.Ends[1], l.Margin(), i})
		} else {
			s.OneWay = append(s.OneWay, l)
		}
	}
	slices.Reverse(twoWay)
	s.mesh = newMesh(islandOf, s.sc.Forwards, twoWay)
	for _, e := range slices.Backward(s.mesh.tree) {
		s.Needed = append(s.Needed, s.Links[e.link])
	}
	return failing
}

// Weaker yields each linked pair once, by its weaker direction and that link's number, the weakest first.
func (s *Survey) Weaker() iter.Seq2[int, Link] {
	return func(yield func(int, Link) bool) {
		seen := make([][]bool, s.Nodes)
		for i, l := range s.Links {
			from, to := l.Ends[0], l.Ends[1]
			if back, twoWay := slices.BinarySearch(s.hearers[to], from); twoWay && seen[to] != nil && seen[to][back] {
				continue
			}
			if seen[from] == nil {
				seen[from] = make([]bool, len(s.hearers[from]))
			}
			there, _ := slices.BinarySearch(s.hearers[from], to)
			seen[from][there] = true
			if !yield(i, l) {
				return
			}
		}
	}
}

// TwoWay says whether a link's reverse works too.
func (s *Survey) TwoWay(l Link) bool { return s.hears(l.Ends[1], l.Ends[0]) }

// findIslands gives the number of each node's island, or -1 for a node that is not there.
func (s *Survey) findIslands() (islandOf []int) {
	islandOf = slices.Repeat([]int{-1}, s.Nodes)
	s.Islands = [][]string{}
	for island, nodes := range s.sc.Islands() {
		var ids []string
		for _, node := range nodes {
			ids = append(ids, s.sc.ID(node))
			islandOf[node] = island
		}
		s.Islands = append(s.Islands, ids)
	}
	return islandOf
}

// recountStranded makes the counts exact where some nodes don't relay. The mesh's quick search leaves out most
// of their links, so this takes each cut node away in turn.
func (s *Survey) recountStranded(stranded, islandOf []int) {
	if s.sc.AllForward() {
		return
	}
	for cut := range event.Node(len(stranded)) {
		if stranded[cut] == 0 {
			continue
		}
		without := graph.Mesh[event.Node]{Hearers: slices.Clone(s.hearers), Relays: s.sc.Forwards}
		without.Hearers[cut] = nil
		pieceOf, pieces := without.Islands()
		clear(pieces)
		for node, piece := range pieceOf {
			if islandOf[node] == islandOf[cut] && event.Node(node) != cut {
				pieces[piece]++
			}
		}
		stranded[cut] = len(s.Islands[islandOf[cut]]) - 1 - slices.Max(pieces)
	}
}

// caveats say what these links leave out.
func (s *Survey) caveats() (notes []string) {
	for _, b := range s.sc.Bands {
		p := b.Propagation
		if p.Shadowing > 0 {
			notes = append(notes, fmt.Sprintf("Margins include the shadowing that seed %d draws, with a deviation of %v, so another seed has other links. "+
				"For the medians, add --set radio.propagation.shadowing=0dB.", s.sc.Seed, p.Shadowing))
		}
		if p.Fading > 0 {
			notes = append(notes, fmt.Sprintf("Frames fade with a deviation of %v, so a link with no margin loses half of them. "+
				"A link counts if one frame in ten gets through.", p.Fading))
		}
		if p.Model == medium.Disc {
			notes = append(notes, "Under the disc model, a margin is the signal's lead over that at the edge of the range, and power does not change it.")
		}
	}
	if s.sc.Mobile() {
		notes = append(notes, "Nodes move in this scenario. These are the links at its start.")
	}
	if !s.sc.AllForward() {
		notes = append(notes, "Some nodes don't relay, so they join no islands, and are no way round a cut node.")
	}
	return slices.Compact(notes)
}
