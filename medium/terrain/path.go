package terrain

import (
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/units"
)

const (
	// stepKm is the most that lies between two samples of a profile.
	stepKm = 0.030
	// nearKm is the distance under which a path is free space.
	nearKm = 0.010
	// coarseStride is the stride of a first, coarse look at a path.
	coarseStride = 16
)

// End is an antenna, with its height and that of the buildings or trees around it above the ground.
type End struct {
	space.LatLon
	Height, Clutter units.Metres
}

func (e End) mast() float64 { return float64(max(e.Height, 1)) }

// Loss is a path's median loss, in dB.
type Loss struct{ FreeSpace, Diffraction, Clutter float64 }

// Total is the sum of the parts.
func (l Loss) Total() float64 { return l.FreeSpace + l.Diffraction + l.Clutter }

// Tracer works out paths over some ground. It keeps scratch space, so it is for one goroutine.
type Tracer struct {
	sampler
	profile Profile
	// waypoints holds exact places along the path, evenly spaced.
	waypoints []space.LatLon
}

// NewTracer returns a tracer for some ground.
func NewTracer(g Ground) *Tracer { return &Tracer{sampler: sampler{ground: g}} }

// Loss gives a path's loss. Where that is sure to be over a budget, it may save itself work and give +Inf.
func (t *Tracer) Loss(a, b End, f units.Hertz, budget float64) Loss {
	if b.Lat < a.Lat || b.Lat == a.Lat && b.Lon < a.Lon {
		// A fixed order of the ends makes the loss the same in both directions, rounding included.
		a, b = b, a
	}
	return t.trace(a, b, f, budget)
}

func (t *Tracer) trace(a, b End, f units.Hertz, budget float64) Loss {
	const lightSpeed = 299792458
	p := &t.profile
	d := a.Distance(b.LatLon) / 1000
	m1 := a.mast()
	m2 := b.mast()
	h1 := t.height(a.Lat, a.Lon)
	h2 := t.height(b.Lat, b.Lon)
	p.X = append(p.X[:0], 0, d)
	p.H = append(p.H[:0], h1, h2)
	p.GHz = float64(f) / 1e9
	p.Radius = StandardRadius
	slant := max(math.Hypot(1000*d, h1+m1-h2-m2), 0.1)
	loss := Loss{FreeSpace: max(0, 20*math.Log10(4*math.Pi*slant*float64(f)/lightSpeed))}
	if d < nearKm {
		return loss
	}
	steps := max(2, int(math.Ceil(d/stepKm)))
	t.placeWaypoints(a.LatLon, b.LatLon, d)
	// Fewer samples never give more loss. So if a coarse look is already over the budget, the full profile would be
	// too, and most pairs are ruled out this way.
	for _, stride := range [...]int{8 * coarseStride, coarseStride} {
		if steps < 4*stride || math.IsInf(budget, 1) {
			continue
		}
		t.sample(steps, stride)
		if loss.FreeSpace+p.bullington(1, h1+m1, h2+m2) > budget {
			return Loss{FreeSpace: loss.FreeSpace, Diffraction: math.Inf(1)}
		}
	}
	t.sample(steps, 1)
	loss.Diffraction = p.Diffraction(m1, m2).Loss
	if r1, r2 := float64(a.Clutter), float64(b.Clutter); m1 < r1 || m2 < r2 {
		lifted := p.Diffraction(max(m1, r1), max(m2, r2)).Loss + clutterLoss(p.GHz, m1, r1) + clutterLoss(p.GHz, m2, r2)
		// Without the lower bound, clutter would make a few paths better.
		loss.Clutter = max(0, lifted-loss.Diffraction)
	}
	return loss
}

