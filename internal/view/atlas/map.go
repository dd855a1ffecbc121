// Package atlas has what all maps of a network share: its place on the drawing, a scale, labels, and the ground below.
package atlas

import (
	"fmt"
	"math"
	"slices"

	"github.com/meshemu/meshemu/internal/base/space"
	"github.com/meshemu/meshemu/internal/view/page"
)

// Ink is the colour of nodes and scales.
const Ink = "#1c2128"

// Map places a network on a drawing.
type Map struct {
	page.Drawing
	// Points are the nodes' places on the drawing.
	Points []space.Point
	// Gap is about the distance between neighbours, and scale is pixels per unit.
	Gap, scale float64
	// corner is the point of the network that lies at the drawing's top left.
	corner space.Point
}

// NewMap fits some points into a drawing of some width, and at most some height.
func NewMap(points []space.Point, width, height, margin float64) *Map {
	low, high := space.Bounds(points)
	across, up := high.X-low.X, high.Y-low.Y
	s := &Map{scale: min((width-2*margin)/max(across, 1e-9), (height-2*margin)/max(up, 1e-9))}
	if across+up < 1e-3 {
		s.scale = 1 // the nodes are all in one place
	}
	s.Width, s.Height = width, up*s.scale+2*margin+10
	s.corner = space.Point{X: (low.X+high.X)/2 - width/2/s.scale, Y: high.Y + margin/s.scale}
	for _, p := range points {
		s.Points = append(s.Points, space.Point{X: (p.X - s.corner.X) * s.scale, Y: (s.corner.Y - p.Y) * s.scale})
	}
	n := float64(len(points))
	s.Gap = min(90, max(math.Sqrt(across*up/n), max(across, up)/n, 8/s.scale)*s.scale)
	return s
}

// Frame is the ground that the drawing shows, in so many columns of pixels.
func (s *Map) Frame(columns int) Frame {
	return NewFrame(space.Point{X: s.corner.X, Y: s.corner.Y - s.Height/s.scale}, space.Point{X: s.corner.X + s.Width/s.scale, Y: s.corner.Y}, columns)
}

// AddScale draws a scale bar. Call it only for a map whose units are metres.
func (s *Map) AddScale() {
	metres := page.RoundStep(60 / s.scale)
	y := s.Height - 6
	s.Lines = append(s.Lines, page.Line{X1: 4, Y1: y, X2: 4 + metres*s.scale, Y2: y, Width: 2, Colour: Ink})
	text := fmt.Sprintf("%.6g m", metres)
	if metres >= 1000 {
		text = fmt.Sprintf("%.6g km", metres/1000)
	}
	s.Labels = append(s.Labels, page.Label{X: 4, Y: y - 6, Text: text, Anchor: "start"})
}

// Name is a node's label.
type Name struct {
	Node int
	Text string
}

type box struct{ left, top, right, bottom float64 }

func (a box) overlaps(b box) bool {
	return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom
}

// AddNames labels nodes wherever there is room, giving priority to those first in the list. On a phone the drawing is
// smaller and its letters are larger in proportion, so it gets only the names that still fit.
func (s *Map) AddNames(names []Name) {
	for _, size := range []struct {
		letters float64
		screen  page.Screen
	}{{page.WideLetters, page.WideScreen}, {page.NarrowLetters, page.NarrowScreen}} {
		taken := []box{{0, s.Height - 10 - size.letters, 4 * size.letters, s.Height}} // the scale
		for _, name := range names {
			p := s.Points[name.Node]
			taken = append(taken, box{p.X - 3, p.Y - 3, p.X + 3, p.Y + 3})
		}
		for _, name := range names {
			p := s.Points[name.Node]
			width := 0.56 * size.letters * float64(len([]rune(name.Text)))
			for _, corner := range [...][2]float64{{7, -size.letters - 2}, {7, 2}, {-7 - width, -size.letters - 2}, {-7 - width, 2}} {
				b := box{p.X + corner[0], p.Y + corner[1], p.X + corner[0] + width, p.Y + corner[1] + size.letters}
				if b.left < 0 || b.right > s.Width || slices.ContainsFunc(taken, b.overlaps) {
					continue
				}
				label := page.Label{X: b.left, Y: b.bottom - size.letters/5, Text: name.Text, Anchor: "start", Screen: size.screen}
				if corner[0] < 0 {
					label.X, label.Anchor = b.right, "end"
				}
				s.Labels = append(s.Labels, label)
				taken = append(taken, b)
				break
			}
		}
	}
}
