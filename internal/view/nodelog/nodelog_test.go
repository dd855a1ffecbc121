package nodelog_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/actors"
	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/run"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/view/nodelog"
	"github.com/meshemu/meshemu/telemetry"
)

func total(s *nodelog.Story, lane nodelog.Kind) (sum float64) {
	for _, amount := range s.Activity[lane] {
		sum += amount
	}
	return sum
}

func TestAStoryAgreesWithTheRunsFiguresAndChangesNothing(t *testing.T) {
	for _, d := range builtin.Protocols() {
		sc, err := scenario.Load(textfile.Text{Name: "line", Content: "protocol: " + d.Name + `
duration: 30m
radio: {propagation: {model: disc, range: 120m, loss: 10%}}
topology: {line: {count: 4, spacing: 100m}}
traffic: {from: n0, to: n3, size: 16, every: 1m}
events: [{at: 20m, down: n1}, {at: 22m, up: n1}]`}, builtin.Protocols())
		if err != nil {
			t.Fatal(err)
		}
		dir := t.TempDir()
		plain, err := run.Run(context.Background(), sc, run.Options{Speed: actors.Max, Dir: dir})
		if err != nil {
			t.Fatal(err)
		}
		s := nodelog.New(sc, 1, nodelog.Options{})
		saved := &run.Saved{Dir: dir, Summary: plain.Summary}
		if _, err := saved.Replay(context.Background(), sc, run.Options{Follow: []event.Node{1}, Observers: []telemetry.Observer{s}}); err != nil {
			t.Fatalf("%s: %v", d.Name, err)
		}
		s.End(sc.Duration)
		var lost []telemetry.Message
		for _, m := range plain.Messages.All() {
			if m.Lost() && m.LastNode == 1 {
				lost = append(lost, m)
			}
		}
		told := fmt.Sprint(s.Entries)
		if total(s, nodelog.Lost) != float64(len(lost)) || strings.Count(told, "loses message") != len(lost) || !strings.Contains(told, "n1 goes down") {
			t.Errorf("%s: n1 lost %d messages, and its story is %s", d.Name, len(lost), told)
		}
		err = saved.EachRow("nodes.csv", func(cell run.Row) {
			asleep := (1-cell.Number("awake_ratio"))*sc.Duration.Seconds() - 120 - sc.Nodes[1].Boot.Seconds()
			if cell("node") == "n1" && (total(s, nodelog.Sent) != cell.Number("frames_sent") || math.Abs(total(s, nodelog.Slept)-asleep) > 0.5) {
				t.Errorf("%s: the story has %v frames and %v s asleep, not %s and %v", d.Name, total(s, nodelog.Sent), total(s, nodelog.Slept), cell("frames_sent"), asleep)
			}
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}
