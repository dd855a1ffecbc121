// Package warning words the reasons why a run's figures may mislead, for a finished run and for `emu check` alike.
// Each warning reads "Cause: the figures that show it. What to try." The cause holds no figure, so that the warnings of
// many runs can be grouped by it.
package warning

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

const (
	// Crowded is the load at which ALOHA peaks. Hidden nodes make any radio much like it.
	Crowded = 0.18
	// Notable is the share of messages, or of frames, from which a cause is worth a warning.
	Notable = 0.02
)

// Cause is the part of a warning that is the same in every run.
func Cause(warning string) string {
	cause, _, _ := strings.Cut(warning, ":")
	return cause
}

func sentence(cause, evidence string, remedies ...string) string {
	remedies = slices.DeleteFunc(remedies, func(r string) bool { return r == "" })
	if last := len(remedies) - 1; last > 0 {
		remedies[last] = "or " + remedies[last]
	}
	return fmt.Sprintf("%s: %s. Try %s.", cause, evidence, strings.Join(remedies, ", "))
}

// setting finds the first of some keys that a protocol of the scenario has, with its value there.
func setting(sc *scenario.Scenario, keys ...string) (path, value string) {
	var asked []*protocols.Definition
	for i := range sc.Nodes {
		n := &sc.Nodes[i]
		if slices.Contains(asked, n.Protocol) {
			continue
		}
		asked = append(asked, n.Protocol)
		for _, key := range keys {
			if value := config.Lookup(n.Settings, key); value != "" {
				return "protocols." + n.Protocol.Name + "." + key, value
			}
		}
	}
	return "", ""
}

func robust(sc *scenario.Scenario) string {
	if path, value := setting(sc, "robust"); value == "false" {
		return "--set " + path + "=true"
	}
	return ""
}

// settled is for Meshtastic, whose nodes all make their first broadcasts at one time after they boot.
func settled(sc *scenario.Scenario) string {
	if path, value := setting(sc, "settled"); value == "false" {
		return "--set " + path + "=true"
	}
	return ""
}

func raise(sc *scenario.Scenario, comparative string, keys ...string) string {
	if path, _ := setting(sc, keys...); path != "" {
		return "a " + comparative + " " + path
	}
	return ""
}

func slowerTimers(sc *scenario.Scenario) string {
	return raise(sc, "longer", "gtt_ttl", "full_update_period", "hello_interval", "period", "interval", "position_interval")
}

func fasterRadio(sc *scenario.Scenario) string {
	switch radio := sc.Nodes[0].Radios[0]; {
	case radio.Kind == protocols.LoRa && radio.Channel.SF > 7:
		return "a lower radio.sf"
	case radio.Kind == protocols.LoRa:
		return "a wider radio.bandwidth"
	case radio.Kind == protocols.WiFi:
		return "a higher radio.bitrate"
	}
	return ""
}

func lessTraffic(sc *scenario.Scenario) string {
	if len(sc.Flows) == 0 {
		return ""
	}
	return "a longer `every` in the traffic"
}

// Control is for a channel that the protocol's own frames fill.
func Control(sc *scenario.Scenario, evidence string) string {
	return sentence("Control traffic fills the channel", evidence, robust(sc), settled(sc), slowerTimers(sc), fasterRadio(sc), "fewer nodes")
}

// Data is for a channel that messages fill.
func Data(sc *scenario.Scenario, evidence string) string {
	return sentence("Messages crowd the channel", evidence, lessTraffic(sc), fasterRadio(sc), "a smaller `size`")
}

// DutyCycle is for frames that the limit refuses.
func DutyCycle(sc *scenario.Scenario, evidence string) string {
	return sentence("The duty cycle refuses frames", evidence,
		robust(sc), lessTraffic(sc), slowerTimers(sc), fasterRadio(sc), "a band that allows a higher radio.duty_cycle")
}

// Islands is for messages that no protocol could deliver.
func Islands(sc *scenario.Scenario, evidence string) string {
	remedy := "a higher radio.power"
	if !sc.Movable() {
		remedy = "more topology.links"
	}
	return sentence("There is traffic between islands", evidence,
		"a node between them", remedy, "traffic within one island (--largest-component, for an imported map)")
}

// Early is for messages that are sent before a time by which the network has formed.
func Early(sc *scenario.Scenario, formed time.Duration, evidence string) string {
	at := (formed + time.Second).Truncate(time.Second)
	remedy := "--set warmup=" + units.FormatDuration(at)
	if 2*at > sc.Duration {
		remedy += " with a longer duration"
	}
	return sentence("There is traffic before the network has formed", evidence, remedy, "a later `start` in the traffic")
}

// NoRoutes is for a protocol that lacks routes where the links are there. Its own findings, if any, know best why.
func NoRoutes(sc *scenario.Scenario, hasFindings bool, evidence string) string {
	var own string
	if hasFindings {
		own = "what the run's findings advise"
	}
	return sentence("Routes are missing between connected nodes", evidence, own, robust(sc), "a longer warmup and duration, in case they are still forming")
}

// FailedHops is for a protocol that gives a message up when one frame fails. It is "" if robust is not left to try.
func FailedHops(sc *scenario.Scenario, evidence string) string {
	if robust(sc) == "" {
		return ""
	}
	return sentence("Messages are given up when a hop fails", evidence, robust(sc), lessTraffic(sc))
}

// Queues is for frames or messages that found no room, in the radios' queues or in the protocol's own.
func Queues(sc *scenario.Scenario, inRadios bool, evidence string) string {
	larger := "a larger radio.queue"
	if !inRadios {
		larger = raise(sc, "larger", "queue", "max_queue_len")
	}
	return sentence("Queues overflow", evidence, robust(sc), larger, fasterRadio(sc), lessTraffic(sc))
}

// FalseLeaves is for live nodes that were announced as gone.
func FalseLeaves(sc *scenario.Scenario, evidence string) string {
	return sentence("Live nodes are announced as gone", evidence, robust(sc), slowerTimers(sc), lessTraffic(sc))
}

// HopLimit is for a network that is wider than messages may travel.
func HopLimit(sc *scenario.Scenario, evidence string) string {
	return sentence("Messages run out of hops", evidence, raise(sc, "higher", "hop_limit", "max_hops", "net_diameter"), "a network that is fewer hops across")
}

// Unfinished is for a run that ends before its messages do.
func Unfinished(evidence string) string {
	return sentence("The run ends with messages in flight", evidence, "a longer duration, with a `stop` in the traffic well before its end")
}
