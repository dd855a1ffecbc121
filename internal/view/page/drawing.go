package page

import (
	"fmt"
	"html/template"
	"math"
	"strings"
)

// Drawing is shapes on a sheet of some size, with y downwards. From the bottom up, it has pictures, shapes, lines,
// boxes, circles and labels.
type Drawing struct {
	Width, Height float64
	// Description stands for the picture, for those who can't see it.
	Description string
	// Compact is for a drawing about 750 wide, which is to be read on a phone too.
	Compact bool
	// Pictures each fill the sheet.
	Pictures []template.URL
	Shapes   []Shape
	Lines    []Line
	Boxes    []Box
	Circles  []Circle
	Labels   []Label
}

// Line is a straight line. Tip, here and below, shows on hovering.
type Line struct {
	X1, Y1, X2, Y2, Width float64
	Colour, Tip           string
	Dashed                bool
}

// Shape runs through some points. It is filled with one colour, or drawn in dashes of another.
type Shape struct {
	Points       [][2]float64
	Fill, Dashes string
}

// Outline is the points as SVG has them.
func (s Shape) Outline() string {
	var b strings.Builder
	for _, p := range s.Points {
		fmt.Fprintf(&b, "%.1f,%.1f ", p[0], p[1])
	}
	return b.String()
}

// Box is a filled rectangle.
type Box struct {
	X, Y, Width, Height, Opacity float64
	Colour, Tip                  string
}

// Circle has a fill and an outline.
type Circle struct {
	X, Y, Radius      float64
	Fill, Stroke, Tip string
}

// Label is text, anchored at its "start", "middle" or "end".
type Label struct {
	X, Y         float64
	Text, Anchor string
	// Screen, if set, is the only kind that shows it.
	Screen Screen
}

// Screen is a width of window.
type Screen string

// The screens, and the size that the style sheet gives a compact drawing's letters on each.
const (
	WideScreen    Screen = "on-wide"
	NarrowScreen  Screen = "on-narrow"
	WideLetters          = 12
	NarrowLetters        = 23
)

func round(v float64) float64 { return math.Round(v*100) / 100 }

// Round rounds a coordinate, which keeps the file small.
func (*Drawing) Round(v float64) float64 { return round(v) }

// Block renders the drawing.
func (d *Drawing) Block() Block { return render("drawing", d) }
