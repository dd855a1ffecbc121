package terrain

import "math"

// Here, as in the Recommendations, distances are in km, heights in m, frequencies in GHz and losses in dB.

// StandardRadius is the earth's effective radius under standard refraction, in km.
const StandardRadius = 6371.0 * 4 / 3

// Profile is the ground along a path, for one frequency.
type Profile struct {
	// X rises from 0, and H is the ground's height there. They have at least three samples.
	X, H []float64
	GHz  float64
	// Radius is the earth's effective radius.
	Radius float64
}

func (p *Profile) length() float64     { return p.X[len(p.X)-1] }
func (p *Profile) wavelength() float64 { return 0.2998 / p.GHz }

// Diffraction is the delta-Bullington loss, with its parts.
type Diffraction struct {
	// Y1 and Y2 are the heights, at the two ends, of a smooth surface that is fitted to the ground.
	Y1, Y2 float64
	// Bullington takes all obstacles for one edge. Smooth is the same for the smooth surface, and Sphere is that
	// surface's true loss, so their difference is what the one edge misses.
	Bullington, Smooth, Sphere float64
	Loss                       float64
}

// Diffraction is for antennas at some heights above the ground.
func (p *Profile) Diffraction(m1, m2 float64) Diffraction {
	z1, z2 := p.H[0]+m1, p.H[len(p.H)-1]+m2
	d := Diffraction{Bullington: p.bullington(1, z1, z2)}
	d.Y1, d.Y2 = p.smoothSurface(z1, z2)
	d.Smooth, d.Sphere = p.bullington(0, z1-d.Y1, z2-d.Y2), p.sphere(z1-d.Y1, z2-d.Y2)
	d.Loss = d.Bullington + max(0, d.Sphere-d.Smooth)
	return d
}

func knifeEdge(v float64) float64 {
	if v <= -0.78 {
		return 0
	}
	return 6.9 + 20*math.Log10(math.Sqrt((v-0.1)*(v-0.1)+1)+v-0.1)
}

// bullington is for antennas at some heights above the sea. Relief is 1 for the ground as it is, and 0 for none.
func (p *Profile) bullington(relief, z1, z2 float64) float64 {
	d := p.length()
	bulge, climb := 500/p.Radius, (z2-z1)/d
	// s1 and s2 are the steepest slopes to the ground from the two ends. Nearest is the least of e²/(x·(d−x)) for ground
	// below the ray. All are compared by multiplying, since this loop is most of the model's cost.
	s1 := math.Inf(-1)
	s2 := math.Inf(-1)
	nearest := math.Inf(1)
	for i := 1; i < len(p.X)-1; i++ {
		x := p.X[i]
		rest := d - x
		e := relief*p.H[i] + bulge*x*rest - z1 - climb*x
		if e > s1*x {
			s1 = e / x
		}
		if e > s2*rest {
			s2 = e / rest
		}
		if e*e < nearest*x*rest {
			nearest = e * e / (x * rest)
		}
	}
	v := -math.Sqrt(0.002 * d * nearest / p.wavelength())
	if s1 >= 0 {
		v = math.Sqrt(0.002 * d * s1 * s2 / p.wavelength())
	}
	edge := knifeEdge(v)
	return edge + (1-math.Exp(-edge/6))*(10+0.02*d)
}

func (p *Profile) smoothSurface(z1, z2 float64) (y1, y2 float64) {
	x := p.X
	h := p.H
	d := p.length()
	n := len(p.X) - 1
	var area, moment, top, p1, p2 float64
	climb := (z2 - z1) / d
	for i := 1; i <= n; i++ {
		step := x[i] - x[i-1]
		area += step * (h[i] + h[i-1])
		moment += step * (h[i]*(2*x[i]+x[i-1]) + h[i-1]*(x[i]+2*x[i-1]))
		if over := h[i] - z1 - climb*x[i]; over > 0 && i < n {
			top = max(top, over)
			p1 = max(p1, over/x[i])
			p2 = max(p2, over/(d-x[i]))
		}
	}
	y1, y2 = (2*area*d-moment)/(d*d), (moment-area*d)/(d*d)
	if top > 0 {
		y1, y2 = y1-top*p1/(p1+p2), y2-top*p2/(p1+p2)
	}
	return min(y1, h[0]), min(y2, h[n])
}

// sphere is the loss over a smooth earth, for antennas at some heights above it.
func (p *Profile) sphere(t1, t2 float64) float64 {
	d, a := p.length(), p.Radius
	if d >= math.Sqrt(2*a)*(math.Sqrt(0.001*t1)+math.Sqrt(0.001*t2)) {
		return p.round(a, t1, t2) // beyond the horizon
	}
	c, u := (t1-t2)/(t1+t2), 250*d*d/(a*(t1+t2))
	b := 2 * math.Sqrt((u+1)/(3*u)) * math.Cos(math.Pi/3+math.Acos(min(max(1.5*c*math.Sqrt(3*u/((u+1)*(u+1)*(u+1))), -1), 1))/3)
	d1 := min(max(d*(1+b)/2, 0), d)
	d2 := d - d1
	gap := ((t1-500*d1*d1/a)*d2 + (t2-500*d2*d2/a)*d1) / d
	need := 17.456 * math.Sqrt(d1*d2*p.wavelength()/d)
	if gap > need {
		return 0
	}
	grazing := d / (math.Sqrt(t1) + math.Sqrt(t2))
	return (1 - gap/need) * max(0, p.round(500*grazing*grazing, t1, t2))
}

// round is the loss round a smooth earth of some radius, for vertical polarisation over land.
func (p *Profile) round(radius, t1, t2 float64) float64 {
	const conductivity, permittivity = 0.003, 22
	f := p.GHz
	q := 18 * conductivity / f
	k := 0.036 / math.Cbrt(radius*f) / math.Sqrt(math.Hypot(permittivity-1, q)) * math.Hypot(permittivity, q)
	k2 := k * k
	beta := (1 + 1.6*k2 + 0.67*k2*k2) / (1 + 4.5*k2 + 1.53*k2*k2)
	x := 21.88 * beta * math.Cbrt(f/(radius*radius)) * p.length()
	distanceTerm := 11 + 10*math.Log10(x) - 17.6*x
	if x < 1.6 {
		distanceTerm = -20*math.Log10(x) - 5.6488*math.Pow(x, 1.425)
	}
	heightGain := func(t float64) float64 {
		b := 0.9575 * beta * beta * math.Cbrt(f*f/radius) * t
		gain := 20 * math.Log10(b+0.1*b*b*b)
		if b > 2 {
			gain = 17.6*math.Sqrt(b-1.1) - 5*math.Log10(b-1.1) - 8
		}
		return max(gain, 2+20*math.Log10(k))
	}
	return -distanceTerm - heightGain(t1) - heightGain(t2)
}

// clutterLoss is what an antenna pays for the way down from the roofs into a street 27 m wide.
func clutterLoss(ghz, height, clutter float64) float64 {
	if height >= clutter {
		return 0
	}
	degrees := math.Atan((clutter-height)/27) * 180 / math.Pi
	return knifeEdge(0.342*math.Sqrt(ghz*(clutter-height)*degrees)) - 6.03
}
