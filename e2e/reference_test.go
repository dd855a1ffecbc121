//go:build e2e

package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/check"
)

func TestAirtimeEqualsEveryReferenceValue(t *testing.T) {
	rows := strings.Split(strings.TrimSpace(read(t, shared, "data/lora_airtime.tsv")), "\n")[1:]
	for _, row := range rows {
		c := strings.Split(row, "\t")
		got := decode[map[string]int](t, output(t, emu, "airtime", "--json", "--sf", c[0], "--bandwidth", c[1], "--coding-rate", "4/"+c[2],
			"--preamble", c[3], fmt.Sprint("--implicit-header=", c[4] == "0"), fmt.Sprint("--no-crc=", c[5] == "0"),
			"--ldro", map[string]string{"0": "off", "1": "on"}[c[6]], "--bytes", c[7]))
		if fmt.Sprint(got["airtime_us"]) != c[8] {
			t.Errorf("%s: got %v", row, got)
		}
	}
	if len(rows) < 30 {
		t.Errorf("only %d rows", len(rows))
	}
}

func TestReferenceScenariosMeetTheirExpectations(t *testing.T) {
	for _, name := range []string{"dsdv-break", "tavrn-life", "loramesher-failover"} {
		if s := flatOut(t, filepath.Join(shared, "scenarios", name+".yaml")); len(s.Expect) == 0 {
			t.Errorf("%s expects nothing", name)
		}
	}
}

func TestRealMapsImport(t *testing.T) {
	for _, c := range []struct {
		file                          string
		flags                         []string
		nodes, links, parts, diameter int
	}{
		{"freifunk-leipzig.json", nil, 210, 413, 1, 0},
		{"freifunk-leipzig.json", []string{"--link-types", "wifi", "--largest-component"}, 87, 198, 1, 16},
		{"17_node_mesh_network.json", nil, 18, 25, 2, 0},
		{"ninux-roma.json", nil, 147, 191, 2, 0},
		{"Geant2012.graphml", nil, 40, 61, 1, 0},
		// Its nodes are 5 km apart, and at their height of 1 m, Meshtasticator's own model reaches 2.5 km.
		{"nodeConfig.yaml", nil, 226, 0, 226, 0},
		{"nodeConfig.yaml", []string{"--set", "radio.propagation.model=log_distance"}, 226, 0, 1, 0},
		{"core-sample1.scen", nil, 4, 0, 1, 0},
	} {
		args := append([]string{filepath.Join(shared, "data/topologies", c.file), "--duration", "3m"}, c.flags...)
		saved := scenarioFile(t, output(t, emu, append([]string{"import"}, args...)...))
		s := decode[check.Report](t, output(t, emu, "check", saved, "--json"))
		if s.Nodes != c.nodes || c.links > 0 && s.Links != c.links || s.Components != c.parts || c.diameter > 0 && s.Diameter != c.diameter {
			t.Errorf("%+v: got %+v", c, s)
		}
		if direct, imported := flatOut(t, args...), flatOut(t, saved); direct.Digest != imported.Digest || (direct.Messages.Delivered == 0) != (c.parts == c.nodes) {
			t.Errorf("%s: %s directly and %s imported; %+v", c.file, direct.Digest, imported.Digest, direct.Messages)
		}
	}
}

func TestWiresharkReadsOurCaptures(t *testing.T) {
	tshark := func(dir, filter string, fields ...string) []string {
		args := []string{"-r", filepath.Join(dir, "capture.pcapng"), "-o", "wlan.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE", "-Y", filter, "-T", "fields"}
		for _, field := range append(fields, "frame.number")[:max(1, len(fields))] {
			args = append(args, "-e", field)
		}
		return strings.FieldsFunc(strings.ReplaceAll(output(t, "tshark", args...), "\t", " "), func(r rune) bool { return r == '\n' })
	}
	scenario := scenarioFile(t, `
duration: 40s
protocol: aodv
protocols: {aodv: {destination_only: true}}
topology: {line: {count: 4}}
traffic: [{from: n0, to: n3, every: 1s, start: 20s}]
events: [{at: 30.5s, cut: [n2, n3]}]`)
	for kind, good := range map[string]string{
		"wifi": "wlan.fcs.status == 1", "ieee802154": "wpan.fcs_ok == 1", "lora": "loratap.channel.sf == 7 && loratap.channel.frequency == 869525000",
	} {
		dir := t.TempDir()
		s := flatOut(t, scenario, "--set", "radio.kind="+kind, "--record", "pcap", "--out", dir)
		if got, bad := tshark(dir, good), tshark(dir, "_ws.malformed || _ws.expert.severity == error"); int64(len(got)) != s.Frames.Sent || len(bad) > 0 {
			t.Errorf("%s: %d good frames of %d; malformed: %v", kind, len(got), s.Frames.Sent, bad)
		}
		if kind != "wifi" {
			continue
		}
		for want, got := range map[string][]string{
			"10.1.0.1 10.1.0.4 2 1":        tshark(dir, "aodv.type == 1 && ip.src == 10.1.0.3", "aodv.orig_ip", "aodv.dest_ip", "aodv.hopcount", "ip.ttl"),
			"10.1.0.2 10.1.0.1 10.1.0.4 2": tshark(dir, "aodv.type == 2 && ip.dst == 10.1.0.1", "ip.src", "aodv.orig_ip", "aodv.dest_ip", "aodv.hopcount"),
			"10.1.0.3 1 10.1.0.4":          tshark(dir, "aodv.type == 3", "ip.src", "aodv.destcount", "aodv.unreach_dest_ip"),
		} {
			if len(got) == 0 || got[0] != want {
				t.Errorf("got %q, want %q first", got, want)
			}
		}
	}
}
