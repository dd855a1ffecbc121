package scenario_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/check"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry"
)

const line = "topology: {line: {count: 3}}\n"

func tryLoad(yaml string) (*scenario.Scenario, error) {
	sc, err := scenario.Load(textfile.Text{Name: "mesh.yaml", Content: yaml}, builtin.Protocols())
	if err == nil {
		_, err = telemetry.Judge(sc, builtin.Protocols(), &telemetry.Summary{})
	}
	return sc, err
}

func load(t *testing.T, yaml string) *scenario.Scenario {
	t.Helper()
	sc, err := tryLoad(yaml)
	if err != nil {
		t.Fatal(err)
	}
	return sc
}

var refusals = [][2]string{
	{"", "mesh.yaml:1:1: the file is empty"},
	{"# nothing\n", "the file is empty"},
	{"- a", "this is not a scenario"},
	{"seed: 1", `"topology" is missing`},
	{"topology: {", "mesh.yaml:1:11: not valid YAML"},
	{line + "protocols:\n  dsdv:\n    incremental_perod: 5s", `mesh.yaml:4:5: protocols.dsdv: unknown key "incremental_perod"; did you mean "incremental_period"?`},
	{line + "protocols: {flood: {hop_limit: 0}}", "protocols.flood.hop_limit: 0 is too small"},
	{line + "protocols: {dsdv: {dsdvNeighborTimeout: 5s}}", "2:20: protocols.dsdv.dsdvNeighborTimeout: 5s would break every link"},
	{line + "protocols: dsdv", "to choose the protocol, write `protocol`"},
	{line + "protocol: dsvd", `did you mean "dsdv"?`},
	{line + "seed: 1\nSeed: 2", `3:1: Seed: is given twice, first as "seed" on line 2`},
	{line + "seed:", "seed: has no value"},
	{line + "seed: -1", "write a whole number"},
	{line + "format: 2\nnew_key: 1", "use a newer emu"},
	{line + "duration: 366d", "write a value from 1ns to 1 year"},
	{line + "radio: {bandwidth: 125}", "such as 125kHz"},
	{line + "radio: {frequency: 868.1}", "such as 868.1MHz"},
	{line + "radio: {turnaround: 0}", "radio.turnaround: 0s is out of range"},
	{line + "radio: {sf: 13}", "from 5 to 12"},
	{line + "radio: {duty_cycle: eu868, frequency: 915MHz}", "in no EU868 sub-band"},
	{line + "radio: {kind: wifi, sf: 7}", "radio.sf: is for lora"},
	{line + "radio: {kind: wifi, bitrate: 3Mbps}", "write 1, 2, 5.5 or 11Mbps"},
	{line + "radio: {propagation: {model: free_space, range: 1km}}", "range: is for disc"},
	{line + "radio: {propagation: {loss: 10}}", "like 10%"},
	{line + "radio: {propagation: {model: links}}", "needs `topology.links`"},
	{"radio: {kind: wifi}\ntopology: {line: {count: 2}, nodes: {id: n0, radio: {bitrate: 6Mbps}}}", "mixed bit rates"},
	{line + "radios: [{kind: lora, name: second}]", "overlaps"},
	{line + "traffic:\n  - {from: n0, to: n1, size: 300, at: 1m}", "mesh.yaml:3:24: traffic[0].size: 300 bytes don't fit one LoRa frame; dsdv leaves room for 245"},
	{line + "traffic: [{from: n0, to: n7, at: 1m}]", `traffic[0].to: unknown node "n7"`},
	{line + "traffic: [{from: n0, to: n0, at: 1m}]", "is also the sender"},
	{line + "traffic: [{from: n0, to: n1}]", "say when to send"},
	{line + "traffic: [{from: n0, to: n1, every: 1s, start: 5m, stop: 1m}]", "stop later"},
	{line + "traffic: [{from: n0, to: n1, every: 1us}]", "limit of 50000000 messages"},
	{line + "traffic: [{from: n0, to: n1, at: 1m, service: ping}]", "dsdv has no ping messages"},
	{line + "events: [{at: 1m, down: n9}]", `unknown node "n9"`},
	{line + "events: [{at: 1m, down: n0, up: n1}]", "exactly one of"},
	{line + "events: [{at: 1m, cut: n0}]", "needs the two nodes"},
	{line + "churn: {every: 1m}", "one of three ways"},
	{line + "churn: {uptime: 1ms, downtime: 1ms}\nduration: 1d", "which is the limit"},
	{line + "expect: {messages.delivry_ratio: '> 0'}", `did you mean "messages.delivery_ratio"?`},
	{line + "expect: {messages.lost.colision: '== 0'}", `did you mean "messages.lost.collision"?`},
	{line + "expect: {messages.sent: lots}", "needs a comparison"},
	{"topology: {grid: {columns: 256, rows: 256}}", "limit of 65000 nodes"},
	{"topology: {grid: {columns: 9000000000, rows: 9000000000}}", "limit of 65000 nodes"},
	{"topology: {line: {count: 3}, ring: {count: 3}}", "one layout"},
	{"topology: {nodes: [{id: a}]}", "has no position"},
	{"topology: {nodes: [{id: all, x: 0, y: 0}]}", "can't be an id"},
	{"topology: {nodes: [{id: a, x: 0, y: 0}, {id: a}]}", "listed twice"},
	{"topology: {nodes: [{id: a, x: 0, y: 0}, {id: b, lat: 1, lon: 1}]}", "one kind of position"},
	{"topology: {nodes: [{id: a}], links: [{a: a, b: c}]}", `links[0].b: unknown node "c"`},
	{"topology: {links: [{a: a, b: b}, {a: b, b: a}]}", "listed twice"},
	{"topology: {links: [{a: a, b: b}]}\nmobility: {random_waypoint: {speed: 1}}", "moving changes nothing"},
	{"topology: {random: {count: 3, width: 10000km}}\nradio: {propagation: {range: 1m}}", "can't be connected"},
}

