package page

import (
	"errors"
	"fmt"
	"html"
	"html/template"
	"image/color"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Plot is lines over two axes. The y axis takes in zero.
type Plot struct {
	// XLabel and YLabel name the axes, with their units.
	XLabel, YLabel string
	// XMax and YMax, if set, are the least that the axes reach.
	XMax, YMax float64
	Series     []Series
	// Marks are upright lines, such as events; Levels are level ones, such as limits.
	Marks, Levels []Mark
	Wide          bool
}

// Series is one line.
type Series struct {
	Name   string
	Points []Point
	// Dots marks each point, and shows its error.
	Dots bool
	// Gap, if set, breaks the line between points that are further apart than it.
	Gap float64
}

// Point has the half-width of its interval as Error, or 0.
type Point struct{ X, Y, Error float64 }

// Mark is a labelled place on an axis.
type Mark struct {
	At    float64
	Label string
}

type points []Point

func (p points) Len() int                         { return len(p) }
func (p points) XY(i int) (x, y float64)          { return p[i].X, p[i].Y }
func (p points) YError(i int) (low, high float64) { return p[i].Error, p[i].Error }

func rgb(hex string) color.Color {
	v, _ := strconv.ParseUint(hex[1:], 16, 32) // only Colours come here
	return color.RGBA{uint8(v >> 16), uint8(v >> 8), uint8(v), 0xFF}
}

var sans = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 9}

// Block renders the plot, with a legend if it has several series.
func (p Plot) Block() Block {
	chart := plot.New()
	chart.X.Label.Text, chart.Y.Label.Text = p.XLabel, p.YLabel
	for _, axis := range []*plot.Axis{&chart.X, &chart.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font, axis.Padding, axis.Tick.Marker = sans, sans, 0, plot.TickerFunc(ticks)
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{0xE4}
	chart.Add(grid)
	var keys []Key
	for i, s := range p.Series {
		if len(s.Points) > 0 {
			keys = append(keys, Key{s.Name, Colours[i%len(Colours)]})
			if err := addSeries(chart, s, i); err != nil {
				return render("text", "This can't be drawn: "+err.Error())
			}
		}
	}
	if len(keys) == 0 {
		return render("text", "There is nothing to show.")
	}
	for _, level := range p.Levels {
		p.YMax = max(p.YMax, level.At)
	}
	chart.X.Min, chart.X.Max = min(chart.X.Min, 0), max(chart.X.Max, p.XMax)
	chart.Y.Min, chart.Y.Max = min(chart.Y.Min, 0), max(chart.Y.Max, p.YMax)*1.04
	chart.Add(marks{p.Marks, p.Levels})
	canvas := vgsvg.New(400, 210)
	if p.Wide {
		canvas = vgsvg.New(850, 220)
	}
	chart.Draw(draw.Crop(draw.New(canvas), 0, -8, 0, -4))
	var b strings.Builder
	_, _ = canvas.WriteTo(&b) // a builder never fails
	_, svg, _ := strings.Cut(b.String(), "<svg")
	svg = fmt.Sprintf(`<svg class="plot" role="img" aria-label="%s by %s"%s`, html.EscapeString(p.YLabel), html.EscapeString(p.XLabel), svg)
	block := Block{template.HTML(strings.ReplaceAll(svg, "Liberation Sans", "Liberation Sans,Arial,sans-serif"))}
	if len(keys) > 1 || len(p.Series) > 1 {
		block.HTML += Legend(keys...).HTML
	}
	return block
}

func addSeries(chart *plot.Plot, s Series, i int) error {
	for n := 1; s.Gap > 0 && n < len(s.Points); n++ {
		if s.Points[n].X-s.Points[n-1].X > s.Gap {
			before, after := s, s
			before.Points, after.Points = s.Points[:n], s.Points[n:]
			return errors.Join(addSeries(chart, before, i), addSeries(chart, after, i))
		}
	}
	line, dots, err := plotter.NewLinePoints(points(s.Points))
	if err != nil {
		return err
	}
	colour := rgb(Colours[i%len(Colours)])
	line.Color, line.Width, dots.Color, dots.Shape, dots.Radius = colour, 1.5, colour, draw.CircleGlyph{}, 2.2
	if i%2 == 1 {
		line.Dashes = []vg.Length{5, 2} // so that it shows where it lies on the one before
	}
	if chart.Add(line); !s.Dots && len(s.Points) > 1 {
		return nil
	}
	bars, err := plotter.NewYErrorBars(points(s.Points))
	if err == nil {
		bars.Color = colour
		chart.Add(dots, bars)
	}
	return err
}

// RoundStep is the least of 1, 2, 5, 10, 20 and so on that is no less than a length.
func RoundStep(length float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(length)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= length {
			return factor * power
		}
	}
	return 10 * power
}

// ticks gives more labels than the library's three.
func ticks(low, high float64) (list []plot.Tick) {
	step := RoundStep((high - low) / 7)
	for n := math.Ceil(low / step); n*step <= high && len(list) < 20; n++ {
		value, _ := strconv.ParseFloat(strconv.FormatFloat(n*step+0, 'g', 10, 64), 64)
		list = append(list, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'f', -1, 64)})
	}
	return list
}

type marks struct{ upright, level []Mark }

func (m marks) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	line := draw.LineStyle{Color: color.Gray{0x77}, Width: 0.6, Dashes: []vg.Length{2, 2}}
	text := draw.TextStyle{Color: color.Gray{0x33}, Font: sans, Handler: p.TextHandler, Rotation: math.Pi / 2}
	free := c.Min.X
	for _, mark := range m.upright {
		at := x(mark.At)
		if c.StrokeLine2(line, at, c.Min.Y, at, c.Max.Y); at >= free { // labels that would overlap are left out
			c.FillText(text, vg.Point{X: max(at-1, c.Min.X+11), Y: c.Min.Y + 4}, mark.Label)
			free = max(at, c.Min.X+11) + 11
		}
	}
	text.Rotation, text.XAlign, text.YAlign = 0, draw.XRight, draw.YTop
	for _, mark := range m.level {
		c.StrokeLine2(line, c.Min.X, y(mark.At), c.Max.X, y(mark.At))
		c.FillText(text, vg.Point{X: c.Max.X, Y: y(mark.At) - 1}, mark.Label)
	}
}
