package run

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/meshemu/meshemu/internal/builtin"
	"github.com/meshemu/meshemu/internal/check"
	"github.com/meshemu/meshemu/internal/harness"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/telemetry/warning"
	"github.com/meshemu/meshemu/topologies"
)

func withCause(warnings []string, cause string) string {
	if i := slices.IndexFunc(warnings, func(w string) bool { return warning.Cause(w) == cause }); i >= 0 {
		return warnings[i]
	}
	return ""
}

const disc = "radio: {propagation: {model: disc, range: 1km}}\n"

const lossyTAVRN = "protocol: tavrn\nradio: {kind: ieee802154}\nduration: 3m\n" +
	"topology: {links: [{a: a, b: b, loss: 30%}, {a: b, b: c, loss: 30%}]}\ntraffic: {from: a, to: c, every: 1s, start: 20s}"

func TestRobustIsNotSuggestedWhereItIsOnAlready(t *testing.T) {
	sc := load(t, lossyTAVRN+"\nprotocols: {tavrn: {robust: true, verify_before_leave: false, resends: 0}}")
	if got := withCause(must(t, sc, Options{}).Warnings, "Live nodes are announced as gone"); got == "" || strings.Contains(got, "robust") {
		t.Errorf("got %q, want the warning with other remedies", got)
	}
}

func TestEachWarningNamesItsCauseAndARemedyThatWorks(t *testing.T) {
	for _, c := range []struct {
		cause, yaml string
		// says is a pattern for the figure and the remedy. Cure is the scenario's text to replace, and what with.
		says     string
		cure     [2]string
		foreseen bool
	}{
		{
			"There is traffic between islands",
			disc + "protocol: aodv\nduration: 20m\ntopology: {nodes: [{id: a, x: 0, y: 0}, {id: b, x: 900, y: 0}, {id: c, x: 2500, y: 0}]}\n" +
				"traffic: [{from: a, to: b, every: 1m, stop: 10m}, {from: a, to: c, every: 1m, stop: 10m}]",
			`\b50%.*a node between them`, [2]string{"x: 2500", "x: 1800"}, true,
		}, {
			"There is traffic between islands",
			"protocol: flood\ntopology: {links: [{a: a, b: b}, {a: c, b: d}, {a: d, b: e}]}\ntraffic: {from: a, to: all, every: 1m}",
			`2 parts.*[27]5%.*topology.links`, [2]string{"a: c, b: d", "a: b, b: c}, {a: c, b: d"}, true,
		}, {
			"There is traffic before the network has formed",
			"protocol: flood\nboot_spread: 3m\ntopology: {line: {count: 6}}\ntraffic: {from: n0, to: n5, every: 10s, start: 0s}",
			`--set warmup=2m\d+s`, [2]string{"start: 0s", "start: 3m"}, true,
		}, {
			"There is traffic before the network has formed",
			"protocol: dsdv\nduration: 1m\nradio: {kind: wifi}\ntopology: {line: {count: 8}}\ntraffic: {from: n0, to: n7, every: 1s}",
			`before routes converged, at \d.*--set warmup=\d+s`, [2]string{"duration: 1m", "duration: 2m\nwarmup: 1m"}, false,
		}, {
			"Control traffic fills the channel",
			disc + "protocol: dsdv\nduration: 3m\nprotocols: {dsdv: {full_update_period: 8s}}\ntopology: {grid: {columns: 5, rows: 5, spacing: 700m}}",
			`\d%.*protocols.dsdv.full_update_period`, [2]string{"full_update_period: 8s", "full_update_period: 10m, incremental_period: 1m, triggered_min_interval: 1m"}, true,
		}, {
			"Messages crowd the channel",
			"protocol: flood\nduration: 2m\ntopology: {grid: {columns: 3, rows: 3}}\ntraffic: {from: random, to: random, every: 500ms}",
			"\\d%.*`every`", [2]string{"500ms", "20s"}, true,
		}, {
			"The duty cycle refuses frames",
			"protocol: flood\nduration: 1h\nradio: {duty_cycle: 0.1%}\ntopology: {line: {count: 2}}\ntraffic: {from: n0, to: n1, every: 30s}",
			`\d.*radio.duty_cycle`, [2]string{"0.1%", "1%"}, true,
		}, {
			"Queues overflow",
			"protocol: flood\nduration: 1m\nradio: {queue: 2}\ntopology: {line: {count: 2}}\ntraffic: {from: n0, to: n1, every: 1ms, start: 2s, stop: 2010ms}",
			`8 of 10 messages \(80%\).*radio.queue`, [2]string{"queue: 2", "queue: 10"}, false,
		}, {
			"Routes are missing between connected nodes",
			"protocol: olsrv2\nradio: {kind: wifi}\nprotocols: {olsrv2: {hold_intervals: 2}}\nduration: 5m\nwarmup: 2m\n" +
				"topology: {links: [{a: a, b: b, loss: 40%}, {a: b, b: c, loss: 40%}, {a: c, b: d, loss: 40%}]}\ntraffic: {from: a, to: d, every: 2s}",
			`\d+ of 90 messages`, [2]string{"hold_intervals: 2", "hold_intervals: 30"}, false,
		}, {
			"Routes are missing between connected nodes",
			"protocol: olsrv2\nradio: {kind: wifi}\nduration: 30m\nwarmup: 5m\n" + // long, since even an adaptive hold lapses now and then
				"topology: {links: [{a: a, b: b, loss: 35%}, {a: b, b: c, loss: 35%}, {a: c, b: d, loss: 35%}]}\ntraffic: {from: a, to: d, every: 2s}",
			`Try --set protocols.olsrv2.robust=true,`, [2]string{"duration:", "protocols: {olsrv2: {robust: true}}\nduration:"}, false,
		}, {
			"Live nodes are announced as gone", lossyTAVRN,
			`there were \d+ false LEAVEs.*Try --set protocols.tavrn.robust=true, a longer protocols.tavrn.gtt_ttl`,
			[2]string{"duration:", "protocols: {tavrn: {robust: true}}\nduration:"}, false,
		}, {
			"Messages are given up when a hop fails",
			"protocol: tavrn\nradio: {kind: wifi}\nduration: 5m\ntopology: {grid: {columns: 4, rows: 4}}\n" + // routes go stale
				"mobility: {random_waypoint: {speed: 20m/s}}\ntraffic: {from: n0, to: n15, every: 10s, start: 10s}",
			`\d+ of 29 messages.*Try --set protocols.tavrn.robust=true`, [2]string{"duration:", "protocols: {tavrn: {robust: true}}\nduration:"}, false,
		}, {
			"Routes are missing between connected nodes",
			"protocol: loramesher\nprotocols: {loramesher: {max_hops: 1}}\nduration: 2h\nwarmup: 1h\n" +
				"topology: {line: {count: 4}, nodes: {id: n0, role: manager}}\ntraffic: {from: n0, to: n3, every: 5m}",
			`Try what the run's findings advise`, [2]string{"max_hops: 1", "max_hops: 3"}, false,
		}, {
			"Messages run out of hops",
			"protocol: flood\nprotocols: {flood: {hop_limit: 2}}\ntopology: {line: {count: 5}}\ntraffic: {from: n0, to: n4, every: 1m}",
			`10 of 10 messages.*protocols.flood.hop_limit`, [2]string{"hop_limit: 2", "hop_limit: 4"}, false,
		}, {
			"The run ends with messages in flight",
			"protocol: flood\nduration: 2100ms\ntopology: {line: {count: 5}}\ntraffic: {from: [n0, n1], to: n4, at: 2s}",
			`2 of 2 messages`, [2]string{"2100ms", "1m"}, false,
		},
	} {
		t.Run(c.cause, func(t *testing.T) {
			want := func(sc *scenario.Scenario, ill bool) {
				t.Helper()
				for when, warnings := range map[string][]string{"run": must(t, sc, Options{}).Warnings, "check": check.New(sc).Warnings} {
					got := withCause(warnings, c.cause)
					wanted := ill && (when == "run" || c.foreseen)
					if wanted != (got != "") || wanted && !regexp.MustCompile(c.says).MatchString(got) {
						t.Errorf("ill: %v, and the %s warns of %q", ill, when, warnings)
					}
				}
			}
			want(load(t, c.yaml), true)
			want(load(t, strings.Replace(c.yaml, c.cure[0], c.cure[1], 1)), false)
		})
	}
}

