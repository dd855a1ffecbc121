package page

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// BarChart is Bars as a picture, under a title that gives the unit.
func BarChart(title string, bars []Bar) Picture {
	const row, gap, head vg.Length = 14, 6, 18
	var labels, texts vg.Length
	most := 1e-300
	for _, b := range bars {
		labels = max(labels, textWidth(b.Label))
		texts = max(texts, textWidth(b.Text))
		most = max(most, b.Value+b.Error)
	}
	labels = min(labels, plotWidth/2)
	left := labels + gap + 2
	height := head + row*vg.Length(len(bars)) + 2
	x := func(v float64) vg.Length { return left + (plotWidth-left-texts-gap-2)*vg.Length(max(v, 0)/most) }
	return paint(plotWidth, height, title, func(c draw.Canvas) {
		c.FillText(textStyle(draw.XLeft, draw.YCenter), vg.Point{X: left, Y: height - head/2}, shorten(title, plotWidth-left))
		var series []string
		for i, b := range bars {
			if !slices.Contains(series, b.Series) {
				series = append(series, b.Series)
			}
			y := height - head - row*vg.Length(i) - row/2
			fill(c, rgb(Colours[slices.Index(series, b.Series)%len(Colours)]),
				vg.Rectangle{Min: vg.Point{X: left, Y: y - 5}, Max: vg.Point{X: x(b.Value), Y: y + 5}})
			low := x(b.Value - b.Error)
			high := x(b.Value + b.Error)
			if b.Error > 0 {
				c.StrokeLines(draw.LineStyle{Color: color.Black, Width: 0.7}, []vg.Point{{X: low, Y: y}, {X: high, Y: y}},
					[]vg.Point{{X: low, Y: y - 3}, {X: low, Y: y + 3}}, []vg.Point{{X: high, Y: y - 3}, {X: high, Y: y + 3}})
			}
			c.FillText(textStyle(draw.XRight, draw.YCenter), vg.Point{X: left - gap, Y: y}, shorten(b.Label, labels))
			c.FillText(textStyle(draw.XRight, draw.YCenter), vg.Point{X: plotWidth - 2, Y: y}, b.Text)
		}
	})
}
