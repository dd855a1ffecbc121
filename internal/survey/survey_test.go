package survey

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/meshemu/meshemu/internal/base/graph"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/harness/harnesstest"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols/flood"
)

type fataler interface{ Fatal(...any) }

func surveyOf(t fataler, yaml string) *Survey {
	sc, err := harness.Load(yaml, flood.Definition)
	if err != nil {
		t.Fatal(err)
	}
	return New(sc)
}

// suggest returns the survey of the scenario with the suggestions.
func suggest(t fataler, s *Survey, count int, candidates string) *Survey {
	r := Request{Count: count, Antenna: medium.Antenna{Height: 10}}
	var err error
	if candidates != "" {
		r.Candidates, _, err = ReadCandidates(s.sc, textfile.Text{Name: "roofs.csv", Content: candidates}, r.Antenna)
	}
	if err == nil {
		err = s.Suggest(r)
	}
	if err != nil {
		t.Fatal(err)
	}
	var sites []medium.Site
	for _, suggestion := range s.Suggestions {
		sites = append(sites, suggestion.Site)
	}
	sc, err := s.sc.WithSites(sites)
	if err != nil {
		t.Fatal(err)
	}
	return New(sc)
}

func scattered(t *rapid.T) *Survey {
	model := rapid.SampledFrom([]string{"shadowing: 0", "shadowing: 5", "model: environment, place: open", "range: 3km"}).Draw(t, "model")
	var nodes []string
	for i := range rapid.IntRange(2, 12).Draw(t, "nodes") {
		nodes = append(nodes, fmt.Sprintf("{id: n%d, x: %d, y: %d, gain: %d, radio: {power: %d}}", i, 331*rapid.IntRange(0, 36).Draw(t, "x"),
			317*rapid.IntRange(0, 20).Draw(t, "y"), rapid.IntRange(0, 3).Draw(t, "gain"), rapid.IntRange(10, 16).Draw(t, "power")))
	}
	return surveyOf(t, fmt.Sprintf("radio: {propagation: {%s}}\ntopology: {nodes: [%s]}", model, strings.Join(nodes, ", ")))
}

func TestLinksAndGapsMatchBruteForce(t *testing.T) {
	harnesstest.Property(t, 150, func(t *rapid.T) {
		s := scattered(t)
		islandOf, sizes := graph.Groups(s.hearers, nil)
		least := -1.2816 * float64(s.sc.Bands[0].Propagation.Fading) // at which one frame in ten gets through
		lacks, links := map[int]float64{}, 0
		for a := range event.Node(s.Nodes) {
			for b := range event.Node(s.Nodes) {
				if a == b {
					continue
				}
				p, _ := s.Path(a, b)
				if p.Works != s.hears(a, b) || p.Works != (p.Margin() >= least) {
					t.Fatalf("%+v", p)
				} else if p.Works {
					links++
				}
				if lack := -min(*p.MarginDB, *p.MarginBackDB); islandOf[a] != islandOf[b] && (lacks[islandOf[a]] == 0 || lack < lacks[islandOf[a]]) {
					lacks[islandOf[a]] = lack
				}
			}
		}
		if len(s.Links) != links || links != 2*s.Pairs-len(s.OneWay) || !slices.IsSortedFunc(s.Links, weakestFirst) ||
			len(s.Gaps) != len(sizes)-1 || len(s.Needed) != s.Nodes-len(sizes) {
			t.Fatalf("%d links and %d islands: %+v", links, len(sizes), s)
		}
		for _, g := range s.Gaps {
			if want := lacks[islandOf[g.Ends[0]]]; math.Abs(*g.LacksDB-want) > 0.002 {
				t.Fatalf("%+v lacks %v dB, want %v", g, *g.LacksDB, want)
			}
		}
	})
}

func TestCutNodesMatchBruteForce(t *testing.T) {
	harnesstest.Property(t, 100, func(t *rapid.T) {
		s := scattered(t)
		for a := range event.Node(s.Nodes) {
			_, without := graph.Groups(s.hearers, func(x, y event.Node) bool { return x != a && y != a })
			if splits := len(without) > len(s.Islands)+1; splits != slices.Contains(s.CutNodes, s.sc.ID(a)) {
				t.Fatalf("n%d splits the mesh: %v; got %v", a, splits, s.CutNodes)
			}
		}
	})
}

