package space

import "math"

// EarthRadius is the mean radius, in metres.
const EarthRadius = 6_371_008.8

// ProjectionLimit is the distance from the centre within which a Projection keeps distances true to 0.5%.
const ProjectionLimit = 1_000_000

// LatLon is a place on the earth, in degrees.
type LatLon struct{ Lat, Lon float64 }

const radians = math.Pi / 180

// Distance is along the great circle, in metres.
func (p LatLon) Distance(q LatLon) float64 {
	north := math.Sin((p.Lat - q.Lat) * radians / 2)
	east := math.Sin((p.Lon - q.Lon) * radians / 2)
	return 2 * EarthRadius * math.Asin(min(1, math.Sqrt(north*north+math.Cos(p.Lat*radians)*math.Cos(q.Lat*radians)*east*east)))
}

// vector is a direction from the earth's centre.
type vector struct{ x, y, z float64 }

func (p LatLon) vector() vector {
	sinLat, cosLat := math.Sincos(p.Lat * radians)
	sinLon, cosLon := math.Sincos(p.Lon * radians)
	return vector{cosLat * cosLon, cosLat * sinLon, sinLat}
}

// Arc is the shortest way over the globe from one place to another, which must differ.
type Arc struct {
	from, to vector
	angle    float64
}

// ArcTo is the way to another place.
func (p LatLon) ArcTo(q LatLon) Arc { return Arc{p.vector(), q.vector(), p.Distance(q) / EarthRadius} }

// At is the place at a share of the way.
func (a Arc) At(share float64) LatLon {
	u := math.Sin((1 - share) * a.angle)
	v := math.Sin(share * a.angle)
	x := u*a.from.x + v*a.to.x
	y := u*a.from.y + v*a.to.y
	z := u*a.from.z + v*a.to.z
	return LatLon{math.Atan2(z, math.Sqrt(x*x+y*y)) / radians, math.Atan2(y, x) / radians}
}

// Projection maps places to metres east and north of a centre, and back (azimuthal equidistant).
type Projection struct{ sinLat, cosLat, lon float64 }

// ProjectionAt has a given centre.
func ProjectionAt(centre LatLon) *Projection {
	sin, cos := math.Sincos(centre.Lat * radians)
	return &Projection{sin, cos, centre.Lon * radians}
}

// ProjectionOf has its centre amid some places.
func ProjectionOf(places []LatLon) *Projection {
	// Averaging as vectors finds the centre of a map that straddles the date line, too.
	var x, y, z float64
	for _, p := range places {
		v := p.vector()
		x += v.x
		y += v.y
		z += v.z
	}
	sin, cos := math.Sincos(math.Atan2(z, math.Hypot(x, y)))
	return &Projection{sin, cos, math.Atan2(y, x)}
}

// Point is where a place is on the plane.
func (c *Projection) Point(p LatLon) Point {
	sinLat, cosLat := math.Sincos(p.Lat * radians)
	sinLon, cosLon := math.Sincos(p.Lon*radians - c.lon)
	east, north := cosLat*sinLon, c.cosLat*sinLat-c.sinLat*cosLat*cosLon
	length := math.Hypot(east, north)
	if length == 0 {
		return Point{}
	}
	distance := EarthRadius * math.Atan2(length, c.sinLat*sinLat+c.cosLat*cosLat*cosLon)
	return Point{X: distance * east / length, Y: distance * north / length}
}

// Place is the reverse of Point.
func (c *Projection) Place(p Point) LatLon {
	distance := math.Hypot(p.X, p.Y)
	sin, cos := math.Sincos(distance / EarthRadius)
	east := sin * p.X / max(distance, 1e-9)
	north := sin * p.Y / max(distance, 1e-9)
	out, up := c.cosLat*cos-c.sinLat*north, c.sinLat*cos+c.cosLat*north
	return LatLon{math.Atan2(up, math.Hypot(out, east)) / radians, math.Remainder((c.lon+math.Atan2(east, out))/radians, 360)}
}
