package program

import (
	"time"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/protocols"
)

// Declarations are the keys with which a `process` declares what a protocol in Go does in its Definition.
type Declarations struct {
	Roles    []roleEntry                 `only:"process" doc:"The roles that it gives a meaning to."`
	Meanings map[protocols.Reason]string `only:"process" doc:"Words for each of its reasons, to follow \"lost because\"."`
	Remedies []remedyEntry               `only:"process" doc:"What a warning should suggest."`

	Promises    []protocols.Check `only:"process" oneof:"completes at_most_once loop_free heals no_lasting_loop forgets goes_quiet repeatable" doc:"Checks that it promises beside the usual ones, such as loop_free."`
	Waives      []protocols.Check `only:"process" oneof:"completes at_most_once loop_free heals no_lasting_loop forgets goes_quiet repeatable" doc:"Usual checks that it does not promise."`
	HealWithin  time.Duration     `only:"process" min:"1ms" max:"1 year" doc:"How long it may take to recover from a fault."`
	MostNodes   int               `only:"process" min:"2" doc:"The most nodes among which it promises to heal."`
	MostHops    int               `only:"process" min:"1" doc:"The most hops across a network in which it promises to heal."`
	OneWayLinks bool              `only:"process" doc:"Whether it heals although some links work in only one direction."`
}

type roleEntry struct {
	Name    string `required:"sink" doc:"What a node's role is set to."`
	Meaning string `doc:"One sentence about it."`
	Relays  bool   `required:"false" doc:"Whether such a node carries others' messages."`
}

type remedyEntry struct {
	Problem string `required:"data_load" oneof:"control_load data_load duty_cycle_spent missing_routes out_of_hops failed_hops full_queues" doc:"The warning."`
	Key     string `doc:"One of the program's settings."`
	Value   string `doc:"The value to try for the key."`
	Change  string `doc:"Which way to move the key, such as higher."`
	Advice  string `doc:"A remedy that is not a setting."`
}

var problems = map[string]protocols.Problem{
	"control_load":     protocols.ControlLoad,
	"data_load":        protocols.DataLoad,
	"duty_cycle_spent": protocols.DutyCycleSpent,
	"missing_routes":   protocols.MissingRoutes,
	"out_of_hops":      protocols.OutOfHops,
	"failed_hops":      protocols.FailedHops,
	"full_queues":      protocols.FullQueues,
}

func (e *Declarations) addDeclarations(d *protocols.Definition) {
	for _, role := range e.Roles {
		d.Roles = append(d.Roles, protocols.Role{Name: role.Name, Meaning: role.Meaning, Relays: role.Relays})
	}
	d.Meanings = e.Meanings
	d.Promises = protocols.Promises{
		Also: e.Promises, Except: e.Waives, HealWithin: e.HealWithin, MostNodes: e.MostNodes, MostHops: e.MostHops, OneWayLinks: e.OneWayLinks,
	}
	d.Remedies = map[protocols.Problem][]protocols.Remedy{}
	for _, r := range e.Remedies {
		problem := problems[r.Problem]
		d.Remedies[problem] = append(d.Remedies[problem], protocols.Remedy{Key: r.Key, Value: r.Value, Change: r.Change, Advice: r.Advice})
	}
}

// GetFlat implements config.Flat.
func (s *settings) GetFlat(key string) string { return s.values[key] }

// RoleNames lists the roles that a scenario's `programs` declare, before they are read. Any mistake in them is left for Read to report.
func RoleNames(programs *config.Node) (names []string) {
	if programs == nil {
		return nil
	}
	for _, entry := range programs.Items {
		for _, role := range entry.Get("roles").Each() {
			if name := role.Get("name"); name != nil {
				names = append(names, name.Text)
			}
		}
	}
	return names
}
