package record

import (
	"path/filepath"
	"strings"

	"github.com/meshemu/meshemu/internal/event"
)

func (f Final) loops(dir string) error {
	t := CreateTable(filepath.Join(dir, "loops.csv"), "formed_s,ended_s,destination,nodes")
	for _, l := range f.Collector.Loops() {
		ended := ""
		if l.Ended != event.Never {
			ended = seconds(l.Ended)
		}
		ids := make([]string, len(l.Nodes))
		for i, node := range l.Nodes {
			ids[i] = f.Scenario.ID(node)
		}
		t.Row(seconds(l.Formed), ended, f.id(event.NodeAt(l.Destination)), Text(strings.Join(ids, ">")))
	}
	return t.Close()
}