// placeWaypoints places the ends and the middle of each leg of a path. A parabola through those three keeps within centimetres
// of the great circle, and costs far less.
func (t *Tracer) placeWaypoints(from, to space.LatLon, d float64) {
	const legKm = 25
	arc := from.ArcTo(to)
	last := 2 * int(math.Ceil(d/legKm))
	t.waypoints = append(t.waypoints[:0], from)
	for i := 1; i <= last; i++ {
		place := to
		if i < last {
			place = arc.At(float64(i) / float64(last))
		}
		place.Lon += 360 * math.Round((t.waypoints[i-1].Lon-place.Lon)/360)
		t.waypoints = append(t.waypoints, place)
	}
}

// sample fills in the profile, between the ends that it has, at every so many of its steps.
func (t *Tracer) sample(steps, stride int) {
	p := &t.profile
	d, end := p.length(), p.H[len(p.H)-1]
	x, h := p.X[:1], p.H[:1]
	km, legs := d/float64(steps), float64(len(t.waypoints)/2)/float64(steps)
	for i := stride; i < steps; i += stride {
		along := float64(i) * legs
		leg := int(along)
		u, c := along-float64(leg), t.waypoints[2*leg:][:3]
		middle, far := 4*u*(1-u), u*(2*u-1)
		lat := c[0].Lat + middle*(c[1].Lat-c[0].Lat) + far*(c[2].Lat-c[0].Lat)
		lon := c[0].Lon + middle*(c[1].Lon-c[0].Lon) + far*(c[2].Lon-c[0].Lon)
		x = append(x, float64(i)*km)
		h = append(h, t.height(lat, lon))
	}
	p.X, p.H = x, h
	p.X, p.H = append(p.X, d), append(p.H, end)
}

// Path is all that is known of one path, for showing.
type Path struct {
	Profile
	Loss
	// Z1 and Z2 are the antennas' heights above the sea.
	Z1, Z2 float64
	// Clearance is the least room between the ground and the ray, in radii of the first Fresnel zone, and Tightest is
	// its sample. A path that is too short to have samples has +Inf.
	Clearance float64
	Tightest  int
}

// Path works out a path in full.
func (t *Tracer) Path(a, b End, f units.Hertz) *Path {
	p := &Path{Loss: t.trace(a, b, f, math.Inf(1)), Clearance: math.Inf(1)}
	p.Profile = t.profile
	p.X = slices.Clone(p.X)
	p.H = slices.Clone(p.H)
	p.Z1, p.Z2 = p.H[0]+a.mast(), p.H[len(p.H)-1]+b.mast()
	for i := 1; i < len(p.X)-1; i++ {
		if room := (p.Ray(i) - p.Bulged(i)) / p.Zone(i); room < p.Clearance {
			p.Clearance, p.Tightest = room, i
		}
	}
	return p
}

// Ray is the height of the straight line between the antennas, at a sample.
func (p *Path) Ray(i int) float64 { return p.Z1 + (p.Z2-p.Z1)*p.X[i]/max(p.length(), 1e-12) }

// Bulged is the ground's height at a sample, with the earth's bulge.
func (p *Path) Bulged(i int) float64 { return p.H[i] + 500*p.X[i]*(p.length()-p.X[i])/p.Radius }

// Zone is the radius of the first Fresnel zone at a sample.
func (p *Path) Zone(i int) float64 {
	return math.Sqrt(1000 * p.wavelength() * p.X[i] * (p.length() - p.X[i]) / max(p.length(), 1e-12))
}

// Sight says how free a path's first Fresnel zone is.
type Sight string

// The kinds of sight.
const (
	Clear         Sight = "clear"
	PartlyBlocked Sight = "partly blocked"
	Blocked       Sight = "blocked"
)

// ClearShare is how much of the zone's radius must be free for a path to be clear.
const ClearShare = 0.6

// Sight classes the path's clearance.
func (p *Path) Sight() Sight {
	switch {
	case p.Clearance >= ClearShare:
		return Clear
	case p.Clearance >= 0:
		return PartlyBlocked
	}
	return Blocked
}
