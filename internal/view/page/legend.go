package page

import (
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// legend lies above the plot, so that it never covers a line.
type legend []legendKey

type legendKey struct {
	name        string
	dots        bool
	series, row int
	left, right vg.Length
}

const legendLeft, legendRow, legendSample vg.Length = 36, 12, 20

func (l *legend) add(s Series, series int, width vg.Length) {
	key := legendKey{name: shorten(s.Name, width-legendLeft-legendSample-8), dots: s.Dots, series: series, left: legendLeft}
	size := legendSample + 4 + textWidth(key.name)
	if n := len(*l); n > 0 {
		last := (*l)[n-1]
		key.row = last.row
		if last.right+12+size > width {
			key.row++
		} else {
			key.left = last.right + 12
		}
	}
	key.right = key.left + size
	*l = append(*l, key)
}

func (l legend) height() vg.Length {
	if len(l) == 0 {
		return 0
	}
	return legendRow*vg.Length(l[len(l)-1].row+1) + 4
}

func (l legend) draw(c draw.Canvas) {
	for _, key := range l {
		line, glyph := styles(key.series)
		y := c.Max.Y - legendRow*vg.Length(key.row) - 8
		c.StrokeLine2(line, key.left, y, key.left+legendSample, y)
		if key.dots {
			c.DrawGlyph(glyph, vg.Point{X: key.left + legendSample/2, Y: y})
		}
		c.FillText(textStyle(draw.XLeft, draw.YCenter), vg.Point{X: key.left + legendSample + 4, Y: y}, key.name)
	}
}
