package medium

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/protocols"
)

// Whatever has moved, and whichever paths were asked for in between, they are those of a network made afresh.
func TestPathsKeptUpAreThoseOfAFreshSurvey(t *testing.T) {
	const nodes = 70
	for seed := range uint64(24) {
		random := rand.New(rand.NewPCG(seed, 0))
		somewhere := func() space.Point { return space.Point{X: 30e3*random.Float64() - 15e3, Y: 30e3 * random.Float64()} }
		radio := DefaultRadio(protocols.LoRa)
		bands := []Band{
			{Name: "a", Radio: radio, Propagation: DefaultPropagation([]Model{Disc, LogDistance, Environment}[seed%3], protocols.LoRa)},
			{Name: "b", Radio: radio, Propagation: DefaultPropagation(LogDistance, protocols.LoRa)},
		}
		bands[0].Propagation.Shadowing = 4
		sites := make([]Site, nodes)
		for i := range sites {
			sites[i] = Site{ID: fmt.Sprint(i), At: somewhere(), Antenna: Antenna{Height: 20}, Radios: []RadioConfig{{0, radio}, {1, radio}}[:1+i%2]}
			if seed%2 == 0 {
				bands[1].Links = append(bands[1].Links, Link{From: event.Node(i), To: event.Node((i + 2) % nodes)})
			}
		}
		start, err := NewNetwork(seed, bands, slices.Clone(sites), nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		before := start.Hearers()
		net := start.Clone()
		for round := range 12 {
			for range []int{1, 1, 2, nodes}[round%4] {
				node := random.IntN(nodes)
				sites[node].At = somewhere()
				net.Move(event.Node(node), sites[node].At)
			}
			fresh, _ := NewNetwork(seed, bands, sites, nil, nil)
			switch round {
			case 5:
				net.motion.kept += 2 * MaxLinks // so that there is no room to keep any
			case 7:
				net.motion.kept -= 2 * MaxLinks
			}
			for port := range int32(len(net.ports)) {
				if (round == 11 || random.IntN(3) == 0) && !slices.Equal(net.pathsFrom(port), fresh.paths[port]) {
					t.Fatalf("seed %d, round %d: radio %d has %v, want %v", seed, round, port, net.pathsFrom(port), fresh.paths[port])
				}
			}
		}
		if start.Paths() == 0 || !reflect.DeepEqual(start.Hearers(), before) {
			t.Fatalf("seed %d: the scenario's own network has %d paths, or has changed", seed, start.Paths())
		}
	}
}

func TestOneMoveDisturbsOnlyItsSurroundings(t *testing.T) {
	radio := DefaultRadio(protocols.WiFi)
	sites := make([]Site, 100)
	for i := range sites {
		sites[i] = Site{ID: fmt.Sprint(i), At: space.Point{X: 100 * float64(i)}, Radios: []RadioConfig{{0, radio}}}
	}
	net, _ := NewNetwork(1, []Band{{Radio: radio, Propagation: DefaultPropagation(Disc, protocols.WiFi)}}, sites, nil, nil)
	net.Move(10, space.Point{X: 5050})
	var disturbed []event.Node
	for node := range event.Node(len(sites)) {
		if net.Disturbed(node) {
			disturbed = append(disturbed, node)
		}
	}
	if want := []event.Node{9, 10, 11, 50, 51}; !slices.Equal(disturbed, want) {
		t.Errorf("got %v, want %v", disturbed, want)
	}
}
