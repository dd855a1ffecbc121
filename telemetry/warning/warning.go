// Package warning words the reasons why a run's figures may mislead, for a finished run and for `emu check` alike.
// Each warning reads "Cause: the figures that show it. What to try." The cause holds no figure, so that the warnings of
// many runs can be grouped by it.
package warning

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshemu/meshemu/internal/event"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
	"github.com/meshemu/meshemu/units"
)

const (
	// Crowded is the channel load at which pure ALOHA's throughput peaks. Hidden nodes defeat carrier sense, so any radio
	// behaves much like ALOHA from here on.
	Crowded = 0.18
	// Notable is the share of messages, or of frames, from which a cause is worth a warning.
	Notable = 0.02
)

// Cause is the part of a warning that is the same in every run.
func Cause(warning string) string {
	cause, _, _ := strings.Cut(warning, ":")
	return cause
}

// sentence words a warning. It leaves out the remedies that are "", and those that come twice.
func sentence(problem protocols.Problem, evidence string, remedies ...string) string {
	var kept []string
	for _, remedy := range remedies {
		if remedy != "" && !slices.Contains(kept, remedy) {
			kept = append(kept, remedy)
		}
	}
	last := len(kept) - 1
	if last < 0 {
		return fmt.Sprintf("%s: %s.", problem, evidence)
	}
	if last > 0 {
		kept[last] = "or " + kept[last]
	}
	return fmt.Sprintf("%s: %s. Try %s.", problem, evidence, strings.Join(kept, ", "))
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
	return protocols.LessTraffic
}

// Control is for a channel that the protocol's own frames fill.
func Control(sc *scenario.Scenario, evidence string) string {
	own := remediesFor(sc, protocols.ControlLoad)
	return own.warning(evidence, own.values, own.changes, []string{fasterRadio(sc), "fewer nodes"})
}

// Data is for a channel that messages fill.
func Data(sc *scenario.Scenario, evidence string) string {
	own := remediesFor(sc, protocols.DataLoad)
	return own.warning(evidence, own.values, own.changes, []string{lessTraffic(sc), fasterRadio(sc), "a smaller `size`"})
}

// DutyCycle is for frames that the limit refuses.
func DutyCycle(sc *scenario.Scenario, evidence string) string {
	own := remediesFor(sc, protocols.DutyCycleSpent)
	radio := []string{fasterRadio(sc), "a band that allows a higher radio.duty_cycle"}
	return own.warning(evidence, own.values, []string{lessTraffic(sc)}, own.changes, radio)
}

// Islands is for messages that no protocol could deliver.
func Islands(sc *scenario.Scenario, evidence string) string {
	const cause, within = "There is traffic between islands", "traffic within one island (--largest-component, for an imported map)"
	mesh := sc.Mesh()
	islandOf, _ := mesh.Islands()
	apart := func(a, b event.Node) bool { return islandOf[a] != islandOf[b] }
	if nodes, radios, found := sc.Network.Mistuned(apart); found {
		evidence += fmt.Sprintf("; %s and %s are within range, but %s", sc.ID(nodes[0]), sc.ID(nodes[1]), describeTuning(radios[0], radios[1]))
		return sentence(cause, evidence, "the same radio settings for both", within)
	}
	var role string
	for node := range event.Node(len(sc.Nodes)) {
		bridges := func(other event.Node) bool { return apart(node, other) && mesh.TwoWay(node, other) }
		if !sc.Forwards(node) && slices.ContainsFunc(mesh.Hearers[node], bridges) {
			role = "letting " + sc.ID(node) + " relay, since it hears two of them"
			break
		}
	}
	remedy := "a higher radio.power"
	if !sc.Movable() {
		remedy = "more topology.links"
	}
	return sentence(cause, evidence, role, "a node between them", remedy, within)
}

// describeTuning says what keeps two radios from decoding each other.
func describeTuning(a, b medium.Radio) string {
	var differences []string
	if a.Frequency != b.Frequency {
		differences = append(differences, fmt.Sprintf("frequencies (%v and %v)", a.Frequency, b.Frequency))
	}
	if a.Bandwidth != b.Bandwidth {
		differences = append(differences, fmt.Sprintf("bandwidths (%v and %v)", a.Bandwidth, b.Bandwidth))
	}
	if a.SF != b.SF {
		differences = append(differences, fmt.Sprintf("spreading factors (SF%d and SF%d)", a.SF, b.SF))
	}
	return "have different " + strings.Join(differences, " and ")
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
func NoRoutes(sc *scenario.Scenario, hasFindings, hadFormed bool, evidence string) string {
	var findings []string
	if hasFindings {
		findings = []string{"what the run's findings advise"}
	}
	own := remediesFor(sc, protocols.MissingRoutes)
	last := "a longer warmup and duration, in case they are still forming"
	if hadFormed {
		last = "`emu hunt`, which looks for a fault that the protocol does not recover from"
	}
	return own.warning(evidence, findings, own.values, own.changes, []string{last})
}

// FailedHops is for a protocol that gives a message up when one frame fails. It is "" if no protocol has a remedy left to try.
func FailedHops(sc *scenario.Scenario, evidence string) string {
	own := remediesFor(sc, protocols.FailedHops)
	if len(own.values)+len(own.changes) == 0 {
		return ""
	}
	return own.warning(evidence, own.values, own.changes, []string{lessTraffic(sc)})
}

// Queues is for frames or messages that found no room, in the radios' queues or in the protocol's own.
func Queues(sc *scenario.Scenario, inRadios bool, evidence string) string {
	own := remediesFor(sc, protocols.FullQueues)
	larger := own.changes
	if inRadios {
		larger = []string{"a larger radio.queue"}
	}
	return own.warning(evidence, own.values, larger, []string{fasterRadio(sc), lessTraffic(sc)})
}

// HopLimit is for a network that is wider than messages may travel.
func HopLimit(sc *scenario.Scenario, evidence string) string {
	own := remediesFor(sc, protocols.OutOfHops)
	return own.warning(evidence, own.values, own.changes, []string{"a network that is fewer hops across"})
}

// Unfinished is for a run that ends before its messages do.
func Unfinished(evidence string) string {
	return sentence("The run ends with messages in flight", evidence, "a longer duration, with a `stop` in the traffic well before its end")
}

// Reported is for a problem that a protocol's auditor has found. Only the protocols know its remedies.
func Reported(sc *scenario.Scenario, problem protocols.Problem, evidence string) string {
	own := remediesFor(sc, problem)
	return own.warning(evidence, own.values, own.changes)
}
