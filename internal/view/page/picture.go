package page

import (
	"fmt"
	"html"
	"html/template"
	"image/color"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/meshemu/meshemu/internal/base/words"
)

// Picture is a self-contained SVG, so it can go in a page or in a file of its own.
type Picture struct{ svg string }

// Block puts the picture in a page.
func (p Picture) Block() Block { return Block{template.HTML(p.svg)} }

// SVG is the picture as a file.
func (p Picture) SVG() []byte { return []byte(`<?xml version="1.0" encoding="UTF-8"?>` + "\n" + p.svg) }

// plotWidth is about the width of a paper's text, in points.
const plotWidth = 400

var sans = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 9}

func textStyle(x draw.XAlignment, y draw.YAlignment) draw.TextStyle {
	return draw.TextStyle{Color: color.Black, Font: sans, Handler: plot.DefaultTextHandler, XAlign: x, YAlign: y}
}

func textWidth(text string) vg.Length { return textStyle(0, 0).Width(text) }

func shorten(text string, room vg.Length) string {
	whole := strings.ReplaceAll(text, "\n", " ")
	text = whole
	for most := min(len(whole), 200); most > 2 && textWidth(text) > room; most-- {
		text = words.Shorten(whole, most)
	}
	return text
}

// paint draws a picture on white.
func paint(width, height vg.Length, description string, content func(draw.Canvas)) Picture {
	canvas := vgsvg.New(width, height)
	c := draw.New(canvas)
	fill(c, color.White, c.Rectangle)
	content(c)
	var b strings.Builder
	_, _ = canvas.WriteTo(&b) // a builder never fails
	_, svg, _ := strings.Cut(b.String(), "<svg")
	svg = fmt.Sprintf(`<svg class="plot" role="img" aria-label="%s"%s`, html.EscapeString(description), svg)
	svg = strings.ReplaceAll(svg, "font-family:Liberation Sans", "font-family:Liberation Sans,Arial,sans-serif")
	return Picture{strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && !unicode.IsSpace(r) || r == '\v' || r == '\f' || r == 0xFFFE || r == 0xFFFF {
			return unicode.ReplacementChar // XML has no way to write these
		}
		return r
	}, svg)}
}

func fill(c draw.Canvas, colour color.Color, r vg.Rectangle) {
	c.SetColor(colour)
	c.Fill(r.Path())
}

func sentence(text string) Picture {
	return paint(plotWidth, 20, text, func(c draw.Canvas) {
		c.FillText(textStyle(draw.XLeft, draw.YCenter), vg.Point{X: 2, Y: 10}, text)
	})
}