func TestBadInputNamesThePlaceAndTheRemedy(t *testing.T) {
	for _, c := range refusals {
		if _, err := tryLoad(c[0]); err == nil || !strings.Contains(err.Error(), c[1]) || !strings.HasPrefix(err.Error(), "mesh.yaml:") {
			t.Errorf("%s\ngot  %v\nwant %s", c[0], err, c[1])
		}
	}
}

func TestTooManyLinksAreRefused(t *testing.T) {
	if _, err := tryLoad("topology: {line: {count: 65000, spacing: 0m}}"); err == nil || !strings.Contains(err.Error(), "limit on links") {
		t.Errorf("got %v", err)
	}
}

// FuzzLoad checks that nothing panics, and that whatever loads also loads as saved.
func FuzzLoad(f *testing.F) {
	for _, c := range refusals {
		f.Add(c[0])
	}
	f.Add(line + "traffic: {from: all, to: random, every: 1m, on: 1m, off: 2m}\nmix: {protocol: flood, share: 50%}")
	f.Fuzz(func(t *testing.T, yaml string) {
		if sc, err := tryLoad(yaml); err == nil {
			load(t, sc.YAML(sc.Duration))
		}
	})
}

func TestLayouts(t *testing.T) {
	for layout, want := range map[string][3]int{ // nodes, links, diameter
		"grid: {columns: 5, rows: 3, spacing: 100m}":              {15, 22, 6},
		"grid: {columns: 5, rows: 3}":                             {15, 22, 6},
		"line: {count: 7, spacing: 120m}":                         {7, 6, 6},
		"ring: {count: 9, spacing: 120m}":                         {9, 9, 4},
		"star: {count: 5, spacing: 100m}":                         {5, 4, 2},
		"clusters: {count: 2, size: 4, spacing: 1km, radius: 9m}": {8, 12, 1},
		"links: [{a: no, b: 007}, {a: 007, b: Köln}]":             {3, 2, 2},
	} {
		radio := "radio: {propagation: {range: 120m}}\n"
		if strings.HasPrefix(layout, "links") {
			radio = ""
		}
		s := check.New(load(t, radio+"topology: {"+layout+"}"))
		if got := [3]int{s.Nodes, s.Links, s.Diameter}; got != want {
			t.Errorf("%s: nodes, links and diameter are %v, want %v", layout, got, want)
		}
	}
	sc := load(t, "topology: {grid: {columns: 3, rows: 2, spacing: 10m}, nodes: [{id: n1, y: 1m}, {id: late, x: 5, y: 5, start: 2m}]}")
	if n := sc.Nodes; n[5].At != (space.Point{X: 20, Y: 10}) || n[1].At != (space.Point{X: 10, Y: 1}) || n[6].Boot != 2*time.Minute {
		t.Errorf("got %+v", n)
	}
}

