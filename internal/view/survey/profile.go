package survey

import (
	"fmt"
	"math"

	"github.com/meshemu/meshemu/internal/survey"
	"github.com/meshemu/meshemu/internal/view/atlas"
	"github.com/meshemu/meshemu/internal/view/page"
	"github.com/meshemu/meshemu/medium/terrain"
)

const groundColour, zoneColour = "#b9a88a", "#56B4E9"

func profileLegend() page.Block {
	return page.Legend(page.Key{Label: "ground, with the earth's bulge", Colour: groundColour},
		page.Key{Label: "first Fresnel zone; the path is clear if the ground stays under the dashed line", Colour: zoneColour},
		page.Key{Label: "tightest place", Colour: badColour})
}

// profile draws the ground between two antennas.
func profile(p *survey.Path) page.Block {
	const left, right, top, bottom, mostSamples = 76.0, 14.0, 34.0, 32.0, 500
	g := p.Ground
	d := page.Drawing{Width: 700, Height: 300, Description: "Profile of the ground from " + p.From + " to " + p.To, Compact: true}
	low, high := heightSpan(g)
	low -= (high - low) / 20
	last := len(g.X) - 1
	x := func(km float64) float64 { return left + (d.Width-left-right)*km/g.X[last] }
	y := func(metres float64) float64 { return top + (d.Height-top-bottom)*(high-metres)/(high-low) }
	// trace keeps the highest of each few samples, so that no hilltop goes missing.
	trace := func(height func(i int) float64) (points [][2]float64) {
		stride := 1 + last/mostSamples
		points = append(points, [2]float64{x(0), y(height(0))})
		for start := 1; start < last; start += stride {
			best := start
			for i := start; i < min(start+stride, last); i++ {
				if height(i) > height(best) {
					best = i
				}
			}
			points = append(points, [2]float64{x(g.X[best]), y(height(best))})
		}
		return append(points, [2]float64{x(g.X[last]), y(height(last))})
	}
	zone := func(share float64) [][2]float64 {
		return trace(func(i int) float64 { return g.Ray(i) + share*g.Zone(i) })
	}
	d.Shapes = []page.Shape{
		{Points: append(trace(g.Bulged), [2]float64{x(g.X[last]), y(low)}, [2]float64{x(0), y(low)}), Fill: groundColour},
		{Points: zone(1), Fill: zoneColour + "60"}, {Points: zone(-1), Fill: zoneColour + "60"},
		{Points: zone(-terrain.ClearShare), Dashes: goodColour},
	}
	d.Lines = append(d.Lines, page.Line{X1: x(0), Y1: y(g.Z1), X2: x(g.X[last]), Y2: y(g.Z2), Width: 1.5, Colour: goodColour})
	for _, i := range []int{0, last} {
		d.Lines = append(d.Lines, page.Line{X1: x(g.X[i]), Y1: y(g.H[i]), X2: x(g.X[i]), Y2: y(g.Ray(i)), Width: 3, Colour: atlas.Ink})
	}
	d.Circles = []page.Circle{{X: x(g.X[g.Tightest]), Y: y(g.Bulged(g.Tightest)), Radius: 5, Fill: badColour, Stroke: "#fff"}}
	d.Labels = []page.Label{{X: left, Y: 20, Text: p.From, Anchor: "start"}, {X: d.Width - right, Y: 20, Text: p.To, Anchor: "end"}}
	for step, n := page.RoundStep((high-low)/5), 0.0; (math.Ceil(low/step)+n)*step <= high; n++ {
		metres := (math.Ceil(low/step) + n) * step
		d.Lines = append(d.Lines, page.Line{X1: left - 4, Y1: y(metres), X2: d.Width - right, Y2: y(metres), Width: 1, Colour: "#00000018"})
		d.Labels = append(d.Labels, page.Label{X: left - 7, Y: y(metres) + 4, Text: fmt.Sprintf("%.4g m", metres+0), Anchor: "end"})
	}
	for step, n := page.RoundStep(g.X[last]/6), 0.0; n*step <= 0.96*g.X[last]; n++ {
		d.Lines = append(d.Lines, page.Line{X1: x(n * step), Y1: y(low), X2: x(n * step), Y2: y(low) + 5, Width: 1, Colour: atlas.Ink})
		d.Labels = append(d.Labels, page.Label{X: x(n * step), Y: d.Height - 6, Text: fmt.Sprintf("%.4g km", n*step), Anchor: "middle"})
	}
	return d.Block()
}
