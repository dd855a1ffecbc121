package warning

import (
	"fmt"
	"slices"
	"strings"

	"github.com/meshemu/meshemu/internal/base/words"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/protocols"
)

// remedies is what the protocols of a scenario suggest for one problem, in words.
type remedies struct {
	problem protocols.Problem
	// values are flags that can be copied as they are, so a warning lists them first. changes are all the others.
	values, changes []string
}

// remediesFor asks each protocol that some node runs. The first node that runs it stands for the others' settings.
func remediesFor(sc *scenario.Scenario, problem protocols.Problem) remedies {
	own := remedies{problem: problem}
	for _, d := range sc.Protocols() {
		first := slices.IndexFunc(sc.Nodes, func(n scenario.Node) bool { return n.Protocol == d })
		for _, remedy := range d.Remedies[problem] {
			path := "protocols." + d.Name + "." + remedy.Key
			value, known := config.Find(sc.Nodes[first].Settings, remedy.Key)
			switch {
			case remedy.Advice == protocols.LessTraffic:
				own.changes = append(own.changes, lessTraffic(sc))
			case remedy.Advice != "":
				own.changes = append(own.changes, remedy.Advice)
			case !known: // the definition is a copy of another, with settings of its own
			case remedy.Change != "":
				own.changes = append(own.changes, fmt.Sprintf("%s %s %s", article(remedy.Change), remedy.Change, path))
			case value != remedy.Value:
				own.values = append(own.values, "--set "+words.Shell(path+"="+remedy.Value))
			}
		}
	}
	return own
}

func article(word string) string {
	if strings.ContainsAny(word[:1], "aeiou") {
		return "an"
	}
	return "a"
}

// warning words the problem, with some groups of remedies in the order given.
func (r remedies) warning(evidence string, groups ...[]string) string {
	return sentence(r.problem, evidence, slices.Concat(groups...)...)
}