func TestRandomLayoutsAndRoomsAreConnected(t *testing.T) {
	for seed := range 20 {
		for _, layout := range []string{"random: {count: 40, width: 1500m}", "rooms: {count: 30}"} {
			s := check.New(load(t, fmt.Sprintf("seed: %d\nradio: {propagation: {range: 70m}}\ntopology: {%s}", seed, layout)))
			if s.Components != 1 {
				t.Errorf("%s with seed %d has %d components", layout, seed, s.Components)
			}
		}
	}
}

func messages(sc *scenario.Scenario) (list []scenario.Message) {
	for m := sc.Messages(); m.Next() < sc.Duration; {
		list = append(list, m.Pop())
	}
	return list
}

func TestTrafficTimes(t *testing.T) {
	for flow, want := range map[string][]float64{
		"every: 10s, start: 1m, stop: 90s": {60, 70, 80},
		"every: 4m":                        {1, 241, 481},
		"at: 2m":                           {120},
		"every: 2s, on: 3s, off: 7s, start: 0, stop: 25s": {0, 2, 11, 20, 22},
	} {
		sc := load(t, line+"traffic: [{from: n0, to: n1, "+flow+"}]")
		var got []float64
		for _, m := range messages(sc) {
			got = append(got, m.At.Seconds())
		}
		if !slices.Equal(got, want) || int(sc.Flows[0].Expected(sc.Duration)) != len(want) {
			t.Errorf("%s: sent at %v, expecting %v of them; want %v", flow, got, sc.Flows[0].Expected(sc.Duration), want)
		}
	}
}

func TestPoissonTraffic(t *testing.T) {
	list := messages(load(t, line+"duration: 1h\ntraffic: [{from: random, to: random, every: 1s, arrivals: poisson}]"))
	shortGaps := 0
	for i, m := range list[1:] {
		if m.From == m.To {
			t.Fatalf("%+v is to its own sender", m)
		}
		if m.At-list[i].At < time.Second {
			shortGaps++
		}
	}
	if share := float64(shortGaps) / float64(len(list)); math.Abs(float64(len(list))-3600) > 200 || math.Abs(share-(1-1/math.E)) > 0.03 {
		t.Errorf("%d messages, with %.3f of the gaps under the mean", len(list), share)
	}
}

func TestDrawsArePairedAcrossProtocolsAndSizes(t *testing.T) {
	const yaml = `
topology: {random: {count: %d, width: 1km}}
protocol: %s
traffic: [{from: all, to: n0, every: 1m, arrivals: poisson}]
churn: {uptime: 3m, downtime: 1m}
mobility: {random_waypoint: {speed: 5m/s}}`
	draws := func(count int, protocol string) (all []string) {
		sc := load(t, fmt.Sprintf(yaml, count, protocol))
		note := func(node event.Node, what any) {
			if node < 10 {
				all = append(all, fmt.Sprint(node, what))
			}
		}
		for _, m := range messages(sc) {
			note(m.From, m)
		}
		for _, c := range sc.Changes {
			note(c.Node, c)
		}
		for moves := sc.Moves(); moves.Next() < time.Minute; {
			moves.Pop(func(c event.Change) { note(c.Node, c) })
		}
		return all
	}
	if diff := cmp.Diff(draws(10, "flood"), draws(11, "dsdv")); diff != "" || len(draws(10, "flood")) < 600 {
		t.Errorf("another node and protocol changed the draws:\n%s", diff)
	}
}

