package cli

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/internal/config"
	"github.com/meshemu/meshemu/internal/medium"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/topologies"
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

// table lines up rows of tab-separated cells.
func table(rows ...string) string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	_, _ = w.Write([]byte(strings.Join(rows, "\n") + "\n")) // a builder never fails
	_ = w.Flush()
	return b.String()
}

func (a *app) listAll() error {
	var all struct {
		Scenarios []listed `json:"scenarios"`
		Protocols []listed `json:"protocols"`
	}
	rows := []string{"Scenarios (emu run NAME)"}
	for _, name := range shippedNames() {
		raw, err := topologies.Files.ReadFile(name + ".yaml")
		if err != nil {
			return failed(err)
		}
		root, err := config.Parse(string(raw), name)
		if err != nil {
			return failed(err)
		}
		description := root.At("description").Text
		all.Scenarios, rows = append(all.Scenarios, listed{name, description}), append(rows, "  "+name+"\t"+description)
	}
	rows = append(rows, "", "Protocols (emu list NAME for settings)")
	for _, d := range a.catalog {
		all.Protocols, rows = append(all.Protocols, listed{d.Name, d.Summary}), append(rows, "  "+d.Name+"\t"+d.Summary)
	}
	return a.print(all, table(rows...))
}

func (a *app) listSettings(name string, radio medium.Radio) error {
	var out struct {
		listed
		Settings []config.Setting `json:"settings"`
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
		out.listed, out.Settings = listed{d.Name, d.Summary}, config.Describe(d.Settings([]protocols.Radio{radio.Describe("main")}), "")
	}
	rows := []string{
		fmt.Sprintf("%s: %s\nSet these under %s. The defaults are for %s.\n", out.Name, out.Description, under, radio.Kind),
		"SETTING\tDEFAULT\tMEANING",
	}
	for _, s := range out.Settings {
		rows = append(rows, s.Key+"\t"+s.Default+"\t"+s.Meaning)
	}
	return a.print(out, table(rows...))
}
