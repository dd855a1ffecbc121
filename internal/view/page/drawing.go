package page

import "math"

// Drawing is shapes on a sheet of some size, with y downwards. Lines lie under boxes, then circles, then labels.
type Drawing struct {
	Width, Height float64
	// Description stands for the picture, for those who can't see it.
	Description string
	Lines       []Line
	Boxes       []Box
	Circles     []Circle
	Labels      []Label
}

// Line is a straight line. Tip, here and below, shows on hovering.
type Line struct {
	X1, Y1, X2, Y2, Width float64
	Colour, Tip           string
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
}

func round(v float64) float64 { return math.Round(v*100) / 100 }

// Round keeps the file small.
func (*Drawing) Round(v float64) float64 { return round(v) }

// Block renders the drawing.
func (d *Drawing) Block() Block { return render("drawing", d) }
