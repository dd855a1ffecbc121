package cli

import (
	"fmt"
	"path"
	"slices"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
)

type listed struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

func (a *app) listCommand() *cobra.Command {
	var kind string
	cmd := &cobra.Command{
		Use:               "list [PROTOCOL]",
		Short:             "List shipped scenarios and protocols, or one protocol's settings",
		Example:           "  emu list\n  emu list dsdv\n  emu list radio --radio wifi",
		Args:              arguments(0, 1),
		ValidArgsFunction: a.completeProtocols,
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return a.listAll()
			}
			var radio medium.Radio
			if err := config.ParseField(&radio, "kind", kind, "--radio"); err != nil {
				return err
			}
			return a.listSettings(args[0], medium.DefaultRadio(radio.Kind))
		},
	}
	cmd.Flags().StringVar(&kind, "radio", string(protocols.LoRa), "show the defaults for this `KIND` of radio")
	complete(cmd, "radio", string(protocols.LoRa), string(protocols.WiFi), string(protocols.IEEE802154))
	return cmd
}

func (a *app) listAll() error {
	var all struct {
		Scenarios []listed `json:"scenarios"`
		Protocols []listed `json:"protocols"`
	}
	rows := [][]string{{"Scenarios (emu run NAME)"}}
	set := "."
	for _, file := range shippedFiles() {
		name := shippedName(file)
		if path.Dir(file) != set {
			set = path.Dir(file)
			rows = append(rows, nil, []string{fmt.Sprintf("The set %s (emu run NAME, or emu compare %[1]s for all)", set)})
		}
		description, err := describeShipped(file)
		if err != nil {
			return failed(err)
		}
		all.Scenarios = append(all.Scenarios, listed{name, description})
		rows = append(rows, []string{"  " + name, description})
	}
	rows = append(rows, nil, []string{"Protocols (emu list NAME for settings)"})
	for _, d := range a.catalog {
		all.Protocols = append(all.Protocols, listed{d.Name, d.Summary})
		rows = append(rows, []string{"  " + d.Name, d.Summary})
	}
	return a.print(all, a.screen().Table(rows, 1))
}

func (a *app) listSettings(name string, radio medium.Radio) error {
	var out struct {
		listed
		Settings []config.Setting `json:"settings"`
		declared
	}
	under := "radio"
	if name == under {
		out.listed, out.Settings = listed{name, "A radio's settings."}, config.Describe(radio, string(radio.Kind))
	} else {
		d, err := a.catalog.Find(name)
		if err != nil {
			return err
		}
		under = "protocols." + d.Name
		out.declared = declaredBy(d)
		radios := []protocols.Radio{radio.Describe("main")}
		settings := d.Settings(radios)
		if err := settings.Prepare(radios); err != nil {
			return fmt.Errorf("%s does not run on %s: %w", d.Name, radio.Kind, err)
		}
		out.listed, out.Settings = listed{d.Name, d.Summary}, config.Describe(settings, "")
	}
	rows := [][]string{
		{fmt.Sprintf("%s: %s\nSet these under %s. The defaults are for %s.\n", out.Name, out.Description, under, radio.Kind)},
		{"SETTING", "DEFAULT", "MEANING"},
	}
	for _, s := range out.Settings {
		rows = append(rows, []string{s.Key, s.Default, s.Meaning})
	}
	tables := a.screen().Table(rows, 1)
	for _, rows := range out.tables() {
		tables += "\n" + a.screen().Table(rows, 1)
	}
	return a.print(out, tables)
}

// declared is the names that a protocol brings, beside its settings.
type declared struct {
	Roles   []listedRole `json:"roles,omitempty"`
	Reasons []listed     `json:"reasons,omitempty"`
}

type listedRole struct {
	listed
	Relays bool `json:"relays"`
}

func declaredBy(d *protocols.Definition) (names declared) {
	for _, role := range d.Roles {
		names.Roles = append(names.Roles, listedRole{listed{role.Name, role.Meaning}, role.Relays})
	}
	for _, reason := range d.Reasons {
		names.Reasons = append(names.Reasons, listed{string(reason), d.Meanings[reason]})
	}
	return names
}

// tables gives the rows of a table of the roles and of one of the reasons, if there are any.
func (d declared) tables() [][][]string {
	roles := [][]string{{"ROLE", "RELAYS", "MEANING"}}
	for _, role := range d.Roles {
		relays := "no"
		if role.Relays {
			relays = "yes"
		}
		roles = append(roles, []string{role.Name, relays, role.Description})
	}
	reasons := [][]string{{"REASON", "A MESSAGE IS LOST BECAUSE"}}
	for _, reason := range d.Reasons {
		reasons = append(reasons, []string{reason.Name, reason.Description})
	}
	return slices.DeleteFunc([][][]string{roles, reasons}, func(rows [][]string) bool { return len(rows) == 1 })
}
