package survey

import (
	"fmt"
	"math"
	"strings"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/survey"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/medium/terrain"
)

// budgetRows is a link budget, line by line.
func budgetRows(p *survey.Path) (rows [][]string) {
	b := p.Budget
	line := func(what, format string, v float64) {
		if math.Abs(v) < 0.05 {
			v = 0 // and not −0.0
		}
		rows = append(rows, []string{what, fmt.Sprintf(format, v)})
	}
	if b.Basis == medium.Modelled {
		line("Power", "%.1f dBm", b.Power)
		line("Gain at "+p.From, "%+.1f dBi", b.SendGain)
		if g := p.Ground; g != nil {
			line("Free space", "%+.1f dB", -g.FreeSpace)
			line("Diffraction", "%+.1f dB", -g.Loss.Diffraction)
			line("Clutter", "%+.1f dB", -g.Clutter)
		} else {
			line("Path loss", "%+.1f dB", -b.PathLoss)
		}
		if b.Shadow != 0 {
			line("Shadowing, for this seed", "%+.1f dB", -b.Shadow)
		}
		line("Gain at "+p.To, "%+.1f dBi", b.ReceiveGain)
	}
	if p.MarginDB != nil {
		line("Signal", "%.1f dBm", b.Signal)
		line("Noise", "%.1f dBm", b.Noise)
		line("SNR", "%.1f dB", b.Signal-b.Noise)
		line("Needed to hear it", "%.1f dBm", b.Signal-b.Margin)
		line("Margin", "%+.1f dB", b.Margin)
	}
	if p.MarginBackDB != nil {
		line("Margin on the way back", "%+.1f dB", *p.MarginBackDB)
	}
	return rows
}

func verdict(p *survey.Path) string {
	text := "no link"
	switch {
	case p.Works && p.WorksBack:
		text = "a two-way link"
	case p.Works:
		text = "a one-way link"
	case p.WorksBack:
		text = "a link the other way only"
	}
	switch {
	case !p.Budget.Tuned:
		text += "; the receiver is on another channel or spreading factor"
	case p.Budget.Basis == medium.Unlisted:
		text += "; the scenario does not list this direction"
	case p.Budget.Basis == medium.Assumed:
		text += "; it is listed with no SNR, so it has no budget"
	}
	if p.Loss > 0 {
		text += "; it loses " + words.Percent(p.Loss) + " of frames at random"
	}
	return text
}

func heading(p *survey.Path) string {
	if p.DistanceM == nil {
		return fmt.Sprintf("%s → %s: %s", p.From, p.To, verdict(p))
	}
	return fmt.Sprintf("%s → %s, %s: %s", p.From, p.To, distance(p.DistanceM), verdict(p))
}

func hasProfile(p *survey.Path) bool { return p.Ground != nil && p.Clearance != nil }

func describeSight(g *terrain.Path) string {
	i, side := g.Tightest, "below"
	room := g.Ray(i) - g.Bulged(i)
	if room < 0 {
		side = "above"
	}
	return fmt.Sprintf("The path is %s. It is tightest after %s, where the ground is %.0f m %s the line of sight, and the first Fresnel zone has a radius of %.0f m.",
		g.Sight(), distance(new(1000*g.X[i])), math.Abs(room), side, g.Zone(i))
}

// PathText is a path for the terminal.
func PathText(p *survey.Path) string {
	var out strings.Builder
	fmt.Fprintf(&out, "%s\n", heading(p))
	rows, width := budgetRows(p), 0
	for i, row := range rows {
		width = max(width, len([]rune(row[0])))
		if i == 0 {
			out.WriteString("\n")
		}
	}
	for _, row := range rows {
		number, unit, _ := strings.Cut(row[1], " ")
		fmt.Fprintf(&out, "%-*s %7s %s\n", width, row[0], number, unit)
	}
	if hasProfile(p) {
		fmt.Fprintf(&out, "\n%s\n%s\n", sketch(p.Ground), describeSight(p.Ground))
	}
	return out.String()
}

// heightSpan is the lowest and the highest that a picture of a path shows.
func heightSpan(g *terrain.Path) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for i := range g.X {
		low = min(low, g.Bulged(i), g.Ray(i)-g.Zone(i))
		high = max(high, g.Bulged(i), g.Ray(i)+g.Zone(i))
	}
	return low, high
}

// sketch draws a path as text for the terminal. Each column shows the highest ground in its part of the path.
func sketch(g *terrain.Path) string {
	const columns, rows = 64, 12
	low, high := heightSpan(g)
	rowOf := func(height float64) int { return int(math.Round((height - low) / (high - low) * (rows - 1))) }
	last := len(g.X) - 1
	var out strings.Builder
	for row := rows - 1; row >= 0; row-- {
		line := fmt.Sprintf("%5.0f m ", low+(high-low)*float64(row)/(rows-1))
		for column := range columns {
			i := (column*last + (columns-1)/2) / (columns - 1)
			top := g.Bulged(i)
			for j := column * last / columns; j < (column+1)*last/columns; j++ {
				top = max(top, g.Bulged(j))
			}
			switch ray := rowOf(g.Ray(i)); {
			case row == ray && top > g.Ray(i) && i > 0 && i < last:
				line += "x"
			case row == ray:
				line += "-"
			case row <= rowOf(top):
				line += "#"
			case row < ray && (column == 0 || column == columns-1):
				line += "|"
			case row >= rowOf(g.Ray(i)-g.Zone(i)) && row <= rowOf(g.Ray(i)+g.Zone(i)):
				line += "."
			default:
				line += " "
			}
		}
		out.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	out.WriteString("        # ground   - line of sight   x where it is blocked   . first Fresnel zone\n")
	return out.String()
}
