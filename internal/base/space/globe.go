package space

import "math"

const earthRadius = 6_371_008.8

// ProjectionLimit is the distance from the centre within which Project keeps distances true to 0.5%.
const ProjectionLimit = 1_000_000

// LatLon is a place on the earth, in degrees.
type LatLon struct{ Lat, Lon float64 }

const radians = math.Pi / 180

// Distance is along the great circle, in metres.
func (p LatLon) Distance(q LatLon) float64 {
	north, east := math.Sin((p.Lat-q.Lat)*radians/2), math.Sin((p.Lon-q.Lon)*radians/2)
	return 2 * earthRadius * math.Asin(min(1, math.Sqrt(north*north+math.Cos(p.Lat*radians)*math.Cos(q.Lat*radians)*east*east)))
}

// Project maps places to metres east and north of their centre (azimuthal equidistant).
func Project(places []LatLon) []Point {
	// Averaging as vectors finds the centre of a map that straddles the date line, too.
	var x, y, z float64
	for _, p := range places {
		sinLat, cosLat := math.Sincos(p.Lat * radians)
		sinLon, cosLon := math.Sincos(p.Lon * radians)
		x, y, z = x+cosLat*cosLon, y+cosLat*sinLon, z+sinLat
	}
	sinLat0, cosLat0 := math.Sincos(math.Atan2(z, math.Hypot(x, y)))
	lon0 := math.Atan2(y, x)
	points := make([]Point, len(places))
	for i, p := range places {
		sinLat, cosLat := math.Sincos(p.Lat * radians)
		sinLon, cosLon := math.Sincos(p.Lon*radians - lon0)
		east, north := cosLat*sinLon, cosLat0*sinLat-sinLat0*cosLat*cosLon
		if length := math.Hypot(east, north); length > 0 {
			distance := earthRadius * math.Atan2(length, sinLat0*sinLat+cosLat0*cosLat*cosLon)
			points[i] = Point{X: distance * east / length, Y: distance * north / length}
		}
	}
	return points
}