func TestAHealthyRunHasNoWarnings(t *testing.T) {
	for _, name := range []string{"demo", "dsdv-break", "loramesher-line", "meshcore-regions", "ns3-grid-5"} {
		raw, err := topologies.Files.ReadFile(name + ".yaml")
		if err != nil {
			t.Fatal(err)
		}
		sc := load(t, string(raw))
		if ran, foreseen := must(t, sc, Options{Catalog: builtin.Protocols()}).Warnings, check.New(sc).Warnings; ran == nil || len(ran)+len(foreseen) > 0 {
			t.Errorf("%s: %#v %q", name, ran, foreseen)
		}
	}
}

// b sends nothing, and hears a and c, who don't hear each other.
func TestChannelLoadIsWhatANodeSentOrHeard(t *testing.T) {
	sc := load(t, "protocol: flood\nprotocols: {flood: {hop_limit: 1}}\nduration: 100s\n"+harness.Links("a b c")+
		"\ntraffic: [{from: a, to: all, at: 10s}, {from: c, to: all, at: 20s}]")
	f := must(t, sc, Options{}).Frames
	one := f.AirtimeS / 2 / 100
	if got, want := fmt.Sprintf("%.9f", f.ChannelLoad), fmt.Sprintf("{%.9f %.9f 0.000000000 0.000000000}", one*4/3, 2*one); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