func TestHotSpotsMatchBruteForce(t *testing.T) {
	harnesstest.Property(t, 100, func(t *rapid.T) {
		s := scattered(t)
		want := map[string]int{}
		got := map[string]int{}
		for a := range event.Node(s.Nodes) {
			for b := range event.Node(s.Nodes) {
				for c := range b {
					if s.hears(b, a) && s.hears(c, a) && (!s.hears(b, c) || !s.hears(c, b)) {
						want[s.sc.ID(a)]++
					}
				}
			}
		}
		for _, h := range s.HotSpots {
			got[h.Node] = h.HiddenPairs
		}
		if !maps.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestTheWrittenScenarioKeepsWhatSuggestionsPromise(t *testing.T) {
	harnesstest.Property(t, 12, func(t *rapid.T) {
		s := scattered(t)
		after := suggest(t, s, 2, "")
		for _, site := range s.Suggestions {
			node, _ := after.sc.Find(site.ID)
			for _, id := range site.Links {
				if other, _ := after.sc.Find(id); !after.hears(node, other) || !after.hears(other, node) {
					t.Fatalf("%s has no link to %s", site.ID, id)
				}
			}
		}
		if n := len(s.Suggestions); n > 0 && len(after.Islands) > s.Suggestions[n-1].Islands {
			t.Fatalf("%+v left %v", s.Suggestions, after.Islands)
		}
	})
}

// The default radio reaches 3.0 km, and loses 7.7 + 37.6·log(d) dB.
const village = `topology: {nodes: [{id: a, x: 0, y: 0}, {id: b, x: 2000, y: 0}, {id: c, x: 4900, y: 0}, {id: far, x: 9900, y: 0}]}`

func TestALinksFigures(t *testing.T) {
	s := surveyOf(t, village)
	if l := s.Links[3]; *l.DistanceM != 2000 || *l.PathLossDB != 131.819 || *l.SNRDB != -0.788 || *l.MarginDB != 6.712 {
		t.Errorf("got %v m, %v dB, SNR %v, margin %v", *l.DistanceM, *l.PathLossDB, *l.SNRDB, *l.MarginDB)
	}
	if g := s.Gaps[0]; g.From != "far" || g.To != "c" || *g.LacksDB != 8.25 || s.Stranded["b"] != 1 {
		t.Errorf("got %+v, lacking %v; %v", g, *g.LacksDB, s.Stranded)
	}
}

func TestIslandsComeFirstThenCutNodesThenMargins(t *testing.T) {
	s := surveyOf(t, village)
	suggest(t, s, 5, "name,x,y,gain\nnowhere,90000,0,\nmargin,3450,0,-4\nspare,2450,500,\nbridge,7400,0,\nb,2000,0,")
	var got []string
	for _, site := range s.Suggestions {
		got = append(got, site.ID+" "+site.Reason)
	}
	want := []string{"bridge joins 2 islands", "spare removes 1 cut node", "margin gives a stronger way round a link of 3.1 dB"}
	if !slices.Equal(got, want) || !strings.Contains(strings.Join(s.Notes, " "), "Found 3 of the 5") || s.Suggestions[2].GainDBi != -4 {
		t.Errorf("got %q, %q", got, s.Notes)
	}
}

func TestAWideGapTakesAChain(t *testing.T) {
	const apart = "topology: {nodes: [{id: a, x: 0, y: 0}, {id: b, x: 8km, y: 8km}]}"
	for count, islands := range map[int]int{2: 2, 3: 1} {
		if s := surveyOf(t, apart); len(suggest(t, s, count, "").Islands) != islands {
			t.Errorf("%d sites: %+v", count, s.Suggestions)
		}
	}
}

func TestListedLinksHaveOnlyTheFiguresThatTheyGive(t *testing.T) {
	s := surveyOf(t, "topology: {links: [{a: a, b: b}, {a: b, b: c, snr: 2dB}, {a: c, b: d, snr: 0dB, snr_back: -9.5dB}, {a: a, b: e, oneway: true}]}")
	weakest, last := s.Links[0], s.Links[len(s.Links)-1]
	if len(s.Links) != 6 || *weakest.MarginDB != 7.5 || weakest.PathLossDB != nil || last.SNRDB != nil || last.DistanceM != nil || len(s.OneWay) != 2 {
		t.Errorf("got %+v", s.Links)
	}
	if len(s.Gaps) != 2 || *s.Gaps[0].LacksDB != 2 || s.Gaps[1].To != "a" || s.Gaps[1].LacksDB != nil || s.Suggest(Request{Count: 1}) == nil {
		t.Errorf("got %+v", s.Gaps)
	}
}

// Taking each node away in turn shows what it strands.
func TestCutNodesKnowWhoRelays(t *testing.T) {
	harnesstest.Property(t, 100, func(t *rapid.T) {
		var nodes []string
		for i := range rapid.IntRange(3, 9).Draw(t, "nodes") {
			nodes = append(nodes, fmt.Sprintf("{id: n%d, x: %d, y: %d, protocols: {flood: {relay: %v}}}", i,
				rapid.IntRange(0, 5).Draw(t, "x"), rapid.IntRange(0, 2).Draw(t, "y"), rapid.IntRange(0, 2).Draw(t, "mute") < 2))
		}
		s := surveyOf(t, fmt.Sprintf("protocol: flood\nradio: {propagation: {range: 2m}}\ntopology: {nodes: [%s]}", strings.Join(nodes, ", ")))
		if len(s.Needed) != s.Nodes-len(s.Islands) {
			t.Fatalf("%d links hold %v together", len(s.Needed), s.Islands)
		}
		if len(s.Islands) > 1 {
			return
		}
		for cut := range event.Node(s.Nodes) {
			mesh := s.sc.Mesh()
			mesh.Hearers[cut] = nil
			_, pieces := mesh.Islands()
			want := s.Nodes - 1 - slices.Max(pieces)
			if got := s.Stranded[s.sc.ID(cut)]; s.sc.Forwards(cut) && got != want || !s.sc.Forwards(cut) && got > 0 {
				t.Fatalf("n%d strands %d, want %d", cut, got, want)
			}
		}
	})
}
