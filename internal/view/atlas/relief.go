package atlas

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html/template"
	"image"
	"image/color"
	"image/png"
	"math"

	"github.com/meshemu/meshemu/internal/base/parallel"
	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/page"
)

// Frame is a rectangle of the ground, cut into pixels.
type Frame struct {
	Low, High     space.Point
	Columns, Rows int
}

// NewFrame has square pixels, and at most so many along its longer side.
func NewFrame(low, high space.Point, pixels int) Frame {
	width, height := high.X-low.X, high.Y-low.Y
	side := max(width, height) / float64(pixels)
	return Frame{low, high, max(2, int(math.Round(width/side))), max(2, int(math.Round(height/side)))}
}

// Points lists the middle of each pixel, row by row from the top.
func (f Frame) Points() []space.Point {
	points := make([]space.Point, f.Columns*f.Rows)
	for i := range points {
		points[i] = space.Point{
			X: f.Low.X + (float64(i%f.Columns)+0.5)/float64(f.Columns)*(f.High.X-f.Low.X),
			Y: f.High.Y - (float64(i/f.Columns)+0.5)/float64(f.Rows)*(f.High.Y-f.Low.Y),
		}
	}
	return points
}

// Paint makes a picture, as a data URL, from each pixel's number in a palette.
func (f Frame) Paint(palette color.Palette, shade func(pixel int) int) template.URL {
	picture := image.NewPaletted(image.Rect(0, 0, f.Columns, f.Rows), palette)
	for i := range picture.Pix {
		picture.Pix[i] = uint8(shade(i))
	}
	var file bytes.Buffer
	_ = png.Encode(&file, picture) // a buffer never fails
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(file.Bytes()))
}

// Relief is a picture of the ground, tinted by height and lit from the north-west.
type Relief struct {
	Picture         template.URL
	Lowest, Highest float64
}

// The palette has each tint in each shade, then the sea, then nothing.
const (
	tints, shades = 10, 25
	sea, noTile   = tints * shades, tints*shades + 1
)

// lowGround and highGround are pale, so that links stand out on them.
var lowGround, highGround = [3]float64{226, 238, 214}, [3]float64{232, 205, 170}

func reliefPalette() (palette color.Palette) {
	for i := range tints * shades {
		high := float64(i/shades) / (tints - 1)
		light := 0.62 + 0.5*float64(i%shades)/(shades-1)
		mix := func(c int) uint8 { return uint8(min(255, light*(lowGround[c]+high*(highGround[c]-lowGround[c])))) }
		palette = append(palette, color.RGBA{mix(0), mix(1), mix(2), 255})
	}
	return append(palette, color.RGBA{207, 226, 240, 255}, color.RGBA{})
}

// NewRelief is nil for a scenario with no terrain.
func NewRelief(sc *scenario.Scenario, f Frame) *Relief {
	if sc.Ground == nil {
		return nil
	}
	points := f.Points()
	heights := make([]float64, len(points))
	covered := make([]bool, len(points))
	parallel.Each(f.Rows, func() func(int) {
		return func(row int) {
			for i := row * f.Columns; i < (row+1)*f.Columns; i++ {
				place := sc.Globe.Place(points[i])
				heights[i], covered[i] = sc.Ground.Height(place), sc.Ground.Covers(place)
			}
		}
	})
	r := &Relief{Lowest: math.MaxInt16}
	for i, h := range heights {
		if covered[i] {
			r.Lowest, r.Highest = min(r.Lowest, h), max(r.Highest, h)
		}
	}
	metres := (f.High.X - f.Low.X) / float64(f.Columns)
	r.Picture = f.Paint(reliefPalette(), func(i int) int {
		if !covered[i] {
			return noTile
		} else if heights[i] == 0 {
			return sea
		}
		// Ground that rises to the south-east faces the light.
		var rise float64
		if next := i + f.Columns + 1; next < len(heights) && next%f.Columns > 0 && covered[next] {
			rise = (heights[next] - heights[i]) / metres
		}
		light := 0.72 + 0.28*math.Tanh(6*rise)
		if rise < 0 {
			light = 0.72 + 0.72*math.Tanh(2.5*rise)
		}
		return shades*int((heights[i]-r.Lowest)/(r.Highest-r.Lowest+1)*tints) + int(math.Round(light*(shades-1)))
	})
	return r
}

// Keys say what the tints mean.
func (r *Relief) Keys() []page.Key {
	if r == nil {
		return nil
	}
	key := func(height float64, c [3]float64) page.Key {
		return page.Key{Label: fmt.Sprintf("ground at %.0f m", height), Colour: fmt.Sprintf("#%02x%02x%02x", int(c[0]), int(c[1]), int(c[2]))}
	}
	return []page.Key{key(r.Lowest, lowGround), key(r.Highest, highGround)}
}

// AddRelief puts the scenario's terrain, if it has any, under the map.
func (s *Map) AddRelief(sc *scenario.Scenario) *Relief {
	r := NewRelief(sc, s.Frame(760))
	if r != nil {
		s.Pictures = append(s.Pictures, r.Picture)
	}
	return r
}
