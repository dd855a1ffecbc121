package report

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/view/page"
)

// some names the first few of some nodes.
func (r *report) some(nodes []event.Node, most int) string {
	var ids []string
	for _, node := range nodes[:min(len(nodes), most)] {
		ids = append(ids, r.sc.ID(node))
	}
	if len(nodes) > most {
		return fmt.Sprintf("%s and %s more", strings.Join(ids, ", "), words.Number(len(nodes)-most))
	}
	return strings.Join(ids, ", ")
}

func (r *report) addIslands() {
	const most = 200
	if len(r.islands) < 2 {
		return
	}
	rows := [][]string{{"island", "nodes", "which"}}
	for i, nodes := range r.islands[:min(len(r.islands), most)] {
		rows = append(rows, []string{strconv.Itoa(i + 1), words.Number(len(nodes)), r.some(nodes, 20)})
	}
	note := "At the start, no chain of two-way links and relays joins one of these to another."
	if len(r.islands) > most {
		note += fmt.Sprintf(" These are the largest %d of %s.", most, words.Number(len(r.islands)))
	}
	r.AddWide("Islands", note, page.Table(rows))
}
