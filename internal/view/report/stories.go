package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/view/nodelog"
	"github.com/meshemu/meshemu/internal/view/page"
)

// Replayer replays a run to get the logs of some nodes: the suggested ones, unless the user has named others. Its error
// is a sentence that says why it can't.
type Replayer func(suggested []event.Node, options nodelog.Options) ([]*nodelog.Story, error)

// notable is all the nodes of a small network, and otherwise those after which most was lost.
func (r *report) notable() []event.Node {
	const most = 12
	nodes := make([]event.Node, len(r.sc.Nodes))
	lost := r.lostAt()
	for i := range nodes {
		nodes[i] = event.Node(i)
	}
	slices.SortStableFunc(nodes, func(a, b event.Node) int {
		return cmp.Or(cmp.Compare(lost[b], lost[a]), cmp.Compare(r.missed[b], r.missed[a]))
	})
	return nodes[:min(len(nodes), most)]
}

func (r *report) addStories(tell Replayer) {
	const title = "Nodes' stories"
	stories, err := tell(r.notable(), nodelog.Options{First: 300})
	if err != nil {
		r.AddWide(title, "There are none: "+err.Error()+".")
		return
	}
	note := "Open a node to see when it sent, received, slept and changed, and why it lost what it lost. These include any warm-up."
	if len(stories) < len(r.sc.Nodes) {
		note += " For another node, add --node ID to emu report."
	}
	var folds []page.Block
	for i, s := range stories {
		totals := [][]string{{"in all", ""}}
		lines := [][]string{{"time, s", "what it does"}}
		for _, t := range s.Totals() {
			totals = append(totals, []string{t.Label, t.Text})
		}
		for _, e := range s.Entries {
			lines = append(lines, []string{strconv.FormatFloat(e.TimeS, 'f', 3, 64), e.Text})
		}
		if s.Omitted > 0 {
			lines = append(lines, []string{words.Number(s.Omitted) + " left out", "emu trace " + words.Shell(r.Dir) + " --node " + words.Shell(r.sc.ID(s.Node)) + " --all"})
		}
		folds = append(folds, page.Fold(r.sc.ID(s.Node)+" · messages: "+totals[1][1], i == 0, r.chart(s), page.Table(totals), page.Table(lines)))
	}
	r.AddWide(title, note, folds...)
}

var laneColours = map[nodelog.Kind]string{
	nodelog.Sent: loadColour, nodelog.Received: "#009E73", nodelog.Missed: "#E69F00", nodelog.Slept: "#555555", nodelog.State: "#CC79A7",
	nodelog.Routes: "#56B4E9", nodelog.Lost: lossColour,
}

// chart has a lane for each kind of event, darker where there were more of them.
func (r *report) chart(s *nodelog.Story) page.Block {
	const width, left, row = 750.0, 110.0, 24.0
	_, until := s.Span()
	unit, unitName := r.timeUnit()
	d := page.Drawing{Width: width, Height: row*float64(len(nodelog.Lanes)) + 52, Compact: true, Description: "When " + r.sc.ID(s.Node) + " did what"}
	x := func(share float64) float64 { return left + share*(width-left-24) }
	for i, lane := range nodelog.Lanes {
		y := row * float64(i)
		most := slices.Max(s.Activity[lane][:])
		d.Lines = append(d.Lines, page.Line{X1: x(0), Y1: y + row/2, X2: x(1), Y2: y + row/2, Width: 0.6, Colour: idleColour})
		d.Labels = append(d.Labels, page.Label{X: left - 8, Y: y + 17, Text: string(lane), Anchor: "end"})
		for bin, amount := range s.Activity[lane] {
			if amount > 0 {
				d.Boxes = append(d.Boxes, page.Box{
					X: x(float64(bin) / nodelog.Bins), Y: y + 4, Width: x(1.0/nodelog.Bins) - left - 0.5, Height: row - 8,
					Opacity: math.Round(25+75*amount/most) / 100, Colour: laneColours[lane],
					Tip: fmt.Sprintf("%s: %.4g, from %s", lane, amount, words.Duration(until/nodelog.Bins*time.Duration(bin))),
				})
			}
		}
	}
	length := float64(until) / float64(unit)
	for n, step := 0.0, page.RoundStep(length/7); n*step <= length; n++ {
		d.Labels = append(d.Labels, page.Label{X: x(n * step / length), Y: d.Height - 32, Text: fmt.Sprintf("%.6g", n*step), Anchor: "middle"})
	}
	d.Labels = append(d.Labels, page.Label{X: x(0.5), Y: d.Height - 7, Text: "time, " + unitName, Anchor: "middle"})
	return d.Block()
}
