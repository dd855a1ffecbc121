package terrain

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/meshemu/meshemu/units"
)

var noBudget = math.Inf(1)

// The losses are from Py1812, by Ivica Stevanovic.
func TestDiffractionOverTheSea(t *testing.T) {
	flat := Profile{Radius: StandardRadius}
	for i := range 41 {
		flat.X = append(flat.X, float64(i)/2)
		flat.H = append(flat.H, 0)
	}
	for _, c := range []struct{ mhz, m1, m2, bullington, loss float64 }{
		{868, 2, 2, 14.8926, 48.4261}, {868, 30, 10, 6.3394, 9.1637}, {868, 100, 100, 0, 0}, {169, 1, 1, 14.0591, 66.4718},
	} {
		flat.GHz = c.mhz / 1000
		if got := flat.Diffraction(c.m1, c.m2); math.Abs(got.Bullington-c.bullington) > 0.001 || math.Abs(got.Loss-c.loss) > 0.001 {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
}

// An edge 50 m above the ray, midway along 10 km at 1 GHz, has v = 2.583, so J = 21.16 dB and the loss is 31.06 dB.
func TestOneKnifeEdge(t *testing.T) {
	p := Profile{X: []float64{0, 5, 10}, H: []float64{0, 250, 0}, GHz: 1, Radius: 1e12}
	if got := p.Diffraction(200, 200); math.Abs(got.Loss-31.06) > 0.01 {
		t.Errorf("got %+v", got)
	}
}

func TestClutter(t *testing.T) {
	for clutter, want := range map[float64]float64{0: 0, 2: 0, 10: 18.09, 15: 22.11, 20: 24.71} {
		if got := clutterLoss(0.868, 2, clutter); math.Abs(got-want) > 0.005 {
			t.Errorf("%v m: %.2f dB, want %v", clutter, got, want)
		}
	}
	// Over so short a path there is no diffraction, lifted or not.
	got := NewTracer(nil).Loss(End{at(0, 0), 2, 10}, End{at(0, 0.0003), 30, 20}, 868e6, noBudget)
	if got.Diffraction != 0 || math.Abs(got.Clutter-18.09) > 0.005 {
		t.Errorf("got %+v", got)
	}
}

func TestShortPathsAreFreeSpace(t *testing.T) {
	for height, want := range map[units.Metres]float64{0: 11.22, 11: 51.22} {
		p := NewTracer(nil).Path(End{at(1, 1), 1, 20}, End{at(1, 1), height, 20}, 868e6)
		if math.Abs(p.Total()-want) > 0.01 || p.Sight() != Clear {
			t.Errorf("%v: got %+v", height, p)
		}
	}
}

func TestSightFollowsTheFirstFresnelZone(t *testing.T) {
	// Midway along 10 km of sea, the bulge is 1.47 m and the zone's radius 29.38 m.
	for height, want := range map[units.Metres]Sight{1.4: Blocked, 1.6: PartlyBlocked, 19: PartlyBlocked, 19.2: Clear} {
		p := NewTracer(nil).Path(End{at(0, 0), height, 0}, End{at(0, 0.089932), height, 0}, 868e6)
		if p.Sight() != want || math.Abs(p.Clearance-(float64(height)-1.4715)/29.385) > 0.001 {
			t.Errorf("%v: %s, at %.3f", height, p.Sight(), p.Clearance)
		}
	}
}

func TestProfilesFollowTheGreatCircleOverTileEdges(t *testing.T) {
	hills := func(lat, lon float64) float64 { return 400 + 300*math.Sin(40*lat)*math.Sin(12*math.Pi*lon) }
	random := rand.New(rand.NewPCG(1, 2))
	for _, corner := range []Cell{{59, -3}, {-1, -1}, {-45, 179}} {
		ground := Ground{}
		for i := range 3 { // the fourth is sea
			cell := Cell{corner.South + i/2, wrapWest(corner.West + i%2)}
			ground[cell] = shaped(t, cell, 121, hills)
		}
		end := func() End {
			lon := math.Remainder(float64(corner.West)+0.5+random.Float64(), 360)
			return End{at(float64(corner.South)+0.5+random.Float64(), lon), units.Metres(40 * random.Float64()), 10}
		}
		tracer := NewTracer(ground)
		for range 25 {
			a, b := end(), end()
			p := tracer.Path(a, b, 868e6)
			for i, h := range p.H {
				if want := ground.Height(a.ArcTo(b.LatLon).At(p.X[i] / p.length())); math.Abs(h-want) > 0.05 {
					t.Fatalf("%v to %v: %.2f m at %.2f km, want %.2f", a, b, h, p.X[i], want)
				}
			}
			// A budget that the path just meets must not rule it out.
			there := tracer.Loss(a, b, 868e6, p.Total()+1e-3)
			back := tracer.Loss(b, a, 868e6, noBudget)
			if there != back || math.Abs(there.Total()-p.Total()) > 1e-3 {
				t.Errorf("%v to %v: %+v, %+v and %+v", a, b, there, back, p.Loss)
			}
		}
	}
}
