package warning_test

import (
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/base/textfile"
	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry/warning"
)

func TestWarningsSuggestWhatTheProtocolsDeclare(t *testing.T) {
	const program = `
protocol: mine
programs:
  mine:
    kind: process
    command: [node]
    remedies:
      - {problem: failed_hops, key: retries, change: even higher}
      - {problem: failed_hops, key: mode, value: slow start}
      - {problem: failed_hops, advice: more sinks}
`
	ownQueues := func(sc *scenario.Scenario, evidence string) string { return warning.Queues(sc, false, evidence) }
	radioQueues := func(sc *scenario.Scenario, evidence string) string { return warning.Queues(sc, true, evidence) }
	reported := func(sc *scenario.Scenario, evidence string) string {
		return warning.Reported(sc, "Live nodes are announced as gone", evidence)
	}
	for _, c := range []struct {
		yaml string
		warn func(*scenario.Scenario, string) string
		want string
	}{
		{"protocol: dsdv", warning.Control,
			"--set protocols.dsdv.robust=true, a longer protocols.dsdv.full_update_period, a wider radio.bandwidth, or fewer nodes."},
		{"protocol: meshtastic", warning.Control,
			"--set protocols.meshtastic.settled=true, a longer protocols.meshtastic.position_interval, a wider radio.bandwidth, or fewer nodes."},
		{"protocol: aodv", ownQueues, "--set protocols.aodv.robust=true, a larger protocols.aodv.max_queue_len, or a wider radio.bandwidth."},
		{"protocol: aodv", radioQueues, "--set protocols.aodv.robust=true, a larger radio.queue, or a wider radio.bandwidth."},
		{"protocol: aodv\nprotocols: {aodv: {robust: true}}", warning.FailedHops, ""},
		{"protocol: flood\nmix: {protocol: aodv, nodes: [n1]}", warning.HopLimit,
			"a higher protocols.flood.hop_limit, a higher protocols.aodv.net_diameter, or a network that is fewer hops across."},
		{"protocol: tavrn", reported, "--set protocols.tavrn.robust=true, or a longer protocols.tavrn.gtt_ttl."},
		{"protocol: tavrn\ntraffic: {from: n0, to: n1, every: 1m}", reported,
			"--set protocols.tavrn.robust=true, a longer protocols.tavrn.gtt_ttl, or a longer `every` in the traffic."},
		{program, warning.FailedHops, "--set 'protocols.mine.mode=slow start', an even higher protocols.mine.retries, or more sinks."},
		{program + "protocols: {mine: {mode: slow start}}", warning.FailedHops, "an even higher protocols.mine.retries, or more sinks."},
	} {
		text := textfile.Text{Name: "test.yaml", Content: "radio: {sf: 7}\ntopology: {line: {count: 2}}\n" + c.yaml}
		sc, err := scenario.Load(text, builtin.Protocols())
		if err != nil {
			t.Fatal(err)
		}
		got := c.warn(sc, "it shows")
		if _, remedies, _ := strings.Cut(got, ": it shows. Try "); remedies != c.want || c.want == "" && got != "" {
			t.Errorf("%s\ngot  %s\nwant %s", c.yaml, got, c.want)
		}
	}
}