func TestMovement(t *testing.T) {
	sc := load(t, `
topology: {line: {count: 2, spacing: 10m}}
mobility:
  random_waypoint: {speed: 5m/s, min_speed: 5m/s, width: 200m, height: 100m}
  paths: [{node: n0, waypoints: [{at: 10s, x: 0, y: 0}, {at: 20s, x: 100, y: 0}]}]`)
	var scripted []float64
	at, travelled := sc.Nodes[1].At, 0.0
	for moves := sc.Moves(); moves.Next() <= sc.Duration; {
		moves.Pop(func(c event.Change) {
			if c.Node == 0 {
				scripted = append(scripted, math.Round(c.To.X))
				return
			}
			if step := at.Distance(c.To); step > 5.001 || c.To.X < 0 || c.To.X > 200 || c.To.Y < 0 || c.To.Y > 100 {
				t.Fatalf("from %v to %v in a second", at, c.To)
			}
			travelled += at.Distance(c.To)
			at = c.To
		})
	}
	if !slices.Equal(scripted, []float64{10, 20, 30, 40, 50, 60, 70, 80, 90, 100}) || travelled < 2800 {
		t.Errorf("n0 went by %v; n1 went %.0f m, want nearly 3000", scripted, travelled)
	}
}

func TestChurn(t *testing.T) {
	for churn, want := range map[string]float64{ // the share of node-time spent down
		"{uptime: 3m, downtime: 1m}":              0.25,
		"{every: 1m, count: 5}":                   0.1,
		"{every: 1m, count: 5, downtime: 30s}":    0.05,
		"{every: 30s, flip: [5%, 9%], share: .8}": 0.4,
	} {
		sc := load(t, "duration: 11h\ntopology: {line: {count: 50}}\nchurn: "+strings.Replace(churn, "{", "{stop: 10h, ", 1))
		var down time.Duration
		since := map[event.Node]time.Duration{}
		for _, c := range sc.Changes {
			from, was := since[c.Node]
			if !c.On {
				since[c.Node] = c.At
			} else if was {
				down += c.At - from
				delete(since, c.Node)
			}
		}
		if got := down.Hours() / 500; math.Abs(got-want) > 0.02 || len(since) > 0 {
			t.Errorf("%s: down %.3f of the time, want %v; %d never came back", churn, got, want, len(since))
		}
	}
}

func TestALargerMixHoldsTheSmaller(t *testing.T) {
	var before []bool
	for share := 0; share <= 100; share += 25 {
		sc := load(t, fmt.Sprintf("topology: {line: {count: 21}, nodes: [{id: n0, role: companion}]}\nmix: {protocol: flood, share: %d%%, roles: repeater}", share))
		count, floods := 0, make([]bool, 21)
		for i, node := range sc.Nodes {
			floods[i] = node.Protocol.Name == "flood"
			if floods[i] {
				count++
			} else if before != nil && before[i] {
				t.Errorf("%s left the mix at %d%%", node.ID, share)
			}
		}
		before = floods
		if count != share/5 || floods[0] {
			t.Errorf("%d nodes at %d%%", count, share)
		}
	}
}

func TestLatLonKeepsDistances(t *testing.T) {
	haversine := func(a, b space.LatLon) float64 {
		const r = math.Pi / 180
		h := math.Pow(math.Sin((a.Lat-b.Lat)*r/2), 2) + math.Cos(a.Lat*r)*math.Cos(b.Lat*r)*math.Pow(math.Sin((a.Lon-b.Lon)*r/2), 2)
		return 2 * 6371e3 * math.Asin(math.Sqrt(h))
	}
	for _, places := range [][]space.LatLon{
		{{Lat: 51.3, Lon: 12.4}, {Lat: 52.2, Lon: 12.4}, {Lat: 51.3, Lon: 13.9}, {Lat: 48, Lon: 8}},
		{{Lat: -17, Lon: 179.6}, {Lat: -17.2, Lon: -179.5}},
		{{Lat: 89.5, Lon: 0}, {Lat: 89.5, Lon: 180}, {Lat: 89.4, Lon: 90}},
	} {
		globe := space.ProjectionOf(places)
		var points []space.Point
		for i := range places {
			points = append(points, globe.Point(places[i]))
			if globe.Place(points[i]).Distance(places[i]) > 1e-3 {
				t.Errorf("%v came back as %v", places[i], globe.Place(points[i]))
			}
			for j := range i {
				if got, want := points[i].Distance(points[j]), haversine(places[i], places[j]); math.Abs(got/want-1) > 0.001 {
					t.Errorf("%v to %v is %.0f m, want %.0f", places[i], places[j], got, want)
				}
			}
		}
	}
}
