package page

import (
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// HeatMap is a figure over two axes, each with a few named values. The first row is the lowest.
type HeatMap struct {
	Title, XLabel, YLabel string
	Columns, Rows         []string
	// Low and High are the values of the lightest and the darkest colour.
	Low, High float64
	Cells     []HeatCell
}

// HeatCell is one value. Its text is shown if all the cells have room for theirs.
type HeatCell struct {
	Column, Row int
	Value       float64
	Text        string
}

// shade runs from light to dark in one hue, which survives printing in grey.
func shade(share float64) color.Color {
	mix := func(light, dark float64) uint8 { return uint8(light + share*(dark-light)) }
	return color.RGBA{mix(0xEF, 0x08), mix(0xF5, 0x3D), mix(0xFB, 0x7C), 0xFF}
}

func widest(texts []string) (width vg.Length) {
	for _, text := range texts {
		width = max(width, textWidth(text))
	}
	return min(width, 90)
}

// Picture draws the map, with its scale on the right.
func (m HeatMap) Picture() Picture {
	const bottom, top, scaleRoom, lineHeight vg.Length = 30, 20, 62, 11
	left := 20 + widest(m.Rows)
	columns := vg.Length(len(m.Columns))
	rows := vg.Length(len(m.Rows))
	size := vg.Point{X: (plotWidth - left - scaleRoom) / columns, Y: min(30, 260/rows)}
	height, roomy := bottom+rows*size.Y+top, size.Y >= lineHeight
	for _, cell := range m.Cells {
		roomy = roomy && textWidth(cell.Text)+2 <= size.X
	}
	centre := func(column, row int) vg.Point {
		return vg.Point{X: left + (vg.Length(column)+0.5)*size.X, Y: bottom + (vg.Length(row)+0.5)*size.Y}
	}
	return paint(plotWidth, height, m.Title+" by "+m.XLabel+" and "+m.YLabel, func(c draw.Canvas) {
		middle := textStyle(draw.XCenter, draw.YCenter)
		for _, cell := range m.Cells {
			at := centre(cell.Column, cell.Row)
			share := (cell.Value - m.Low) / max(m.High-m.Low, 1e-300)
			style := middle
			half := size.Scale(0.49)
			fill(c, shade(share), vg.Rectangle{Min: at.Sub(half), Max: at.Add(half)})
			if share > 0.55 {
				style.Color = color.White
			}
			if roomy {
				c.FillText(style, at, cell.Text)
			}
		}
		for i := 0; i < len(m.Columns); i += int((widest(m.Columns)+4)/size.X) + 1 {
			c.FillText(middle, vg.Point{X: centre(i, 0).X, Y: bottom - 7}, shorten(m.Columns[i], 90))
		}
		for i := 0; i < len(m.Rows); i += int(lineHeight/size.Y) + 1 {
			c.FillText(textStyle(draw.XRight, draw.YCenter), vg.Point{X: left - 4, Y: centre(0, i).Y}, shorten(m.Rows[i], 90))
		}
		across := left + columns*size.X/2
		c.FillText(middle, vg.Point{X: across, Y: 8}, shorten(m.XLabel, columns*size.X))
		c.FillText(middle, vg.Point{X: across, Y: height - top/2}, shorten(m.Title, columns*size.X))
		middle.Rotation = math.Pi / 2
		c.FillText(middle, vg.Point{X: 7, Y: height / 2}, shorten(m.YLabel, height))
		m.drawScale(c, vg.Point{X: plotWidth - scaleRoom + 8, Y: bottom}, rows*size.Y)
	})
}

func (m HeatMap) drawScale(c draw.Canvas, at vg.Point, height vg.Length) {
	const steps, width = 24, 8
	for i := range steps {
		low := at.Add(vg.Point{Y: height * vg.Length(i) / steps})
		fill(c, shade(float64(i)/(steps-1)), vg.Rectangle{Min: low, Max: low.Add(vg.Point{X: width, Y: height/steps + 0.3})})
	}
	for i, v := range []float64{m.Low, m.High} {
		v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 3, 64), 64)
		c.FillText(textStyle(draw.XLeft, draw.YCenter), at.Add(vg.Point{X: width + 3, Y: 4 + (height-8)*vg.Length(i)}), strconv.FormatFloat(v, 'g', 7, 64))
	}
}
