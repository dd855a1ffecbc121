package page

import (
	"cmp"
	"errors"
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Plot is a line chart. Its y axis always includes zero.
type Plot struct {
	// XLabel and YLabel name the axes, with their units.
	XLabel, YLabel string
	// XMax and YMax, if set, are the least that the axes reach.
	XMax, YMax float64
	Series     []Series
	// Marks are vertical lines, such as events. Levels are horizontal ones, such as limits.
	Marks, Levels []Mark
	Wide          bool
	// Sweep fits the x axis to the points, so that it need not include zero.
	Sweep bool
	// FitY does the same for the y axis.
	FitY bool
}

// Series is one line.
type Series struct {
	Name   string
	Points []Point
	// Dots marks each point, and shows its error.
	Dots bool
	// Scatter leaves out the line between the dots.
	Scatter bool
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

// Block renders the plot for a page. A wide one comes in a narrow form too, as a phone would shrink it past reading.
func (p Plot) Block() Block {
	block := p.Picture().Block()
	if !p.Wide {
		return block
	}
	p.Wide = false
	return render("either", []Block{block, p.Picture().Block()})
}

// Picture draws the plot, under a legend if it has several series or is a sweep.
func (p Plot) Picture() Picture {
	width := vg.Length(plotWidth)
	height := vg.Length(210)
	if p.Wide {
		width, height = 850, 220
	}
	chart := plot.New()
	chart.X.Label.Text, chart.Y.Label.Text = shorten(p.XLabel, width-80), shorten(p.YLabel, height-30)
	for _, axis := range []*plot.Axis{&chart.X, &chart.Y} {
		axis.Label.TextStyle.Font = sans
		axis.Tick.Label.Font = sans
		axis.Padding = 0
		axis.Tick.Marker = plot.TickerFunc(ticks)
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color = nil
	grid.Horizontal.Color = color.Gray{0xE4}
	chart.Add(grid)
	var keys legend
	for i, s := range p.Series {
		if len(s.Points) > 0 {
			keys.add(s, i, width)
			if err := addSeries(chart, s, i); err != nil {
				return sentence("This can't be drawn: " + err.Error())
			}
		}
	}
	if len(keys) == 0 {
		return sentence("There is nothing to show.")
	} else if len(p.Series) == 1 && !p.Sweep {
		keys = nil
	}
	if p.Sweep {
		p.fitSweep(&chart.X)
	} else {
		chart.X.Min = min(chart.X.Min, 0)
		chart.X.Max = max(chart.X.Max, p.XMax)
	}
	chart.X.Tick.Marker = spaced{chart.X.Tick.Marker, chart.X.Scale, width - 70}
	p.fitHeight(&chart.Y)
	chart.Add(marks{p.Marks, p.Levels})
	// The library would make room for this label as if it were centred on a linear axis.
	xLabel := chart.X.Label.Text
	chart.X.Label.Text = ""
	return paint(width, height+keys.height(), p.YLabel+" by "+p.XLabel, func(c draw.Canvas) {
		chart.Draw(draw.Crop(c, 2, -8, 15, -4-keys.height()))
		c.FillText(textStyle(draw.XCenter, draw.YCenter), vg.Point{X: width/2 + 15, Y: 7}, xLabel)
		keys.draw(c)
	})
}

// fitHeight makes the y axis reach the levels too, and zero unless FitY is set.
func (p Plot) fitHeight(axis *plot.Axis) {
	axis.Max = max(axis.Max, p.YMax)
	for _, level := range p.Levels {
		axis.Min, axis.Max = min(axis.Min, level.At), max(axis.Max, level.At)
	}
	if p.FitY && axis.Min < axis.Max {
		margin := (axis.Max - axis.Min) / 20
		axis.Min -= margin
		axis.Max += margin
		return
	}
	axis.Min = min(axis.Min, 0)
	axis.Max *= 1.04
	if axis.Min == axis.Max {
		axis.Max = 1
	}
}

// fitSweep fits an axis to the swept values. It is logarithmic if that spreads them far more evenly.
func (p Plot) fitSweep(axis *plot.Axis) {
	var values []float64
	for _, s := range p.Series {
		for _, point := range s.Points {
			values = append(values, point.X)
		}
	}
	slices.Sort(values)
	values = slices.Compact(values)
	low := values[0]
	middle := values[(len(values)-1)/2]
	high := values[len(values)-1]
	margin := cmp.Or(high-low, 1) / 30
	axis.Min, axis.Max = low-margin, high+margin
	logarithmic := len(values) > 3 && low > 0 && high >= 10*low && middle-low < (high-low)/5
	if logarithmic {
		margin = math.Pow(high/low, 1.0/30)
		axis.Min = low / margin
		axis.Max = high * margin
		axis.Scale = plot.LogScale{}
		axis.Label.Text += ", log scale"
	}
	if logarithmic || len(values) <= 13 {
		var list plot.ConstantTicks
		for _, v := range values {
			list = append(list, tick(v, 4+int(math.Log10(max(1, math.Abs(v)/cmp.Or(high-low, 1))))))
		}
		axis.Tick.Marker = list
	}
}

// spaced leaves out the labels that would print over the one before.
type spaced struct {
	plot.Ticker
	scale  plot.Normalizer
	length vg.Length
}

func (s spaced) Ticks(low, high float64) []plot.Tick {
	list := slices.Clone(s.Ticker.Ticks(low, high))
	free := vg.Length(math.Inf(-1))
	for i, t := range list {
		if at, half := s.length*vg.Length(s.scale.Normalize(low, high, t.Value)), textWidth(t.Label)/2+2; at-half < free {
			list[i].Label = ""
		} else {
			free = at + half
		}
	}
	return list
}

// shapes and dashes tell series apart without colour, and where one lies on another.
var (
	shapes = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.RingGlyph{}, draw.SquareGlyph{}, draw.TriangleGlyph{}, draw.CrossGlyph{}}
	dashes = [][]vg.Length{nil, {5, 2}, {1.5, 1.5}}
)

func styles(series int) (draw.LineStyle, draw.GlyphStyle) {
	colour := rgb(Colours[series%len(Colours)])
	return draw.LineStyle{Color: colour, Width: 1.5, Dashes: dashes[series%len(dashes)]},
		draw.GlyphStyle{Color: colour, Radius: 2.6, Shape: shapes[series%len(shapes)]}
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
	line.LineStyle, dots.GlyphStyle = styles(i)
	if !s.Scatter {
		chart.Add(line)
	}
	if !s.Dots && len(s.Points) > 1 {
		return nil
	}
	bars, err := plotter.NewYErrorBars(points(s.Points))
	if err == nil {
		bars.Color, bars.Width = line.Color, 0.8
		chart.Add(dots)
		if !s.Scatter || s.Points[0].Error > 0 {
			chart.Add(bars)
		}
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
		list = append(list, tick(n*step+0, 10))
	}
	return list
}

func tick(at float64, digits int) plot.Tick {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(at, 'g', digits, 64), 64)
	return plot.Tick{Value: at, Label: strconv.FormatFloat(rounded, 'f', -1, 64)}
}

type marks struct{ vertical, level []Mark }

func (m marks) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	line := draw.LineStyle{Color: color.Gray{0x77}, Width: 0.6, Dashes: []vg.Length{2, 2}}
	text := draw.TextStyle{Color: color.Gray{0x33}, Font: sans, Handler: p.TextHandler, Rotation: math.Pi / 2}
	free := c.Min.X
	for _, mark := range m.vertical {
		at := x(mark.At)
		c.StrokeLine2(line, at, c.Min.Y, at, c.Max.Y)
		if at >= free { // labels that would overlap are left out
			c.FillText(text, vg.Point{X: max(at-1, c.Min.X+11), Y: c.Min.Y + 4}, shorten(mark.Label, c.Max.Y-c.Min.Y-8))
			free = max(at, c.Min.X+11) + 11
		}
	}
	text.Rotation = 0
	text.XAlign = draw.XRight
	text.YAlign = draw.YTop
	for _, mark := range m.level {
		c.StrokeLine2(line, c.Min.X, y(mark.At), c.Max.X, y(mark.At))
		c.FillText(text, vg.Point{X: c.Max.X, Y: y(mark.At) - 1}, mark.Label)
	}
}
